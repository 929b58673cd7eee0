"""The serpentine raster: the scan that rigs make today."""

from __future__ import annotations

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.tour import leg_through
from adaptive_sampling.planners.base import BasePlanner


class Raster(BasePlanner):
    """Back and forth along x, at the pitch that spends the budget; then again at half pitch."""

    def _plan(self, position: Floats) -> Leg | None:
        size = self.budget or 100
        while True:
            grid = Grid.spanning(self.region.low, self.region.high, size)
            rows = grid.points().reshape(-1, grid.counts[0], grid.dim)
            rows[1::2] = rows[1::2, ::-1]
            sites = self.ledger.usable(np.concatenate(rows))
            if len(sites):
                return leg_through(self.region, position, sites[: self.batch or 1000])
            if self.lattice is not None and size > 4 * self.lattice.size:
                return None
            size *= 2**grid.dim
