"""What every built-in planner shares: the common options, input checks and the ledger."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from adaptive_sampling.arrays import Floats, as_point, as_points, as_values
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.options import Count, OptionError, Positive, Seed
from adaptive_sampling.planners.ledger import Ledger

LARGEST_PLAN = 1_000_000  # sites laid out ahead, even if a huge budget stands for no limit


class BasePlanner(ABC):
    """A method supplies `_plan`, and the two other hooks if it keeps state of its own.

    Args:
        seed: Seeds every random choice.
        budget: The samples expected in all. A hint: the planner goes on past it.
        resolution: Sites lie on a grid of this pitch (one number, or one for each axis) from the
            region's low corner.
        batch: The most sites in a leg.
    """

    def __init__(
        self,
        region: Region,
        *,
        seed: Seed = 0,
        budget: Count | None = None,
        resolution: Positive | Sequence[Positive] | None = None,
        batch: Count | None = None,
    ) -> None:
        if isinstance(resolution, Sequence) and len(resolution) != region.dim:
            raise OptionError(("resolution",), f"must be one number, or {region.dim}")
        self.region, self.budget, self.batch = region, budget, batch
        self.rng = np.random.default_rng(seed)
        self.lattice = (
            None if resolution is None else Grid.over(region.low, region.high, resolution)
        )
        if self.lattice is not None and self.lattice.size > 2**62:
            raise OptionError(("resolution",), "is too fine for a region of this size")
        region.travel.check_connected()
        self.ledger = Ledger(region, self.lattice)

    @property
    def queued(self) -> int:
        """At most how many sites were chosen along with the last leg's, and await later legs."""
        return self.ledger.queued

    def ask(self, position: ArrayLike) -> Leg | None:
        leg = self._plan(as_point(position, self.region.dim))
        if leg is not None:
            self.ledger.reserve(leg.sites)
        return leg

    def tell(self, sites: ArrayLike, values: ArrayLike) -> None:
        points = as_points(sites, self.region.dim, "sites")
        readings = as_values(values, len(points))
        self.ledger.record(points, readings)
        self._told(points, readings)

    def release(self, sites: ArrayLike) -> None:
        points = as_points(sites, self.region.dim, "sites")
        self.ledger.release(points)
        self._released(points)

    @abstractmethod
    def _plan(self, position: Floats) -> Leg | None:
        """A leg of at most `batch` free sites, or None when no free site is left."""

    def _told(self, sites: Floats, values: Floats) -> None:  # noqa: B027
        """Called after the ledger has recorded these readings."""

    def _released(self, sites: Floats) -> None:  # noqa: B027
        """Called after the ledger has freed these sites."""
