"""The `jump` estimator."""

from __future__ import annotations

from numpy.typing import ArrayLike

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.estimators.jump.regression import JumpRegression, axis_units
from adaptive_sampling.geometry.region import Region


class Jump(BaseEstimator):
    """Local linear regression that keeps to one side of a jump, and is two-sided elsewhere.

    A neighbourhood holds one straight jump, so corners are rounded, and strips narrower than a few
    spacings are blurred.

    Args:
        same_units: Measure distance alike on every axis. By default each axis is scaled to the
            region's extent along it, so that the axes may be unlike quantities.
    """

    def __init__(self, region: Region, *, same_units: bool = False) -> None:
        super().__init__(region)
        self._stretch = region.scale / axis_units(region, same_units)

    def jump_size(self, points: ArrayLike) -> Floats:
        """The jump statistic: the height of the step at each point, and 0 away from any."""
        queries = self._queries(points)
        return self._regression(queries * self._stretch)[1]

    def _fit(self, points: Floats, values: Floats) -> None:
        self._regression = JumpRegression(points * self._stretch, values)

    def _predict(self, points: Floats) -> Floats:
        return self._regression(points * self._stretch)[0]
