"""Candidate sites, ranked by how much of the map's error each is expected to remove."""

from __future__ import annotations

import heapq

import numpy as np
from numba import njit
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.base import merge_repeats
from adaptive_sampling.estimators.expected_error import edge_errors
from adaptive_sampling.estimators.mesh import Edges, Mesh
from adaptive_sampling.planners.ledger import Ledger

_TEXTURE = 0.5  # of the mean error: what is no worse is mostly noise, which no site removes
_FLOOR = 0.02  # of the mean error is expected even on flat ground
_CLOSEST = 1e-5  # between sites, in the unit frame
_BY_FAILED_ENDS = np.array([1.0, 0.4, 0.01])  # what is left of an edge's gain


def ranked(
    ledger: Ledger, labels: bool, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Up to `count` sites, best first, and the gain of each once those before it are measured."""
    region = ledger.region
    points, values, failed = _vertices(ledger, labels)
    edges = Edges.of(Mesh(points), values)
    if len(edges.starts) == 0:
        return np.empty((0, region.dim)), np.empty(0)
    a, b = edges.starts, edges.ends
    gains = _worth(edge_errors(points, values, edges, labels), edges.volumes)
    gains *= _BY_FAILED_ENDS[failed[a] + failed[b]]
    sites, gaps = _placed(ledger, points, (points[a] + points[b]) / 2, rng)
    # A site in a round cell is worth more than one that is hard by a sample.
    lengths = np.linalg.norm(points[a] - points[b], axis=1)
    gains *= np.sqrt(gaps * lengths) / edges.volumes ** (1 / region.dim)
    gains *= 1 + 1e-3 * rng.random(len(gains))  # rounding must not be what settles ties
    rows = np.flatnonzero(gaps > _CLOSEST)
    ends = np.column_stack([a[rows], b[rows]])
    picks, gains = pick(sites[rows], gains[rows], gaps[rows], ends, count)
    sites = ledger.snap(region.from_unit(sites[rows[picks]]))
    free = ledger.is_free(sites)
    return sites[free], gains[free]


def _vertices(ledger: Ledger, labels: bool) -> tuple[Floats, Floats, Ints]:
    """Every taken site in the unit frame, its reading scaled to 0..1, and 1 where it failed.

    Failed and pending sites borrow from the readings round them, only to rank candidates.
    """
    to_unit = ledger.region.to_unit
    points, values = to_unit(ledger.points), ledger.values
    blank = to_unit(np.vstack([ledger.failed, ledger.pending]))
    borrowed = np.zeros(len(blank))
    if len(values):
        points, values = merge_repeats(points, values, labels)
        if not labels:
            values = (values - values.min()) / (np.ptp(values) or 1.0)
        if len(blank):
            corners, weights, _ = Mesh(points).surround(blank)
            if labels:
                borrowed = values[corners.min(axis=1)]
            else:
                borrowed = (values[corners] * weights).sum(axis=1)
    failed = np.zeros(len(values) + len(blank), dtype=np.int64)
    failed[len(values) : len(values) + len(ledger.failed)] = 1
    return np.vstack([points, blank]), np.r_[values, borrowed], failed


def _worth(errors: Floats, volumes: Floats) -> Floats:
    """Error times volume, less the part that is as rough as everywhere else, plus a floor."""
    errors = errors + 1e-6  # equal readings, or a plane, are refined evenly
    mean = np.average(errors, weights=volumes)
    # 0.9 where all is equally rough: differences are then chance, and an even grid is best.
    # Near 0 for a few features on flat ground: more of them are then likely to be hiding.
    evenness = np.average(np.sqrt(errors), weights=volumes) ** 2 / mean
    floor = _FLOOR + 10 * evenness**24 + 0.8 * (1 - evenness) ** 6
    errors *= errors / (errors + _TEXTURE * mean)
    errors *= (volumes / volumes.mean()) ** -0.1  # a small cell is nearer to being settled for good
    return np.asarray((errors + floor * np.average(errors, weights=volumes)) * volumes)


def _placed(
    ledger: Ledger, points: Floats, middles: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The site for each middle, and its distance from the taken `points`: 0 if there is none."""
    region, tree = ledger.region, cKDTree(points, balanced_tree=False)

    def gaps_of(sites: Floats) -> Floats:
        return np.asarray(tree.query(sites)[0] * region.contains(region.from_unit(sites)))

    if ledger.lattice is None:
        return middles, gaps_of(middles)

    def snapped(unit: Floats) -> Floats:
        return region.to_unit(ledger.snap(region.from_unit(unit)))

    # Between two lattice points, either will do: if one is taken, try the other.
    nudges = rng.choice([-0.01, 0.01], middles.shape) * ledger.lattice.pitch / region.scale
    sites = snapped(middles + nudges)
    gaps = gaps_of(sites)
    again = gaps <= _CLOSEST
    sites[again] = snapped(middles[again] - nudges[again])
    gaps[again] = gaps_of(sites[again])
    return sites, gaps


@njit(cache=True, nogil=True)
def pick(sites: Floats, gains: Floats, gaps: Floats, ends: Ints, count: int) -> tuple[Ints, Floats]:
    """Take the best site, again and again. Each one devalues those on the edges that meet its own.

    A gain falls with the square of the site's gap, as picks come closer than any sample was.
    """
    picks, worth, taken = np.empty(count, np.int64), np.empty(count), 0
    if len(sites) == 0:
        return picks[:0], worth[:0]
    heap = [(-gains[row], row) for row in range(len(sites))]
    heapq.heapify(heap)
    # For each sample, a linked list of the picks on its edges.
    latest, earlier = np.full(ends.max() + 1, -1), np.empty(2 * count, np.int64)
    while heap and taken < count:
        key, row = heapq.heappop(heap)
        gap = gaps[row]
        for side in range(2):
            link = latest[ends[row, side]]
            while link >= 0:
                square = 0.0
                for axis in range(sites.shape[1]):
                    square += (sites[picks[link // 2], axis] - sites[row, axis]) ** 2
                gap, link = min(gap, np.sqrt(square)), earlier[link]
        gain = gains[row] * (gap / gaps[row]) ** 2
        if gain >= -key:
            picks[taken], worth[taken] = row, gain
            for side in range(2):
                earlier[2 * taken + side] = latest[ends[row, side]]
                latest[ends[row, side]] = 2 * taken + side
            taken += 1
        elif gap > _CLOSEST:
            heapq.heappush(heap, (-gain, row))
    return picks[:taken], worth[:taken]
