"""The default planner: a coarse pass, then rounds of the sites that are worth their rig time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import tour_order
from adaptive_sampling.options import NonNegative, Positive
from adaptive_sampling.planners.auto.candidates import ranked
from adaptive_sampling.planners.auto.cover import pitch_of, uncovered
from adaptive_sampling.planners.backlog import Backlog
from adaptive_sampling.planners.base import BasePlanner

P = dict(c0=.12, kap=2.4, gmin=.15, tv=0., gmax=1.5, ur=2.5, uk=3, um=.004)


class Auto(BasePlanner):
    """A coarse pass, then rounds of sites where the map's expected error falls fastest.

    Args:
        speed: The mover's speed, in region units a second. A mission takes it from the mover.
        dwell: Seconds that a reading takes. A mission takes it from the mover and sensor.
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
        self._covered = 0  # the size of the finest even cover so far

    def _plan(self, position: Floats) -> Leg | None:
        return self._backlog.leg(position, self.batch)

    def _next_round(self, position: Floats) -> Floats | None:
        sites = self._cover()
        if len(sites) == 0:
            sites = self._refinement(position)
        if len(sites) == 0:
            sites = self._last_resort()
        return sites[tour_order(self.region, position, sites)] if len(sites) else None

    def _cover(self) -> Floats:
        if self._covered:
            return np.empty((0, self.region.dim))
        budget = self.budget or 500
        self._covered = round(max(P["c0"] * budget, min(budget / 2, 5**self.region.dim), 1))
        return uncovered(self.ledger, self._covered)

    def _refinement(self, position: Floats) -> Floats:
        taken = len(self.ledger)
        if taken == 0:
            return np.empty((0, self.region.dim))
        sites, gains = ranked(self.ledger, self.labels, int(P["gmax"] * taken) + 8, self.rng)
        free = self.ledger.is_free(sites)
        sites, gains = sites[free], gains[free]
        size = self._round_size(sites, gains)
        if P["tv"] and size < len(sites):
            sites, gains = sites[: 3 * size], gains[: 3 * size]
            detours = _detours(self.region, position, sites, size)
            cost = 1 + P["tv"] * detours / pitch_of(self.region, self.budget or taken)
            sites = sites[np.argsort(-gains / cost, kind="stable")]
        return sites[:size]

    def _round_size(self, sites: Floats, gains: Floats) -> int:
        taken = len(self.ledger)

        def raster(count: int) -> float:
            return count * pitch_of(self.region, count)

        size = max(int(P["gmin"] * taken), 8)
        while size < len(sites):
            if _tour_length(sites[:size]) <= P["kap"] * (raster(taken + size) - raster(taken)):
                break
            size = math.ceil(1.2 * size)
        size = min(size, len(sites))
        if self.budget and taken < self.budget and size:
            rounds = max(round(math.log(self.budget / taken) / math.log1p(size / taken)), 1)
            size = math.ceil(taken * (self.budget / taken) ** (1 / rounds) - taken - 1e-6)
            left = self.budget - taken
            urgent = int((gains > P["ur"] * gains[min(size, len(gains)) - 1]).sum())
            reserve = min(P["uk"] * urgent, left // 2)
            if reserve > max(P["um"] * self.budget, 4):
                size = min(size, left - reserve)
        return size

    def _last_resort(self) -> Floats:
        if self.lattice is not None:
            return self.ledger.leftover()
        return self.ledger.usable(self.region.random_points(max(len(self.ledger), 8), self.rng))


def _tour_length(sites: Floats) -> float:
    """An estimate from each site's four nearest neighbours."""
    stride = 1 + len(sites) // 500
    gaps = cKDTree(sites).query(sites[::stride], 5)[0]
    return float(0.8 * gaps[:, 1:].mean() * len(sites))


def _detours(region: Region, position: Floats, sites: Floats, size: int) -> Floats:
    """The travel that each site adds to a tour of the first `size`."""
    order = tour_order(region, position, sites[:size])
    stops = np.vstack([position, sites[order]])

    def detour(before: Floats, site: Floats, after: Floats) -> Floats:
        a, b, c = (np.linalg.norm(x, axis=-1) for x in (site - before, after - site, after - before))
        return np.asarray(a + b - c)

    detours = np.empty(len(sites))
    detours[order] = detour(stops[:-1], stops[1:], np.vstack([stops[2:], stops[-1]]))
    others = sites[size:]
    hops = cKDTree((stops[:-1] + stops[1:]) / 2).query(others, min(6, size))[1].reshape(len(others), -1)
    detours[size:] = detour(stops[hops], others[:, np.newaxis], stops[hops + 1]).min(axis=1)
    return detours
