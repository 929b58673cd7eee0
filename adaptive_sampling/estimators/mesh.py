"""The Delaunay triangulation of samples, made safe for grids, lines and lone points."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import Delaunay, cKDTree

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.flips import triangles

_JITTER = 1e-6  # settles ties on grids, and settles them alike in any unit of length
_GHOST_DISTANCE = 3.0


class Mesh:
    """Simplices over unit-frame points and, numbered after them, the corners of a far larger box.

    With those ghosts any layout spans a volume, and walls get no slivers.
    """

    def __init__(self, points: Floats) -> None:
        self.points = np.ascontiguousarray(points)
        self._low, self._high = points.min(initial=0.0), points.max(initial=1.0)
        margin = _GHOST_DISTANCE * (self._high - self._low)
        ghosts = itertools.product(
            [self._low - margin, self._high + margin], repeat=points.shape[1]
        )
        self.vertices = np.vstack([self.points, list(ghosts)])
        self.vertices += _JITTER * (np.random.default_rng(0).random(self.vertices.shape) - 0.5)
        if points.shape[1] == 2:
            self.cells, self._beyond = triangles(self.vertices)
        else:
            solid = Delaunay(self.vertices)
            self.cells, self._beyond = solid.simplices.astype(np.int64), solid.neighbors

    @cached_property
    def links(self) -> tuple[Ints, Ints]:
        """The neighbours of vertex v are `linked[first[v] : first[v + 1]]`; returns both arrays."""
        one, other = np.nonzero(~np.eye(self.cells.shape[1], dtype=bool))
        rows, columns = (self.cells.astype(np.int32)[:, side].ravel() for side in (one, other))
        matrix = csr_matrix((np.ones(len(rows), dtype=bool), (rows, columns)))
        return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)

    def locate(self, queries: Floats) -> tuple[Ints, Floats]:
        """The corners of the simplex round each query, and its barycentric weights on them."""
        reach = self._high - self._low
        queries = np.clip(queries, self._low - reach, self._high + reach)
        cells = self._homes[self.nearest(queries, 1)]
        weights = np.empty((len(queries), self.cells.shape[1]))
        lost = np.arange(len(queries))
        for _ in range(len(self.cells)):  # a walk in a Delaunay mesh visits no cell twice
            offsets = self.vertices[self.cells[cells[lost]]] - queries[lost, np.newaxis]
            shares = np.column_stack(
                [
                    (-1) ** corner * _determinants(np.delete(offsets, corner, axis=1))
                    for corner in range(weights.shape[1])
                ]
            )
            weights[lost] = shares / shares.sum(axis=1, keepdims=True)
            lost = lost[weights[lost].min(axis=1) < -1e-9]
            if len(lost) == 0:
                break
            cells[lost] = self._beyond[cells[lost], weights[lost].argmin(axis=1)]
        return self.cells[cells], weights

    def surround(self, queries: Floats) -> tuple[Ints, Floats, Floats]:
        """As `locate`, with samples only; and the weight that ghosts had, 0 among the samples."""
        corners, weights = self.locate(queries)
        ghost = corners >= len(self.points)
        kept = np.where(ghost, 0, np.maximum(weights, 0) + 1e-12)
        corners = np.where(ghost, corners.min(axis=1, keepdims=True), corners)
        return corners, kept / kept.sum(axis=1, keepdims=True), (weights * ghost).sum(axis=1)

    def nearest(self, queries: Floats, count: int) -> Ints:
        """The samples nearest to each query; one axis fewer if `count` is 1."""
        return np.asarray(self._tree.query(queries, count)[1], dtype=np.int64)

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.vertices[: len(self.points)], balanced_tree=False)

    @cached_property
    def _homes(self) -> Ints:
        """A cell at each vertex."""
        homes = np.zeros(len(self.vertices), dtype=np.int64)
        homes[self.cells] = np.arange(len(self.cells))[:, np.newaxis]
        return homes


@dataclass(frozen=True, eq=False)
class Edges:
    """The edges between samples that have some volume beside them."""

    count: int  # of samples
    starts: Ints
    ends: Ints
    volumes: Floats  # of the simplices that share each edge
    across: Floats  # the mean reading at those simplices' other corners

    @classmethod
    def of(cls, mesh: Mesh, values: Floats) -> Edges:
        points, cells = mesh.points, np.sort(mesh.cells, axis=1)
        count, dim = points.shape
        cells = cells[cells[:, -1] < count]
        sides = points[cells[:, 1:]] - points[cells[:, :1]]
        volumes = np.abs(_determinants(sides)) / math.factorial(dim)
        solid = volumes > 1e-6 * np.abs(sides[:, 0]).sum(axis=1) ** dim
        cells, volumes = cells[solid], volumes[solid]
        first, second = np.triu_indices(dim + 1, 1)
        keys, edge = np.unique(cells[:, first] * count + cells[:, second], return_inverse=True)
        starts, ends = np.divmod(keys, count)

        def total(of_cells: Floats) -> Floats:
            sums = np.bincount(edge.ravel(), of_cells.repeat(len(first)), len(keys))
            return np.asarray(sums, dtype=np.float64)

        corners = total(values[cells].sum(axis=1)) / total(np.ones(len(cells)))
        across = (corners - values[starts] - values[ends]) / (dim - 1)
        return cls(count, starts, ends, total(volumes), across)

    def sum_at_samples(self, at_start: Floats, at_end: Floats) -> Floats:
        """For each sample, the sum of what its edges bring to it."""
        sums = np.bincount(self.starts, at_start, self.count)
        return np.asarray(sums + np.bincount(self.ends, at_end, self.count), dtype=np.float64)

    def mean_at_samples(self, at_start: Floats, at_end: Floats) -> Floats:
        return self.sum_at_samples(at_start, at_end) / self._degrees

    @cached_property
    def _degrees(self) -> Ints:
        return np.maximum(np.bincount(np.r_[self.starts, self.ends], minlength=self.count), 1)

    def gradients(self, points: Floats, values: Floats) -> Floats:
        """At each sample, the slope that best fits its edges."""
        run = (points[self.ends] - points[self.starts]).T.copy()
        rise, dim = values[self.ends] - values[self.starts], len(run)
        normal, moment = np.empty((self.count, dim, dim)), np.empty((self.count, dim, 1))
        for i in range(dim):
            moment[:, i, 0] = self.sum_at_samples(*[run[i] * rise] * 2)
            for j in range(i + 1):
                normal[:, i, j] = normal[:, j, i] = self.sum_at_samples(*[run[i] * run[j]] * 2)
            normal[:, i, i] = normal[:, i, i] * (1 + 1e-9) + 1e-18  # a sample may have no edge
        return np.asarray(np.linalg.solve(normal, moment)[:, :, 0], dtype=np.float64)


def _determinants(sides: Floats) -> Floats:
    """Written out, as that is several times as fast as LAPACK on such small matrices."""
    if sides.shape[1] == 2:
        return sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
    return np.asarray((np.cross(sides[:, 0], sides[:, 1]) * sides[:, 2]).sum(axis=1))
