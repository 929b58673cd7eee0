"""Jump regression on a set of samples: the noise level, the bandwidth and the fits."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.jump.one_sided import VALUE, VARIANCE, fan, local_fits
from adaptive_sampling.geometry.region import Region

_CHUNK = 20_000  # points at a time
_PROBES = 1500
_NOISE_FLOOR = 1e-3  # of the readings' range, spikes aside
_NEIGHBOURS = {2: (10, 16, 24, 36, 54), 3: (16, 26, 40, 60)}
_DIRECTIONS = {2: 27, 3: 72}
ROUGH_NEIGHBOURS = {2: 12, 3: 20}


def axis_units(region: Region, same_units: bool) -> Floats:
    """The length that counts as 1 on each axis."""
    return np.full(region.dim, region.scale) if same_units else region.high - region.low


class JumpRegression:
    """Cross-validates the number of neighbours. A `rough` one, for planning, takes few of them."""

    def __init__(self, sites: Floats, values: Floats, rough: bool = False) -> None:
        least, self._level, most = np.quantile(values, [0.02, 0.5, 0.98])
        self._span = float(most - least or np.ptp(values) or 1.0)
        self._values = (values - self._level) / self._span
        self._tree, dim = cKDTree(sites, balanced_tree=False), sites.shape[1]
        self._normals = fan(dim, _DIRECTIONS[dim] // (3 if rough else 1))
        # Probes are spread by area: half of the samples may be on a jump, but little of the map is.
        low, high = self._tree.mins, self._tree.maxes
        probes = low + np.random.default_rng(0).random((_PROBES, dim)) * (high - low)
        near = self._near(probes[: _PROBES // 5], 4 * dim)
        variances = self._fits(probes[: _PROBES // 5], near, np.inf)[:, VARIANCE]
        self._noise = max(float(np.sqrt(np.median(variances))), _NOISE_FLOOR)
        self._count = ROUGH_NEIGHBOURS[dim] if rough else self._cross_validated(probes)

    @property
    def noise(self) -> float:
        """The readings' standard deviation about a local plane."""
        return self._span * self._noise

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The estimate and the jump statistic at each point."""
        chunks = np.split(points, range(_CHUNK, len(points), _CHUNK))
        fits = [self._fits(chunk, self._near(chunk, self._count), self._noise) for chunk in chunks]
        estimates, jumps, _ = self._span * np.concatenate(fits).T
        return self._level + estimates, jumps

    def _cross_validated(self, probes: Floats) -> int:
        counts = _NEIGHBOURS[self._tree.m]
        if self._tree.n <= counts[0]:
            return counts[0]
        left_out, areas = np.unique(self._tree.query(probes)[1], return_counts=True)
        points, truth = self._tree.data[left_out], self._values[left_out]
        near = self._near(points, counts[-1] + 1)[:, 1:]
        errors = [
            areas @ np.abs(self._fits(points, near[:, :count], self._noise)[:, VALUE] - truth)
            for count in counts
        ]
        return counts[int(np.argmin(errors))]

    def _near(self, points: Floats, count: int) -> Ints:
        return np.asarray(self._tree.query(points, range(1, min(count, self._tree.n) + 1))[1])

    def _fits(self, points: Floats, near: Ints, noise: float) -> Floats:
        points, near = np.ascontiguousarray(points), np.ascontiguousarray(near)
        return np.asarray(
            local_fits(self._tree.data, self._values, points, near, self._normals, noise)
        )
