"""Nearest-neighbour reconstruction."""

from __future__ import annotations

from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.geometry.region import Region


class Nearest(BaseEstimator):
    """Each point takes the value of the nearest sample. Keeps steps; makes slopes into terraces.

    Args:
        labels: The values are class labels.
    """

    def __init__(self, region: Region, *, labels: bool = False) -> None:
        super().__init__(region)
        self.labels = labels

    def _fit(self, points: Floats, values: Floats) -> None:
        self._tree, self._values = cKDTree(points), values

    def _predict(self, points: Floats) -> Floats:
        nearest: Floats = self._values[self._tree.query(points)[1]]
        return nearest
