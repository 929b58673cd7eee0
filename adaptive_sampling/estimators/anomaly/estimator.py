"""The `anomaly` estimator."""

from __future__ import annotations

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Bools, Floats
from adaptive_sampling.estimators import Defect
from adaptive_sampling.estimators.anomaly.background import fit_background
from adaptive_sampling.estimators.anomaly.clusters import memberships
from adaptive_sampling.estimators.anomaly.kriged import Kriged
from adaptive_sampling.estimators.anomaly.outlines import trace_defects
from adaptive_sampling.estimators.anomaly.sparse import Sparse
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.voronoi import rounded
from adaptive_sampling.options import Limit, Positive

FalseAlarm = Annotated[float, Limit("exclusiveMinimum", 0), Limit("exclusiveMaximum", 0.5)]

_CHUNK = 50_000  # points at a time
_OVERLOAD = 1e6  # noise deviations; an instrument's overload code would swamp sums of squares


class Anomaly(BaseEstimator):
    """A smooth background, and the defects that stand out from it in either direction.

    It fails where defects cover half of the region, or where the background has waves shorter than
    about half of the region's length.

    Args:
        smallest_defect: The diameter of the smallest defect to report, in the region's units. By
            default any is reported, unless it rests on one or two readings hemmed in by sound ones.
        false_alarm: The largest chance to accept that noise alone gives a sound part a defect.
        model: How outlines are drawn: by `kriging`, or by the paper's `sparse` kernel regression.
    """

    def __init__(
        self,
        region: Region,
        *,
        smallest_defect: Positive | None = None,
        false_alarm: FalseAlarm = 0.05,
        model: Literal["kriging", "sparse"] = "kriging",
    ) -> None:
        super().__init__(region)
        self._false_alarm, self._sparse = false_alarm, model == "sparse"
        self._least = None
        if smallest_defect is not None:
            # Half of that disc or ball: a few readings measure an area only roughly.
            self._least = math.pi / (4 * region.dim) * smallest_defect**region.dim / region.volume

    def anomaly_mask(self, points: ArrayLike) -> Bools:
        """Whether each point lies in a defect."""
        return np.asarray(self._departures(self._queries(points)) != 0)

    def defects(self) -> list[Defect]:
        """The defects, largest first."""
        self._queries([])
        low, high = self.region.low, self.region.high
        count = min(max(200 * self._tree.n, 60_000), 1_000_000)
        pitch = np.array(Grid.spanning(low, high, count).pitch)
        grid = Grid.over(low + pitch / 2, high, pitch)  # the centres of cells that tile the box
        points = grid.points()
        inside = self.region.contains(points)
        departures = np.zeros(grid.size)
        departures[inside] = self._departures(self.region.to_unit(points[inside]))
        return trace_defects(self.region, grid, departures.reshape(grid.shape))

    def _fit(self, points: Floats, values: Floats) -> None:
        self._background = fit_background(points, values)
        self._tree = cKDTree(rounded(points))  # so that a lattice's ties fall alike in any units
        residuals = values - self._background(points)
        scores = (residuals / self._background.noise).clip(-_OVERLOAD, _OVERLOAD)
        members = memberships(self._tree, scores, self._false_alarm, self._least)
        sides = {sign: sign * members > 0.5 for sign in (1, -1)}
        self._anomalous = {
            sign: (cKDTree(points[side]), residuals[side])
            for sign, side in sides.items()
            if side.any()
        }
        self._model: Kriged | Sparse
        if self._sparse and self._anomalous:
            self._model = Sparse(self._tree, scores * (members != 0), self._false_alarm)
        else:
            self._model = Kriged(self._tree, members)

    def _predict(self, points: Floats) -> Floats:
        smooth = np.concatenate([self._background(chunk) for chunk in _chunks(points)])
        return np.asarray(smooth + self._departures(points))

    def _departures(self, points: Floats) -> Floats:
        """Zero outside defects. Inside, a median of near residuals, so no dropout sets a peak."""
        found = np.zeros(len(points))
        if self._anomalous and len(points):
            signs = np.concatenate([self._model.signs(chunk) for chunk in _chunks(points)])
            for sign, (tree, residuals) in self._anomalous.items():
                near = tree.query(points[signs == sign], range(1, min(3, tree.n) + 1))[1]
                found[signs == sign] = np.median(residuals[near], axis=1)
        return found


def _chunks(points: Floats) -> list[Floats]:
    return np.split(points, range(_CHUNK, len(points), _CHUNK))
