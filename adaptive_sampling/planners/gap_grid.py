"""Weighted maximin on a grid of candidates: the next site has the largest weight times gap."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from scipy.ndimage import distance_transform_edt

from adaptive_sampling.arrays import Floats, GrowingArray, Ints
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.planners.ledger import Ledger

_FEWEST = 10_000  # candidates in the region
_FOR_EACH_SITE = 24
_MOST = 4_000_000  # candidates in the bounding box, unless the sites alone need more
_AT_A_WALL = 0.6  # half of what a site on a wall would cover lies outside


class GapGrid:
    """Keeps each candidate's gap, its distance from the nearest site that is taken or chosen.

    A site changes only the gaps near it. The grid is made finer as sites accumulate, down to the
    ledger's lattice if there is one. Distances are measured in `units`, one length for each axis.
    """

    def __init__(self, ledger: Ledger, units: Floats) -> None:
        self._ledger, self._units = ledger, units
        self._capacity = 0
        self._unmarked = GrowingArray(ledger.region.dim)

    def make_room(self, count: int) -> None:
        """Have `grid` be fine enough for `count` more sites. Call this before `choose`."""
        wanted = _FOR_EACH_SITE * (len(self._ledger) + count)
        if wanted > self._capacity:
            self._capacity = max(_FEWEST, 2 * wanted)
            grid = self._candidates()
            if grid != getattr(self, "grid", None):
                self._rebuild(grid)

    def mark(self, sites: Floats) -> None:
        """Take account of sites that may not have been chosen here."""
        self._unmarked.extend(sites)

    def cells(self, sites: Floats) -> Ints:
        """The flat index of the candidate nearest to each site."""
        # The nudge sends a site midway between two candidates the same way in any units.
        return self.grid.flat(self.grid.nearest(sites + 1e-3 * np.asarray(self.grid.pitch)))

    def choose(self, count: int, weights: Floats) -> Floats:
        """About `count` sites, or none if none is free. `weights` are positive, one a candidate."""
        told = self.cells(self._unmarked.rows)
        _narrow(
            self._gaps, self._pitch, told[self._gaps.ravel()[told] > 0], float(self._gaps.max())
        )
        self._unmarked = GrowingArray(self.grid.dim)
        spacing = (self._volume / (len(self._ledger) + count)) ** (1 / self.grid.dim)
        inland = np.minimum(_AT_A_WALL + self._to_wall / spacing, 1)
        # Rounded, so that equal scores stay equal whatever the units.
        scores = (inland * weights.reshape(inland.shape)).astype(np.float32)
        cells = _choose(self._gaps, self._pitch, scores, count)
        if not len(cells):  # the lattice is all but full, or the region slips between candidates
            if self._ledger.lattice is not None:
                return self._ledger.leftover()
            rng = np.random.default_rng(len(self._ledger))
            return self._ledger.region.random_points(count, rng)
        return self.grid.at(np.column_stack(np.unravel_index(cells, self.grid.shape)[::-1]))

    def _candidates(self) -> Grid:
        region, lattice = self._ledger.region, self._ledger.lattice
        extent = region.high - region.low
        size = min(self._capacity * np.prod(extent) / region.volume, max(_MOST, self._capacity))
        counts = axis_counts(extent / self._units, size)
        if lattice is None:
            return Grid.over(region.low + extent / counts / 2, region.high, extent / counts)
        last = np.array(lattice.counts) - 1
        stride = np.maximum(last // counts, 1).astype(np.int64)
        return Grid.over(lattice.at(last % stride // 2), region.high, stride * lattice.pitch)

    def _rebuild(self, grid: Grid) -> None:
        self.grid = grid
        pitch = (grid.pitch / self._units)[::-1].astype(np.float32).astype(np.float64)
        inside = self._ledger.region.contains(grid.points()).reshape(grid.shape)
        empty = np.ones(grid.shape, dtype=bool)
        empty.ravel()[self.cells(self._ledger.taken)] = False
        across = float(np.linalg.norm(pitch * grid.shape))
        gaps = across if empty.all() else distance_transform_edt(empty, pitch)
        to_wall = distance_transform_edt(np.pad(inside, 1), pitch)[(slice(1, -1),) * grid.dim]
        layers = (-1, *grid.shape[-2:])  # the kernels take a 2D grid as one layer
        self._gaps = np.where(inside, gaps, 0).astype(np.float32).reshape(layers)
        self._to_wall = (to_wall - pitch.min() / 2).clip(0).reshape(layers)
        self._pitch = np.r_[1.0, pitch][-3:]
        self._volume = float(max(inside.sum(), 1) * pitch.prod())


def axis_counts(sides: Floats, size: float) -> Floats:
    """How many cells to cut each side of a box into, for about `size` cells, nearly cubic."""
    counts, thinnest_first = np.ones(len(sides)), np.argsort(np.round(sides / sides.max(), 6))
    for done, axis in enumerate(thinnest_first):  # what one side cannot take goes to the others
        rest = sides[thinnest_first[done:]]
        pitch = (rest.prod() * counts.prod() / size) ** (1 / len(rest))
        counts[axis] = max(round(sides[axis] / pitch + 1e-3), 1)
    return counts


@njit(cache=True, nogil=True)
def _narrow(gaps: Floats, pitch: Floats, cells: Ints, reach: float) -> None:
    """Lower the gaps within `reach` of each cell to their distance from it."""
    layers, rows, columns = gaps.shape
    up, down, along = int(reach / pitch[0]), int(reach / pitch[1]), int(reach / pitch[2])
    for cell in cells:
        z, y, x = cell // (rows * columns), cell // columns % rows, cell % columns
        for k in range(max(z - up, 0), min(z + up + 1, layers)):
            for j in range(max(y - down, 0), min(y + down + 1, rows)):
                aside = ((k - z) * pitch[0]) ** 2 + ((j - y) * pitch[1]) ** 2
                for i in range(max(x - along, 0), min(x + along + 1, columns)):
                    squared = aside + ((i - x) * pitch[2]) ** 2
                    if squared < gaps[k, j, i] ** 2:
                        gaps[k, j, i] = math.sqrt(squared)


@njit(cache=True, nogil=True)
def _choose(gaps: Floats, pitch: Floats, weights: Floats, count: int) -> Ints:
    """Take the cell with the largest weight times gap, the first of equals, `count` times.

    Scores only fall, so a block's last known best bounds it, and few blocks need a second look.
    """
    flat_gaps, flat_weights = gaps.reshape(gaps.size), weights.reshape(gaps.size)
    block = int(math.sqrt(gaps.size) / 2) + 1
    bounds = np.empty((gaps.size + block - 1) // block)
    for top in range(len(bounds)):
        bounds[top] = math.inf
    widest, lightest = 0.0, math.inf
    for cell in range(gaps.size):
        widest, lightest = max(widest, flat_gaps[cell]), min(lightest, flat_weights[cell])
    chosen, found = np.empty(count, np.int64), 0
    while found < count:
        top, bound = 0, 0.0
        for other in range(len(bounds)):
            if bounds[other] > bound:
                top, bound = other, bounds[other]
        if bound == 0:
            break
        best = 0.0
        for cell in range(top * block, min((top + 1) * block, gaps.size)):
            if flat_gaps[cell] * flat_weights[cell] > best:
                chosen[found], best = cell, flat_gaps[cell] * flat_weights[cell]
        bounds[top] = best
        if best == bound:
            _narrow(gaps, pitch, chosen[found : found + 1], min(widest, best / lightest))
            found += 1
    return chosen[:found]
