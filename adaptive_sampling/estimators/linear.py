"""Piecewise-linear reconstruction."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError, cKDTree

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.base import BaseEstimator


class Linear(BaseEstimator):
    """Barycentric interpolation on the Delaunay triangulation of the samples.

    It never overshoots, but blurs steps and does not smooth noise. Outside the samples' convex
    hull, and while the samples span no area (no volume in 3D), the nearest sample stands in.
    """

    def _fit(self, points: Floats, values: Floats) -> None:
        self._tree, self._values = cKDTree(points), values
        try:
            self._interpolant = LinearNDInterpolator(points, values)
        except QhullError:
            self._interpolant = None

    def _predict(self, points: Floats) -> Floats:
        estimate = np.full(len(points), np.nan)
        if self._interpolant is not None:
            estimate = self._interpolant(points)
        outside = np.isnan(estimate)
        estimate[outside] = self._values[self._tree.query(points[outside])[1]]
        return estimate
