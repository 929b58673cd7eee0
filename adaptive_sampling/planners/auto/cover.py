"""Sites that cover a region evenly, whatever the readings say."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.planners.ledger import Ledger


def pitch_of(region: Region, count: float) -> float:
    """The pitch of a square grid with this many sites. A thin axis takes no share of them."""
    extents = np.sort(region.high - region.low)
    volume = region.volume
    for thin in range(region.dim):
        pitch = float((volume / count) ** (1 / (region.dim - thin)))
        if pitch <= extents[thin]:
            break
        volume /= extents[thin]
    return pitch


def uncovered(ledger: Ledger, count: int) -> Floats:
    """Those of about `count` evenly spread sites, walls included, that have no site near yet."""
    region = ledger.region
    pitch = pitch_of(region, count)
    grid = _staggered(region, pitch)
    inside = region.contains(grid)
    sites = grid[inside]
    if not inside.all():
        walls = region.nearest(grid[~inside])
        walls = walls[np.linalg.norm(walls - grid[~inside], axis=1) < 0.83 * pitch]
        sites = np.vstack([sites, walls])
        crowded = cKDTree(sites).query_pairs(0.41 * pitch, output_type="ndarray").max(axis=1)
        sites = np.delete(sites, crowded[crowded >= inside.sum()], axis=0)
    sites = _snapped_inside(ledger, sites)
    if len(ledger):
        sites = sites[cKDTree(ledger.taken).query(sites)[0] > 0.77 * pitch]
    return ledger.usable(sites)


def _staggered(region: Region, pitch: float) -> Floats:
    """A grid over the bounding box, with every other row (layer in 3D) shifted by half a step."""
    extent = region.high - region.low
    stretch = [1.075, 0.93] if region.dim == 2 else [1.12, 1.12, 0.8]
    steps = np.maximum(np.rint(extent / (pitch * np.array(stretch)) - 0.6), 1).astype(int)
    plain = [np.linspace(0, 1, n + 1) for n in steps]
    shifted = [(axis[1:] + axis[:-1]) / 2 for axis in plain[:-1]]
    if region.dim == 2:
        shifted = [np.r_[0, shifted[0], 1]]
    last = plain[-1]
    # The top row is never shifted, so that the corners are measured.
    layers = [
        itertools.product(*(shifted if row % 2 and level < 1 else plain[:-1]), [level])
        for row, level in enumerate(last)
    ]
    if region.dim == 2:
        layers[-1] = itertools.product(*(plain[:-1] if len(last) % 2 else shifted), [1.0])
    return np.asarray(region.low + np.array(list(itertools.chain(*layers))) * extent)


def _snapped_inside(ledger: Ledger, sites: Floats) -> Floats:
    """Each site's nearest lattice point, or where that is outside, another of those round it."""
    if ledger.lattice is None:
        return sites
    pitch = np.asarray(ledger.lattice.pitch)
    snapped = ledger.snap(sites + 1e-3 * pitch)
    for shift in itertools.product([-0.499, 0.499], repeat=ledger.region.dim):
        outside = ~ledger.region.contains(snapped)
        snapped[outside] = ledger.snap(sites[outside] + shift * pitch)
    return snapped
