"""The default planner: a coarse pass, then rounds of the sites that are worth their rig time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import leg_through, tour_order
from adaptive_sampling.options import NonNegative, OptionError, Positive
from adaptive_sampling.planners.auto import on_the_way, rounds
from adaptive_sampling.planners.auto.allowance import Allowance
from adaptive_sampling.planners.auto.candidates import ranked
from adaptive_sampling.planners.auto.cover import pitch_of, uncovered
from adaptive_sampling.planners.backlog import Backlog
from adaptive_sampling.planners.base import LARGEST_PLAN, BasePlanner

_ASSUMED_BUDGET = 500
_ASSUMED_TRAVEL_SHARE = 0.1  # keeps travel near twice a raster's
_THRIFTIEST_PACE = 1.4  # travel over a raster's; any less costs too much error for each sample
_DEAR = 0.25  # travel's share of the time, above which it shapes the plan
_TIMED_PACE = 1.1  # travel over a raster's, when readings are also taken on the way
_DENSEST = 0.4  # spacing on the way, in pitches
# Shares of the budget that become an even grid again when their pitch is halved twice, or once.
_COARSE_SHARE, _THRIFTY_COARSE_SHARE = 0.068, 0.25
_COVER_SHARE = 1 / 12  # of all samples stay evenly spread, so no hot spot is missed for ever


class Auto(BasePlanner):
    """A coarse pass, then rounds of sites where the map's expected error falls fastest.

    The dearer travel is, the fewer and larger the rounds, and the more a site on the way is
    preferred to a better one off it. Unless a budget of samples is what runs out first, it also
    measures along the way. Without both `speed` and `dwell`, readings count as dear.

    Args:
        speed: The mover's speed, in region units a second. A mission fills it in.
        dwell: Seconds that a reading takes. A mission fills it in.
        duration: Seconds of rig time to plan for. A hint, which a mission takes from its `stop`.
        distance: The travel to plan for; likewise.
        labels: The values are class labels.
    """

    def __init__(
        self,
        region: Region,
        *,
        speed: Positive | None = None,
        dwell: NonNegative | None = None,
        duration: Positive | None = None,
        distance: Positive | None = None,
        labels: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(region, **options)
        if duration is not None and (speed is None or dwell is None):
            raise OptionError(("duration",), "needs 'speed' and 'dwell'")
        self.speed, self.dwell, self.labels = speed, dwell, labels
        self._limits = duration, distance
        self._backlog = Backlog(self.ledger, self._next_round)
        self._cover = 0  # the size of the finest even cover so far
        # The samples to come, were none taken on the way.
        self._expected = min(self.budget or _ASSUMED_BUDGET, LARGEST_PLAN)
        self._allowance: Allowance | None = None  # only if time or travel runs out first

    def _plan(self, position: Floats) -> Leg | None:
        return self._backlog.leg(position, self.batch)

    def _next_round(self, position: Floats) -> Floats | None:
        if self._cover == 0:
            self._take_stock()
        for source in (self._covering, self._refining, self._remaining):
            if len(sites := source(position)):
                if self._allowance is not None:
                    self._allowance.spend(self._length(position, sites), len(sites))
                return sites
        return None

    def _take_stock(self) -> None:
        """Find which limit will end the survey, and how many samples to expect by then."""
        if self._limits == (None, None):
            return
        taken = len(self.ledger)
        costs = self.speed or math.inf, self.dwell or 0.0

        def tour(count: int) -> tuple[float, float]:
            return _TIMED_PACE * rounds.added_by_raster(self.region, taken, count), count

        expected = taken + Allowance(*costs, *self._limits, None).most(tour)
        if self.budget is None or expected < self.budget:
            room = self.budget and self.budget - taken
            self._expected = min(expected, LARGEST_PLAN)
            self._allowance = Allowance(*costs, *self._limits, room)

    def _covering(self, position: Floats) -> Floats:
        """The coarse pass; later, whatever gaps have grown too wide for the samples so far."""
        due = int(_COVER_SHARE * len(self.ledger))
        if self._cover == 0:
            share = _THRIFTY_COARSE_SHARE if self._travel_share() > _DEAR else _COARSE_SHARE
            least = min(self._expected / 2, 5**self.region.dim)
            self._cover = max(round(max(share * self._expected, least)), 1)
        elif due >= 1.5 * self._cover:
            self._cover = due
        else:
            return np.empty((0, self.region.dim))
        return self._toured(position, uncovered(self.ledger, self._cover))

    def _refining(self, position: Floats) -> Floats:
        taken = len(self.ledger)
        sites, gains = ranked(self.ledger, self.labels, 3 * taken // 2 + 8, self.rng)
        if len(sites) == 0:
            return sites
        size = rounds.paced_size(self.region, sites, taken, _THRIFTIEST_PACE / self._thrift())
        allowance = self._allowance
        if allowance is None or allowance.is_spent:
            if self.budget and taken < self.budget:
                size = rounds.fitted_size(size, gains, taken, self.budget)
            return self._best(position, sites, gains, size)
        most = allowance.most(lambda count: self._estimate(sites, count))
        size = rounds.fitted_size(size, gains, taken, taken + most)
        fewest = 1 + taken // 100  # the stop may as well cut such a round short
        for _ in range(4):
            tour = self._best(position, sites, gains, max(size, fewest))
            excess = allowance.share(self._length(position, tour), len(tour))
            if excess <= 1.02 or size <= fewest:
                break
            size = int(size / excess**1.5)
        return tour

    def _remaining(self, position: Floats) -> Floats:
        """For when the mesh offers nothing: it is flat, or the lattice is nearly full."""
        sites = np.empty((0, self.region.dim))
        if self.lattice is None or self.lattice.size > 64 * (len(self.ledger) + 8):
            sites = self.ledger.usable(self.region.random_points(len(self.ledger) + 8, self.rng))
        return self._toured(position, sites if len(sites) else self.ledger.leftover())

    def _best(self, position: Floats, sites: Floats, gains: Floats, size: int) -> Floats:
        """The tour of those `size` of the ranked sites that are best for their detours."""
        share = self._travel_share()
        if share > _DEAR and size < len(sites):
            sites, gains = sites[: 3 * size], gains[: 3 * size]
            detours = rounds.detours(self.region, position, sites, size) / self._pitch()
            # Later rounds pass by again, so a site costs only a part of today's detour.
            sites = sites[np.argsort(-gains / (1 + 0.6 * share * detours))]
        return self._toured(position, sites[:size])

    def _toured(self, position: Floats, sites: Floats) -> Floats:
        tour, spacing = sites[tour_order(self.region, position, sites)], self._spacing()
        if len(tour) == 0 or math.isinf(spacing):
            return tour
        return on_the_way.filled(self.ledger, position, tour, spacing)

    def _length(self, position: Floats, tour: Floats) -> float:
        return leg_through(self.region, position, tour).length

    def _estimate(self, sites: Floats, count: int) -> tuple[float, float]:
        """The length and the readings of a round of `count` sites; it may exceed those ranked."""
        beyond = max(count / len(sites), 1) ** (1 - 1 / self.region.dim)
        length = beyond * rounds.tour_length(sites[:count])
        return length, max(count, 0.8 * length / self._spacing())

    def _pitch(self) -> float:
        """Of a raster with as many samples as are expected."""
        timed = self._allowance is not None and not self._allowance.is_spent
        return pitch_of(self.region, max(self._expected, 0 if timed else len(self.ledger)))

    def _travel_share(self) -> float:
        """The share of that raster's rig time that is travel."""
        if self._allowance is not None and self._limits[0] is None:
            return 0.9  # only travel is limited
        if self.speed is None or self.dwell is None:
            return _ASSUMED_TRAVEL_SHARE
        hop = self._pitch() / self.speed
        return hop / (hop + self.dwell)

    def _spacing(self) -> float:
        """Between readings on the way. It is the pitch when a reading takes as long as a hop."""
        share = self._travel_share()
        if share <= _DEAR or (self.budget and self._allowance is None):
            return math.inf
        fewest = self._expected / self.budget if self.budget else 0
        return self._pitch() * max((1 / share - 1) ** (1 / 3), _DENSEST, fewest)

    def _thrift(self) -> float:
        """From near 0 where travel is free, to 1 once it is half of the rig time."""
        return float(np.clip(2 * self._travel_share(), 1e-12, 1) ** 0.25)
