"""The default anomaly model: local kriging of the readings' memberships of a defect."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, Ints

_NEIGHBOURS = 20
_LENGTH = 0.55  # of the Gaussian covariance, as a share of the distance to the last neighbour
_NUGGET = 0.25
_CUT = 0.47  # under a half, as kriging draws towards zero
_SURE = 0.95


class Kriged:
    """Memberships saturate, so an outline runs midway between sound and anomalous readings
    however strong the defect is. The covariance shortens where the readings are close.
    """

    def __init__(self, tree: cKDTree, memberships: Floats) -> None:
        self._tree, self._memberships = tree, memberships

    def signs(self, points: Floats) -> Floats:
        """1 or -1 in a defect that reads high or low, and 0 elsewhere."""
        found = np.zeros(len(points))
        gaps, closest = self._neighbours(points, self._tree.m + 1)
        rows = np.flatnonzero(self._memberships[closest].any(axis=1))
        near = self._neighbours(points[rows], _NEIGHBOURS)[1]
        found[rows] = _krige(self._tree.data, self._memberships, points[rows], near)
        # A defect that one or two readings have hit would be smoothed away altogether.
        nearest = self._memberships[closest[:, 0]]
        beside = (np.abs(nearest) > _SURE) & (gaps[:, :1] < gaps[:, 1:] / 2).all(axis=1)
        found[beside] = nearest[beside]
        return np.sign(found) * (np.abs(found) > _CUT)

    def _neighbours(self, points: Floats, count: int) -> tuple[Floats, Ints]:
        gaps, near = self._tree.query(points, range(1, min(count, self._tree.n) + 1))
        return gaps, near


@njit(cache=True, nogil=True)
def _krige(sites: Floats, values: Floats, points: Floats, near: Ints) -> Floats:
    """Simple kriging about zero at each point, from its row of `near`, the farthest last."""
    count = near.shape[1]
    found, factor = np.empty(len(points)), np.empty((count + 2, count))
    local = np.empty((count + 1, sites.shape[1]))
    for row in range(len(points)):
        reach = 1e-30
        for axis in range(sites.shape[1]):
            for i in range(count):
                local[i, axis] = sites[near[row, i], axis]
            local[count, axis] = points[row, axis]
            reach += (local[count - 1, axis] - local[count, axis]) ** 2
        # Cholesky, with the point's covariances and the values as two more rows to substitute.
        for i in range(count + 2):
            for j in range(min(i + 1, count)):
                if i > count:
                    entry = values[near[row, j]]
                else:
                    squared = 0.0
                    for axis in range(sites.shape[1]):
                        squared += (local[i, axis] - local[j, axis]) ** 2
                    entry = math.exp(-squared / (2 * _LENGTH**2 * reach))
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                factor[i, j] = math.sqrt(entry + _NUGGET) if i == j else entry / factor[j, j]
        found[row] = 0.0
        for j in range(count):
            found[row] += factor[count, j] * factor[count + 1, j]
    return found
