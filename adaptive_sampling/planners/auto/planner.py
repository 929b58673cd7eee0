"""The default planner."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import toured_leg
from adaptive_sampling.options import NonNegative, Positive
from adaptive_sampling.planners.base import BasePlanner


class Auto(BasePlanner):
    """A coarse pass, then rounds of sites where the map's expected error is largest.

    Args:
        speed: The mover's speed, in region units a second.
        dwell: Seconds that a reading takes.
        labels: The values are class labels.
    """

    def __init__(
        self,
        region: Region,
        *,
        speed: Positive | None = None,
        dwell: NonNegative | None = None,
        labels: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(region, **options)
        self.speed, self.dwell, self.labels = speed, dwell, labels

    def _plan(self, position: Floats) -> Leg | None:
        size = max((self.budget or 400) // 6, 9, 4 * len(self.ledger))
        while True:
            grid = Grid.spanning(self.region.low, self.region.high, size)
            sites = self.ledger.usable(grid.points())
            if len(sites):
                break
            if self.lattice is not None and size > 8 * self.lattice.size:
                return None
            size *= 4
        if len(self.ledger.values) > 4:
            near = cKDTree(self.ledger.points).query(sites, 4)[1]
            spread = np.ptp(self.ledger.values[near], axis=1)
            gap = cKDTree(self.ledger.taken).query(sites)[0]
            score = gap**2 * (spread + 0.2 * spread.mean() + 1e-300)
            sites = sites[np.argsort(-score)[: len(self.ledger) // 3]]
        return toured_leg(self.region, position, sites[: self.batch])
