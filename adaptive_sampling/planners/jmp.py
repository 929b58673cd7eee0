"""JMP: a Latin hypercube, then stages of sites that crowd round the field's jumps.

After "Sequential adaptive design for jump regression estimation". Departures from the paper:

- The wanted density grows with the jump statistic up to a bound. The paper's, the exponential of
  its square over the noise variance, overflows, and is a point mass when it does not.
- A stage is drawn by weighted maximin, which reaches that density given the earlier sites
  (equation 14) without the clumps that independent draws leave.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.stats import qmc

from adaptive_sampling.arrays import Floats
from adaptive_sampling.estimators.base import merge_repeats
from adaptive_sampling.estimators.jump.regression import (
    ROUGH_NEIGHBOURS,
    JumpRegression,
    axis_units,
)
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import tour_order
from adaptive_sampling.planners.backlog import Backlog
from adaptive_sampling.planners.base import LARGEST_PLAN, BasePlanner
from adaptive_sampling.planners.gap_grid import GapGrid

_START = {2: 50, 3: 150}  # sites
_STAGES = 4  # for a large budget: each is a tour of the whole region, and more gain little
_LARGE = 2000  # sites
_FOCUS = 3.0  # so gaps on the highest jumps are a quarter of those elsewhere


class Jmp(BasePlanner):
    """Maps fields that are smooth but for steps. Use the `jump` estimator.

    Args:
        same_units: Measure distance alike on every axis. By default each axis is scaled to the
            region's extent along it, so that the axes may be unlike quantities.
    """

    def __init__(self, region: Region, *, same_units: bool = False, **options: Any) -> None:
        super().__init__(region, **options)
        self._units = axis_units(region, same_units)
        self._gaps = GapGrid(self.ledger, self._units)
        self._backlog = Backlog(self.ledger, self._stage)
        self._started = False
        self._expected = self.budget or 0
        if self.budget is None and self.batch is not None and _STAGES * self.batch >= _LARGE:
            self._expected = _STAGES * self.batch
        self._expected = min(self._expected, LARGEST_PLAN)

    def _plan(self, position: Floats) -> Leg | None:
        whole_stage = max(len(self.ledger), self._expected, _LARGE)
        return self._backlog.leg(position, self.batch or whole_stage)

    def _told(self, sites: Floats, values: Floats) -> None:
        self._gaps.mark(sites)

    def _stage(self, position: Floats) -> Floats | None:
        if not self._started:
            self._started = True
            sites = self._hypercube(self._start_size() - len(self.ledger))
        else:
            count = self._stage_size()
            self._gaps.make_room(count)
            sites = self._gaps.choose(count, self._weights())
            if not len(sites):
                return None
        return sites[tour_order(self.region, position, sites)]

    def _start_size(self) -> int:
        least = _START[self.region.dim]
        if not self._expected:
            return least
        return math.ceil(max(self._expected / _STAGES, min(least, 0.4 * self._expected)))

    def _stage_size(self) -> int:
        """A large budget is spent in equal stages. Otherwise they grow, slowly at first."""
        taken = len(self.ledger)
        left = self._expected - taken
        if left > 0 and self._expected >= _LARGE:
            return math.ceil(left / max(round(_STAGES * left / self._expected), 1))
        size = max(int(taken * min(max(2 * taken / _LARGE, 0.2), 0.6)), 4)
        return min(size, left) if left > 0 else size

    def _hypercube(self, count: int) -> Floats:
        """About `count` sites: the region's share of a hypercube over the bounding box."""
        low, extent = self.region.low, self.region.high - self.region.low
        draws = min(round(max(count, 0) * extent.prod() / self.region.volume), 100 * max(count, 0))
        cube = qmc.LatinHypercube(self.region.dim, seed=self.rng).random(draws)
        return self.ledger.usable(low + cube * extent)

    def _weights(self) -> Floats:
        """1 where the field is smooth, and most on the highest jumps."""
        grid, low = self._gaps.grid, self.region.low
        if len(self.ledger.values) < ROUGH_NEIGHBOURS[grid.dim]:
            return np.ones(grid.shape)
        sites, values = merge_repeats((self.ledger.points - low) / self._units, self.ledger.values)
        regression = JumpRegression(sites, values, rough=True)
        # The statistic is probed once for each block of candidates.
        wanted = max(min(10 * len(sites), 1500), 0.6 * len(sites))
        inside = grid.size * self.region.volume / np.prod(self.region.high - low)
        stride = max(round((inside / wanted) ** (1 / grid.dim)), 1)
        counts = np.array(grid.counts)
        probes = Grid(
            tuple(grid.at((np.minimum(stride, counts) - 1) / 2)),
            tuple(stride * np.array(grid.pitch)),
            tuple(-(-counts // stride)),
        )
        jumps = regression((probes.points() - low) / self._units)[1].reshape(probes.shape)
        # A typical jump gets the full weight, unless it is lost in the noise.
        full = max((jumps**2).sum() / (jumps.sum() or 1), 2 * regression.noise)
        weights = 1 + _FOCUS * np.minimum(jumps / full, 1)
        return np.asarray(weights[np.ix_(*(np.arange(side) // stride for side in grid.shape))])
