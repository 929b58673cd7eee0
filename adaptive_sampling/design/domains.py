"""Where sensors may go, and the lines along which the search moves them.

A layout is an array with a row for each sensor: its coordinates, or the number of its candidate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.design.river import Places, River
from adaptive_sampling.geometry.region import Region

Layout = NDArray[Any]

_STOPS = 1001  # on a line across a region


@dataclass(frozen=True, eq=False)
class Sites:
    points: Floats
    covariates: Floats  # a column for each
    places: Places | None = None  # on a river

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Ints) -> Sites:
        return Sites(self.points[rows], self.covariates[rows], self.places and self.places[rows])


class Domain(Protocol):
    @property
    def moves(self) -> int:
        """The number of coordinates that a sensor has."""

    def random(self, count: int, rng: np.random.Generator) -> Layout:
        """A layout of `count` sensors."""

    def line(
        self, layout: Layout, sensor: int, move: int, rng: np.random.Generator
    ) -> tuple[Floats, Layout]:
        """Where one sensor may go in one move: rising positions on a line, and their rows."""

    def sites(self, layout: Layout) -> Sites:
        """Where a layout's sensors are."""


@dataclass(frozen=True)
class Anywhere:
    """Any point of a region where the covariates are known."""

    region: Region
    covariates: Callable[[Floats], Floats]

    @property
    def moves(self) -> int:
        return self.region.dim

    def random(self, count: int, rng: np.random.Generator) -> Layout:
        found = np.empty((0, self.region.dim))
        while len(found) < count:
            found = np.vstack([found, self._usable(self.region.random_points(count, rng))])
        return found[:count]

    def line(
        self, layout: Layout, sensor: int, move: int, rng: np.random.Generator
    ) -> tuple[Floats, Layout]:
        points = np.tile(layout[sensor], (_STOPS, 1))
        points[:, move] = np.linspace(self.region.low[move], self.region.high[move], _STOPS)
        points = self._usable(points)
        return points[:, move], points

    def sites(self, layout: Layout) -> Sites:
        return Sites(layout, self.covariates(layout))

    def _usable(self, points: Floats) -> Floats:
        known = np.isfinite(self.covariates(points)).all(axis=1)
        return np.asarray(points[self.region.contains(points) & known])


@dataclass(frozen=True)
class Listed:
    """A list of candidates, each with room for one sensor."""

    candidates: Sites
    river: River | None = None

    @property
    def moves(self) -> int:
        return 2 if self.river else self.candidates.points.shape[1]

    def random(self, count: int, rng: np.random.Generator) -> Layout:
        return rng.choice(len(self.candidates), count, replace=False)

    def line(
        self, layout: Layout, sensor: int, move: int, rng: np.random.Generator
    ) -> tuple[Floats, Layout]:
        """On a river, a headwater's way to the outlet: through the sensor, and then any other.

        In a region, the candidates in a band along one axis.
        """
        free = np.setdiff1d(np.arange(len(self.candidates)), np.delete(layout, sensor))
        points, places = self.candidates.points, self.candidates.places
        if self.river is not None and places is not None:
            through = rng.choice(free) if move else layout[sensor]
            rows = free[self.river.route(places.segments[through], rng)[places.segments[free]]]
            positions = places.heights[rows]
        else:
            aside = np.delete(points[free] - points[layout[sensor]], move, axis=1)
            count = max(20, 2 * math.isqrt(len(free)))
            rows = free[np.argsort(np.linalg.norm(aside, axis=1))[:count]]
            positions = points[rows, move]
        order = np.argsort(positions)
        return positions[order], rows[order]

    def sites(self, layout: Layout) -> Sites:
        return self.candidates[layout]
