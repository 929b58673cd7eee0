"""A running estimate of the map's error, from the samples alone."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, GrowingArray
from adaptive_sampling.estimators.auto import Auto
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.planners.auto.cover import pitch_of

_PROBES = 2000  # places at which the region is examined
_GROWTH = 1.1  # of the samples between estimates, so a mission costs a fixed multiple of the last
_FEWEST = 64  # samples: fewer say too little, however well they are spread
_EARLIER = 0.7  # the share of the samples that predicts the rest
_TYPICAL = 0.6  # mean absolute error over standard deviation; 0.8 if errors were Gaussian
_HARDEST = 0.8  # planners measure where the map is worst, so the tests overstate its error
_TYPICAL_WEIGHT = 10  # that figure counts as much as this many tests


class ErrorGauge:
    """The mean absolute error of the `auto` estimator's map, or the share of wrong labels.

    It is the estimator's mean uncertainty over the region, scaled by how well the uncertainty of
    an earlier map foretold its errors at the samples that came next. It works with any planner,
    but cannot know of features that no sample has touched.
    """

    def __init__(self, region: Region, labels: bool = False) -> None:
        self._region, self._labels = region, labels
        self._probes = region.random_points(_PROBES, np.random.default_rng(0))
        self._points, self._values = GrowingArray(region.dim), GrowingArray()
        self._covered, self._examined = False, 0
        self._error: float | None = None
        self._estimated = 0

    def add(self, points: Floats, values: Floats) -> None:
        """Take samples in the order measured. A NaN, a failed site, counts towards cover only."""
        self._points.extend(points)
        self._values.extend(values)

    def estimate(self) -> float | None:
        """The error, or None until the region is covered. Renewed as samples grow by a tenth."""
        count = len(self._points)
        if count >= max(_GROWTH * self._estimated, _FEWEST) and self._is_covered():
            self._error, self._estimated = self._measure(), count
        return self._error

    def _is_covered(self) -> bool:
        """Whether the sites were ever spread evenly; refining afterwards does not undo that."""
        count = len(self._points)
        while not self._covered and self._examined < count:
            self._examined = min(math.ceil(_GROWTH * max(self._examined, 20)), count)
            gaps = cKDTree(self._points.rows[: self._examined]).query(self._probes)[0]
            even = min(3.3 * np.median(gaps), 2 * pitch_of(self._region, self._examined))
            allowed = np.clip(even, pitch_of(self._region, 2500), pitch_of(self._region, 25))
            self._covered = bool(gaps.max() <= allowed)
        return self._covered

    def _measure(self) -> float | None:
        good = np.isfinite(self._values.rows)
        points, values = self._points.rows[good], self._values.rows[good]
        if len(values) < 10:
            return None
        # Where sites fail there is no map to be wrong.
        probes = self._probes[good[cKDTree(self._points.rows).query(self._probes)[1]]]
        probes = probes if len(probes) else self._probes
        estimator = Auto(self._region, labels=self._labels).fit(points, values)
        spread = float(estimator.uncertainty(probes).mean())
        widest = float(cKDTree(points).query(probes)[0].max())
        return spread * self._calibration(points, values, 2 * widest)

    def _calibration(self, points: Floats, values: Floats, reach: float) -> float:
        """Error over uncertainty, at later samples within `reach` of the earlier ones."""
        split = int(_EARLIER * len(values))
        earlier = Auto(self._region, labels=self._labels).fit(points[:split], values[:split])
        tests = np.unique(np.linspace(split, len(values) - 1, _PROBES // 2).astype(int))
        gaps = cKDTree(points[:split]).query(points[tests])[0]
        tests, gaps = tests[gaps <= reach], gaps[gaps <= reach]
        predicted, spread = earlier.predict(points[tests]), earlier.uncertainty(points[tests])
        errors = predicted != values[tests] if self._labels else np.abs(predicted - values[tests])
        volumes = gaps**self._region.dim  # a test speaks for the empty space that it fell in
        foretold = float(volumes @ np.hypot(spread, earlier.noise))
        if foretold <= 0:
            return _TYPICAL
        weight = volumes.sum() ** 2 / (volumes @ volumes)
        ratio = _HARDEST * float(volumes @ errors) / foretold
        return float(np.average([min(ratio, 20), _TYPICAL], weights=[weight, _TYPICAL_WEIGHT]))
