"""The default estimator."""

from __future__ import annotations

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.estimators.linear import Linear
from adaptive_sampling.estimators.nearest import Nearest
from adaptive_sampling.geometry.region import Region


class Auto(BaseEstimator):
    """`nearest` for labels, and `linear` otherwise.

    Args:
        labels: The values are class labels.
    """

    def __init__(self, region: Region, *, labels: bool = False) -> None:
        super().__init__(region)
        self.labels = labels
        self._method = Nearest(region) if labels else Linear(region)

    def _fit(self, points: Floats, values: Floats) -> None:
        self._method._fit(points, values)

    def _predict(self, points: Floats) -> Floats:
        return self._method._predict(points)
