"""A field: values on a regular grid, as read from a full scan."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.region import Region


@dataclass(frozen=True, eq=False)
class Field:
    """`values` has the shape of `grid`, in the file's own row order. NaN marks no data."""

    values: Floats
    grid: Grid
    unit: str = ""
    bare: bool = False  # the file gave no coordinates, so the grid counts pixels

    @classmethod
    def from_array(cls, values: Floats) -> Field:
        """A bare array: x is the column, y the row, and the pitch is 1."""
        dim = values.ndim
        return cls(values, Grid((0.0,) * dim, (1.0,) * dim, values.shape[::-1]), bare=True)

    def region(self) -> Region:
        """The region that a survey of the whole field covers."""
        return Region.box(*self.grid.bounds)

    def stretched(self, low: Floats, high: Floats) -> Field:
        """The same values, with their corner pixels on `low` and `high`."""
        pitch = (high - low) / (np.array(self.grid.counts) - 1)
        return replace(self, grid=Grid.over(low, high, pitch), bare=False)

    def placed_in(self, region: Region) -> Field:
        """The same field in the local frame of `region`."""
        return self

    def at(self, points: Floats) -> Floats:
        """The nearest pixel to each point; NaN more than one pitch beyond the grid."""
        indices = self.grid.nearest(points)
        beyond = np.abs(points - self.grid.at(indices)) > np.abs(self.grid.pitch) * (1 + 1e-9)
        return np.where(beyond.any(axis=1), np.nan, self.values[tuple(indices.T[::-1])])
