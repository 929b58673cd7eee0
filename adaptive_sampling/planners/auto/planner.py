"""The default planner: a coarse pass, then rounds of the sites that are worth their rig time."""

from __future__ import annotations

from typing import Any

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import tour_order
from adaptive_sampling.options import NonNegative, Positive
from adaptive_sampling.planners.auto import rounds
from adaptive_sampling.planners.auto.candidates import ranked
from adaptive_sampling.planners.auto.cover import pitch_of, uncovered
from adaptive_sampling.planners.backlog import Backlog
from adaptive_sampling.planners.base import BasePlanner

_ASSUMED_BUDGET = 500
_ASSUMED_TRAVEL_SHARE = 0.1  # keeps travel near twice a raster's
_THRIFTIEST_PACE = 1.4  # travel over a raster's; any less costs too much error for each sample
# Shares of the budget that become an even grid again when their pitch is halved twice, or once.
_COARSE_SHARE, _THRIFTY_COARSE_SHARE = 0.068, 0.25
_COVER_SHARE = 1 / 12  # of all samples stay evenly spread, so no hot spot is missed for ever


class Auto(BasePlanner):
    """A coarse pass, then rounds of sites where the map's expected error falls fastest.

    The dearer travel is, the fewer and larger the rounds, and the more a site on the way is
    preferred to a better one off it. Without both `speed` and `dwell`, readings count as dear.

    Args:
        speed: The mover's speed, in region units a second. A mission fills it in.
        dwell: Seconds that a reading takes. A mission fills it in.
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
        self._backlog = Backlog(self.ledger, self._next_round)
        self._cover = 0  # the size of the finest even cover so far

    def _plan(self, position: Floats) -> Leg | None:
        return self._backlog.leg(position, self.batch)

    def _next_round(self, position: Floats) -> Floats | None:
        for source in (self._covering, self._refining, self._remaining):
            if len(sites := source(position)):
                return sites[tour_order(self.region, position, sites)]
        return None

    def _covering(self, position: Floats) -> Floats:
        """The coarse pass; later, whatever gaps have grown too wide for the samples so far."""
        due = int(_COVER_SHARE * len(self.ledger))
        if self._cover == 0:
            budget = self.budget or _ASSUMED_BUDGET
            share = _THRIFTY_COARSE_SHARE if self._travel_share() > 0.25 else _COARSE_SHARE
            self._cover = max(round(max(share * budget, min(budget / 2, 5**self.region.dim))), 1)
        elif due >= 1.5 * self._cover:
            self._cover = due
        else:
            return np.empty((0, self.region.dim))
        return uncovered(self.ledger, self._cover)

    def _refining(self, position: Floats) -> Floats:
        taken = len(self.ledger)
        sites, gains = ranked(self.ledger, self.labels, 3 * taken // 2 + 8, self.rng)
        if len(sites) == 0:
            return sites
        size = rounds.paced_size(self.region, sites, taken, _THRIFTIEST_PACE / self._thrift())
        if self.budget and taken < self.budget:
            size = rounds.fitted_size(size, gains, taken, self.budget)
        share = self._travel_share()
        if share > _ASSUMED_TRAVEL_SHARE and size < len(sites):
            sites, gains = sites[: 3 * size], gains[: 3 * size]
            detours = rounds.detours(self.region, position, sites, size) / self._pitch()
            # Later rounds pass by again, so a site costs only a part of today's detour.
            sites = sites[np.argsort(-gains / (1 + 0.6 * share * detours))]
        return sites[:size]

    def _remaining(self, position: Floats) -> Floats:
        """For when the mesh offers nothing: it is flat, or the lattice is nearly full."""
        if self.lattice is not None and self.lattice.size <= 64 * (len(self.ledger) + 8):
            return self.ledger.leftover()
        sites = self.ledger.usable(self.region.random_points(len(self.ledger) + 8, self.rng))
        return sites if len(sites) else self.ledger.leftover()

    def _pitch(self) -> float:
        """Of a raster with as many samples as are expected."""
        return pitch_of(self.region, max(self.budget or _ASSUMED_BUDGET, len(self.ledger)))

    def _travel_share(self) -> float:
        """The share of that raster's rig time that is travel."""
        if self.speed is None or self.dwell is None:
            return _ASSUMED_TRAVEL_SHARE
        hop = self._pitch() / self.speed
        return hop / (hop + self.dwell)

    def _thrift(self) -> float:
        """From near 0 where travel is free, to 1 once it is half of the rig time."""
        return float(np.clip(2 * self._travel_share(), 1e-12, 1) ** 0.25)
