"""A planner's record of the sites that are measured, failed or pending."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from adaptive_sampling.arrays import Bools, Floats, GrowingArray
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.region import Region


class Ledger:
    """Knows which sites are taken. With a `lattice`, a site stands for its nearest grid point."""

    def __init__(self, region: Region, lattice: Grid | None) -> None:
        self.region, self.lattice = region, lattice
        self._points, self._values = GrowingArray(region.dim), GrowingArray()
        self._failed = GrowingArray(region.dim)
        self._told: set[Hashable] = set()
        self._pending: dict[Hashable, Floats] = {}

    @property
    def points(self) -> Floats:
        """The sites of good readings in the order told, repeats included."""
        return self._points.rows

    @property
    def values(self) -> Floats:
        return self._values.rows

    @property
    def failed(self) -> Floats:
        return self._failed.rows

    @property
    def pending(self) -> Floats:
        return np.array(list(self._pending.values())).reshape(-1, self.region.dim)

    @property
    def taken(self) -> Floats:
        """Every measured, failed and pending site."""
        return np.concatenate([self.points, self.failed, self.pending])

    def __len__(self) -> int:
        """The number of distinct sites taken."""
        return len(self._told) + len(self._pending)

    def snap(self, points: Floats) -> Floats:
        """Move points to the lattice, if there is one."""
        return points if self.lattice is None else self.lattice.at(self.lattice.nearest(points))

    def is_free(self, sites: Floats) -> Bools:
        """Whether each site is in the region, not taken, and not a repeat of an earlier row."""
        free = self.region.contains(sites)
        seen: set[Hashable] = set()
        for row, key in enumerate(self._keys(sites)):
            if key in seen or key in self._told or key in self._pending:
                free[row] = False
            seen.add(key)
        return free

    def usable(self, candidates: Floats) -> Floats:
        """The free sites that `candidates` snap to, in the same order."""
        sites = self.snap(candidates)
        return sites[self.is_free(sites)]

    def reserve(self, sites: Floats) -> None:
        self._pending.update(zip(self._keys(sites), sites.copy(), strict=True))

    def release(self, sites: Floats) -> None:
        for key in self._keys(sites):
            self._pending.pop(key, None)

    def record(self, sites: Floats, values: Floats) -> None:
        keys = self._keys(sites)
        for key in keys:
            self._pending.pop(key, None)
        self._told.update(keys)
        good = np.isfinite(values)
        self._points.extend(sites[good])
        self._values.extend(values[good])
        self._failed.extend(sites[~good])

    def _keys(self, sites: Floats) -> list[Hashable]:
        if self.lattice is not None:
            return list(self.lattice.flat(self.lattice.nearest(sites)).tolist())
        # Rounded, so that a site still matches after a trip through a text file.
        return list(map(tuple, np.round(self.region.to_unit(sites), 8).tolist()))
