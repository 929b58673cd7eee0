"""AKM2D: cover the region, then close in on whatever stands out from the background.

After "AKM2D: An adaptive framework for online sensing and anomaly quantification". The next site
maximises a weight times its distance from every other site (equation 1, raised to the power
1 / lambda). Departures from the paper:

- A reading's suspicion is a soft threshold. The paper's is uniform on a sound part, and so
  attracts no more sites to a defect than to noise.
- The kernel sum of suspicions is divided by that of all readings, so that sound readings clear a
  false alarm; and the weight peaks at a defect's edge, since its middle is not in doubt.
- The kernel narrows as the sites close up, and the weight is bounded, so exploration goes on.
- The first pass is a staggered lattice, which leaves smaller gaps than greedy maximin does.
- Sites are chosen in rounds, and each round is one tour.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit
from scipy.spatial import cKDTree
from scipy.special import expit, ndtri

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.anomaly.background import fit_background
from adaptive_sampling.estimators.anomaly.estimator import FalseAlarm
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import tour_order
from adaptive_sampling.options import OptionError, Positive
from adaptive_sampling.planners.backlog import Backlog
from adaptive_sampling.planners.base import BasePlanner
from adaptive_sampling.planners.gap_grid import GapGrid, axis_counts

# The lattices that cover best, hexagonal and body-centred cubic, for a pitch of 1.
_LAYER_PITCH = {2: math.sqrt(3) / 2, 3: 0.5}
_WIDEST_HOLE = {2: 2 / math.sqrt(3), 3: math.sqrt(5) / 2}

_FIRST_PASS = {2: 150, 3: 400}  # sites
_FIRST_SHARE = 0.6  # of the budget, at most
_LARGEST_PASS = 2_000_000
_GROWTH = 0.1  # of the sites so far, in a round
_REFIT = 1.5  # growth in the readings that the background is fitted again for
_FEWEST_READINGS = 12  # to tell a background from an anomaly
_BANDWIDTH = 0.42  # of the mean spacing
_REACH = 3.01  # bandwidths, beyond which the kernel is taken as zero
_FOCUS = 3.0  # so gaps on a defect's edge are a quarter of those elsewhere
_SOUND_PRIOR = 0.02  # readings, so that the weight falls back to 1 far from any
_PEAK = 0.55  # the share of suspect readings that draws the most sites


class Akm2d(BasePlanner):
    """Finds defects on a smooth background and traces their edges. Use the `anomaly` estimator.

    Args:
        smallest_defect: The diameter of the smallest defect that the first pass must hit, in the
            region's units. By default the pass is 150 sites (400 in 3D) or 60% of the budget if
            that is less; 150 hit a defect a tenth of a square's side across.
        false_alarm: The share of readings on a sound part that are followed up as suspect.
    """

    def __init__(
        self,
        region: Region,
        *,
        smallest_defect: Positive | None = None,
        false_alarm: FalseAlarm = 0.03,
        **options: Any,
    ) -> None:
        super().__init__(region, **options)
        self._false_alarm = false_alarm
        self._passes = self._first_pass(smallest_defect)
        self._gaps = GapGrid(self.ledger, np.full(region.dim, region.scale))
        self._backlog = Backlog(self.ledger, self._round)
        self._fitted = 0

    def _plan(self, position: Floats) -> Leg | None:
        return self._backlog.leg(position, self.batch)

    def _told(self, sites: Floats, values: Floats) -> None:
        self._gaps.mark(sites)

    def _round(self, position: Floats) -> Floats | None:
        if self._passes:
            sites = self.ledger.usable(self._passes.pop(0))
            if len(self.ledger) and len(sites):  # earlier readings stand in for sites beside them
                gaps = cKDTree(self.ledger.taken).query(sites)[0]
                sites = sites[gaps > 0.3 * self._pitch]
        else:
            count = max(int(_GROWTH * len(self.ledger)), 4)
            self._gaps.make_room(count)
            sites = self._gaps.choose(count, self._weights())
            if not len(sites):
                return None
        return sites[tour_order(self.region, position, sites)]

    def _first_pass(self, smallest_defect: float | None) -> list[Floats]:
        """A staggered lattice in two parts, the first of which already spans the region."""
        region, dim = self.region, self.region.dim
        extent, shape = region.high - region.low, np.r_[np.ones(dim - 1), _LAYER_PITCH[dim]]
        if smallest_defect is None:
            wanted = min(_FIRST_PASS[dim], _FIRST_SHARE * (self.budget or math.inf))
            counts = axis_counts(extent / shape, wanted * extent.prod() / region.volume)
        else:
            counts = np.ceil(extent / shape * _WIDEST_HOLE[dim] / smallest_defect - 1e-6)
            if counts.prod() > _LARGEST_PASS:
                cause = f"is too small: the first pass would be {counts.prod():.3g} sites"
                raise OptionError(("smallest_defect",), cause)
        indices = np.indices([int(count) for count in counts]).reshape(dim, -1).T
        layers, places = indices[:, -1:], indices + 0.5 + self.rng.uniform(-0.05, 0.05, dim)
        places[:, :-1] += (layers + self.rng.integers(2)) % 2 / 2 - 0.25
        sites = region.low + places / counts * extent
        self._pitch = float((extent / counts).max())
        coarse = (layers % 2 == 0)[:, 0] & ((indices[:, :-1] + layers // 2) % 2 == 0).all(axis=1)
        return [sites[coarse], sites[~coarse]]

    def _weights(self) -> Floats:
        """1 far from suspects, and most where half of the nearby readings are suspect."""
        grid, count = self._gaps.grid, len(self.ledger.values)
        if count < _FEWEST_READINGS:
            return np.ones(grid.shape)
        spacing = (self.region.volume / count) ** (1 / grid.dim)
        widths = np.r_[1.0, _BANDWIDTH * spacing / np.array(grid.pitch[::-1])][-3:]
        sums = np.zeros((2, *(1, *grid.shape)[-3:]))
        _add_kernels(sums, self._gaps.cells(self.ledger.points), self._suspicion(), widths)
        share = sums[0] / (sums[1] + _SOUND_PRIOR)
        return np.asarray(1 + _FOCUS * np.maximum(1 - (share / _PEAK - 1) ** 2, 0) ** 2)

    def _suspicion(self) -> Floats:
        """From 0 to 1 for each reading. The sign that defects have shown gets the lower bar."""
        points, values = self.region.to_unit(self.ledger.points), self.ledger.values
        if len(values) > _REFIT * self._fitted:
            self._background, self._fitted = fit_background(points, values), len(values)
        scores = (values - self._background(points)) / self._background.noise
        high, low = (scores > 3).sum() + 0.5, (scores < -3).sum() + 0.5
        bars = -ndtri(self._false_alarm * np.array([high, low]) / (high + low))
        return np.asarray(expit(3 * (np.abs(scores) - np.where(scores > 0, *bars))))


@njit(cache=True, nogil=True)
def _add_kernels(sums: Floats, cells: Ints, suspicion: Floats, widths: Floats) -> None:
    """Add a Gaussian round each cell to `sums[1]`, and that times its suspicion to `sums[0]`."""
    _, layers, rows, columns = sums.shape
    up, down, along = int(_REACH * widths[0]), int(_REACH * widths[1]), int(_REACH * widths[2])
    profile = np.empty(min(along + 1, columns))
    for i in range(len(profile)):
        profile[i] = math.exp(-0.5 * (i / widths[2]) ** 2)
    for at, cell in enumerate(cells):
        z, y, x = cell // (rows * columns), cell // columns % rows, cell % columns
        for k in range(max(z - up, 0), min(z + up + 1, layers)):
            for j in range(max(y - down, 0), min(y + down + 1, rows)):
                aside = math.exp(-0.5 * (((k - z) / widths[0]) ** 2 + ((j - y) / widths[1]) ** 2))
                for i in range(max(x - along, 0), min(x + along + 1, columns)):
                    sums[0, k, j, i] += aside * profile[abs(i - x)] * suspicion[at]
                    sums[1, k, j, i] += aside * profile[abs(i - x)]
