"""Where a map is likely to be wrong, judged from the readings along the mesh's edges."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.base import merge_repeats
from adaptive_sampling.estimators.mesh import Edges, Mesh


def edge_errors(points: Floats, values: Floats, edges: Edges, labels: bool) -> Floats:
    """The error that a reading in the middle of each edge can be expected to remove.

    It scales with the readings, and is zero on a plane. The main terms are geometric
    means of two signs of trouble, so that neither a steep ramp nor the flat ground beside a step
    scores. They were chosen by regression on the error that single readings removed from images.
    """
    a, b = edges.starts, edges.ends

    def at_samples(of_edges: Floats) -> Floats:
        return edges.mean_at_samples(of_edges, of_edges)

    if labels:
        differ = (values[a] != values[b]).astype(np.float64)
        mixed = at_samples(differ)
        return differ + 0.1 * (mixed[a] + mixed[b])

    rise = values[b] - values[a]
    run, gradients = points[b] - points[a], edges.gradients(points, values)
    # What is left of the rise once the slope at either end has explained its part.
    from_a, from_b = (rise - np.einsum("ij,ij->i", gradients[end], run) for end in (a, b))
    step = np.sqrt(np.abs(rise) * (np.abs(from_a) + np.abs(from_b)) / 2)
    bend = np.abs(from_a - from_b)
    twist = np.abs(edges.across - (values[a] + values[b]) / 2)
    rough = at_samples(step)
    # Noise makes all edges rough alike; an outline makes a few of them very rough.
    uneven = np.maximum(rough - at_samples(np.sqrt(step)) ** 2, 0)
    uneven = edges.mean_at_samples(uneven[b], uneven[a])
    outline = np.sqrt(np.abs(rise)) * (np.sqrt(bend) + np.sqrt(uneven[a] + uneven[b]))
    return np.asarray(np.sqrt(twist * step) + outline / 2 + (rough[a] + rough[b] + bend) / 20)


def expected_error(points: Floats, values: Floats, queries: Floats, labels: bool = False) -> Floats:
    """`edge_errors` round each query, for unit-frame samples. Zero while they span no volume."""
    points, values = merge_repeats(points, values, labels)
    edges = Edges.of(Mesh(points), values)
    if len(edges.starts) == 0:
        return np.zeros(len(queries))
    middles = (points[edges.starts] + points[edges.ends]) / 2
    gaps, near = cKDTree(middles).query(queries, k=min(7, len(middles)))
    # Weights fade to nothing at the last neighbour, so ties for that place do not matter.
    weights = gaps[:, -1:] * (1 + 1e-6) - gaps + 1e-12
    errors = edge_errors(points, values, edges, labels)[near]
    return np.asarray(np.average(errors, axis=1, weights=weights))
