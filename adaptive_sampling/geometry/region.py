"""The part of the plane or of space that is to be mapped."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptive_sampling.arrays import Bools, Floats, as_floats, as_points
from adaptive_sampling.errors import InputError


class Region:
    """Where sites may lie and robots may travel, in a local right-handed frame."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high
        self.dim = len(low)
        self.scale = float((high - low).max())
        self.volume = float(np.prod(high - low))
        self.tolerance = 1e-9 * self.scale + 1e-15 * float(np.abs([low, high]).max())

    @classmethod
    def box(cls, low: ArrayLike, high: ArrayLike) -> Region:
        """The rectangle or cuboid between two corners."""
        lower, upper = as_floats(low, "a box's corners"), as_floats(high, "a box's corners")
        if lower.shape != upper.shape or lower.shape not in ((2,), (3,)):
            raise InputError("a box needs two corners, both of 2 or both of 3 numbers")
        if not np.isfinite([lower, upper]).all():
            raise InputError("a box's corners must be finite")
        for axis, a, b in zip("xyz", lower, upper, strict=False):
            if a >= b:
                raise InputError(f"the region is empty: {axis} runs from {a:g} to {b:g}")
        return cls(lower.copy(), upper.copy())

    def contains(self, points: ArrayLike) -> Bools:
        """Whether each point may be a site. The boundary counts as inside."""
        points = as_points(points, self.dim)
        inside = (points >= self.low - self.tolerance) & (points <= self.high + self.tolerance)
        return np.asarray(inside.all(axis=1))

    def nearest(self, points: ArrayLike) -> Floats:
        """The nearest point of the region to each point."""
        return np.clip(as_points(points, self.dim), self.low, self.high)

    def random_points(self, count: int, rng: np.random.Generator) -> Floats:
        """Points drawn uniformly from the region."""
        return self.low + rng.random((count, self.dim)) * (self.high - self.low)

    def route(self, start: Floats, end: Floats) -> Floats:
        """The shortest allowed polyline between two points, both included."""
        return np.array([start, end])

    def allows(self, path: Floats) -> bool:
        """Whether a polyline, once it has entered the space open to travel, stays there."""
        inside = self.contains(path)
        return bool(inside[int(inside.argmax()) :].all())

    def to_unit(self, points: Floats) -> Floats:
        """Shift and scale, alike on every axis, so that the region fits the unit cube."""
        return (points - self.low) / self.scale

    def from_unit(self, points: Floats) -> Floats:
        return self.low + points * self.scale

    def outline(self) -> list[Floats]:
        """Polylines that draw the boundary."""
        (x0, y0), (x1, y1) = self.low[:2], self.high[:2]
        ring = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]])
        if self.dim == 2:
            return [ring]
        return [np.column_stack([ring, np.full(5, z)]) for z in (self.low[2], self.high[2])]

    def to_record(self) -> dict[str, Any]:
        """The whole region as JSON types, for the journal."""
        return {"box": [self.low.tolist(), self.high.tolist()]}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Region:
        return cls.box(*record["box"])
