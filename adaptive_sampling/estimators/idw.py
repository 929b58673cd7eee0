"""Inverse-distance weighting: the reconstruction that SLADS plans for."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.geometry.region import Region

NEIGHBOURS = 10

Singles = NDArray[np.float32]
Rows = NDArray[np.int32]


class Idw(BaseEstimator):
    """A mean of the 10 nearest samples, or for labels their mode, weighted by inverse distance.

    The mode's weights are 1 / distance², as in SLADS. The mean's are 1 / distance⁴, which keeps the
    crowd of samples along an edge from tinting the ground beside it. It honours every sample and
    never overshoots, but makes slopes into terraces: on smooth fields `auto` is better.

    Args:
        labels: The values are class labels.
    """

    def __init__(self, region: Region, *, labels: bool = False) -> None:
        super().__init__(region)
        self.labels = labels

    def _fit(self, points: Floats, values: Floats) -> None:
        self._tree, self._values = cKDTree(points), values

    def _predict(self, points: Floats) -> Floats:
        distances, rows = self._tree.query(points, k=NEIGHBOURS)
        gaps, blended = (distances**2).astype(np.float32), np.empty((len(points), 3))
        cells = np.arange(len(points))
        blend(cells, gaps, rows.astype(np.int32), self._values, self.labels, blended)
        return blended[:, 0].copy()


@njit(cache=True, nogil=True, error_model="numpy")
def blend(
    cells: Ints, gaps: Singles, rows: Rows, values: Floats, labels: bool, out: Floats
) -> None:
    """For each of `cells`, write its estimate and how far its neighbours are from it.

    `gaps` holds squared distances, nearest first, to the samples in `rows`; infinite ones pad it. A
    neighbour whose value is NaN has no say in the estimate, and is taken to agree with it. The
    columns of `out` are the estimate (NaN if no neighbour has a value), and the root mean square
    and the weighted mean of the distortion.
    """
    weights, near = np.empty(NEIGHBOURS), np.empty(NEIGHBOURS)
    for cell in cells:
        count, total = 0, 0.0  # of the neighbours that have a value
        slots, whole = 0, 0.0  # of them all
        for k in range(NEIGHBOURS):
            gap = gaps[cell, k]
            if gap == math.inf:
                break
            weight = 1.0 / gap if gap > 0 else 1.0
            weight = weight if labels else weight * weight
            slots, whole = slots + 1, whole + weight
            value = values[rows[cell, k]]
            if not math.isnan(value):
                near[count], weights[count] = value, weight
                count, total = count + 1, total + weight
                if gap == 0:
                    break
        if count == 0:
            out[cell, 0], out[cell, 1], out[cell, 2] = math.nan, 0.0, 0.0
            continue

        estimate = near[0]
        if labels:
            most = 0.0
            for i in range(count):
                votes = 0.0
                for k in range(i, count):
                    votes += weights[k] * (near[k] == near[i])
                if votes > most:
                    estimate, most = near[i], votes
                if 2 * most >= total:
                    break
        else:
            shift = 0.0  # from the nearest value, so that equal values give that value exactly
            for k in range(count):
                shift += weights[k] * (near[k] - estimate)
            estimate += shift / total

        squares, weighted = 0.0, 0.0
        for k in range(count):
            distortion = 1.0 * (near[k] != estimate) if labels else abs(near[k] - estimate)
            squares += distortion * distortion
            weighted += weights[k] * distortion
        out[cell, 0] = estimate
        out[cell, 1] = math.sqrt(squares / slots)
        out[cell, 2] = weighted / whole
