"""The nearest samples of every candidate cell, kept exact as samples are added."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Bools, Ints
from adaptive_sampling.estimators.idw import NEIGHBOURS, Rows, Singles

_LEAF = 32  # cells in a leaf of the tree


class Neighbours:
    """For each of `points` (n, 3), the `rows` of its nearest samples and their squared `gaps`.

    A binary tree over runs of points holds each run's box and its reach, the largest gap in it. A
    sample visits only the boxes that it can reach, so the cost is that of the cells that it
    changes, provided that `points` come in an order that keeps near ones together.
    """

    def __init__(self, points: Singles) -> None:
        self.points = points
        self.gaps = np.full((len(points), NEIGHBOURS), np.inf, dtype=np.float32)
        self.rows = np.zeros((len(points), NEIGHBOURS), dtype=np.int32)
        self.count = 0  # samples taken in
        self._seen = np.zeros(len(points), dtype=np.bool_)
        self._found = np.empty(len(points), dtype=np.int64)

        starts = np.arange(0, len(points), _LEAF)
        leaves = 1 << (len(starts) - 1).bit_length()
        self._low = np.full((2 * leaves, 3), np.inf, dtype=np.float32)
        self._high = -self._low
        self._low[leaves : leaves + len(starts)] = np.minimum.reduceat(points, starts)
        self._high[leaves : leaves + len(starts)] = np.maximum.reduceat(points, starts)
        while leaves > 1:
            children, leaves = slice(leaves, 2 * leaves), leaves // 2
            self._low[leaves : 2 * leaves] = self._low[children].reshape(-1, 2, 3).min(axis=1)
            self._high[leaves : 2 * leaves] = self._high[children].reshape(-1, 2, 3).max(axis=1)
        self._reach = np.where(np.isfinite(self._low[:, 0]), np.inf, -1).astype(np.float32)

    def update(self, rows: Ints, sites: Singles) -> Ints:
        """Take in the samples among `rows` that are new, and find the cells that any of them serve.

        New rows follow on from `count`, in any order. The result lasts until the next call.
        """
        if self.count == 0 and len(rows) >= NEIGHBOURS:
            self.gaps[:] = self._beyond_the_nearest(sites)[:, np.newaxis]
        tree = (self.points, self._low, self._high, self._reach, self.gaps, self.rows)
        found, self.count = _visit(*tree, rows, sites, self.count, self._seen, self._found)
        return self._found[:found]

    def _beyond_the_nearest(self, sites: Singles) -> Singles:
        """For each point, a gap that all its nearest `sites` beat. Farther ones are passed over."""
        first, count = len(self._reach) // 2, len(self.points)
        leaves = slice(first, first + math.ceil(count / _LEAF))
        centres = (self._low[leaves] + self._high[leaves]) / 2
        radii = cKDTree(sites).query(centres, k=[NEIGHBOURS])[0].repeat(_LEAF)[:count]
        offsets = self.points - centres.repeat(_LEAF, axis=0)[:count]
        bounds = (radii + np.sqrt(np.einsum("ij,ij->i", offsets, offsets))) ** 2
        return np.asarray(1.001 * bounds + 0.001, dtype=np.float32)  # clear of rounding


def z_order(indices: Ints) -> Ints:
    """The order that walks these grid indices along a Z curve."""
    dim = indices.shape[1]
    along = np.arange(indices.max() + 1)
    spread = sum(((along >> bit) & 1) << (dim * bit) for bit in range(63 // dim))
    return np.argsort((np.asarray(spread)[indices] << np.arange(dim)).sum(axis=1))


@njit(cache=True, nogil=True)
def _visit(
    points: Singles,
    low: Singles,
    high: Singles,
    reach: Singles,
    gaps: Singles,
    nearest: Rows,
    rows: Ints,
    sites: Singles,
    known: int,
    seen: Bools,
    found: Ints,
) -> tuple[int, int]:
    """Of samples equally far the earlier row wins, so the order of `rows` does not matter."""
    leaves, last = len(reach) // 2, NEIGHBOURS - 1
    stack = np.empty(64, dtype=np.int64)
    count, total = 0, known
    for i in range(len(rows)):
        row, x, y, z = rows[i], sites[i, 0], sites[i, 1], sites[i, 2]
        total += row >= known
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            dx = min(max(x, low[node, 0]), high[node, 0]) - x
            dy = min(max(y, low[node, 1]), high[node, 1]) - y
            dz = min(max(z, low[node, 2]), high[node, 2]) - z
            if dx * dx + dy * dy + dz * dz > reach[node]:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue

            first, widest = (node - leaves) * _LEAF, np.float32(0)
            for cell in range(first, min(first + _LEAF, len(points))):
                dx, dy, dz = points[cell, 0] - x, points[cell, 1] - y, points[cell, 2] - z
                gap = dx * dx + dy * dy + dz * dz
                if gap < gaps[cell, last] or (
                    gap == gaps[cell, last] and row <= nearest[cell, last]
                ):
                    if row >= known:
                        k = last
                        while k and (
                            gap < gaps[cell, k - 1]
                            or (gap == gaps[cell, k - 1] and row < nearest[cell, k - 1])
                        ):
                            gaps[cell, k], nearest[cell, k] = (
                                gaps[cell, k - 1],
                                nearest[cell, k - 1],
                            )
                            k -= 1
                        gaps[cell, k], nearest[cell, k] = gap, row
                    if not seen[cell]:
                        seen[cell], found[count] = True, cell
                        count += 1
                widest = max(widest, gaps[cell, last])
            while node and reach[node] != widest:
                reach[node] = widest
                widest = max(widest, reach[node ^ 1])
                node //= 2
    for i in range(count):
        seen[found[i]] = False
    return count, total
