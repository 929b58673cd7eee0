"""Short open tours through a batch of sites, by true distance round obstacles."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.roadmap import Roadmap
from adaptive_sampling.geometry.tour_search import STEP, distances, improve, join, walk

_NEIGHBOURS = 8
_AXIS_BIAS = np.array([0, 0.01, 0.02])  # on a grid, equal links are then taken in rows along x


def tour_order(region: Region, start: Floats, sites: Floats) -> Ints:
    """A short order in which to visit `sites` from `start`, ending anywhere."""
    if len(sites) < 2:
        return np.arange(len(sites))
    travel = region.travel
    travel.check_connected()
    points = travel.space.nearest(np.vstack([travel.way_in(start)[-1], sites]))
    stops = np.zeros((len(points), 5))
    stops[:, : region.dim] = np.rint(travel.space.to_unit(points) / STEP) * STEP
    stops[:, 3:] = travel.flat(points)
    near, gaps = _neighbours(travel.roadmap, stops, np.arange(len(stops)))
    order = _greedy_order(travel.roadmap, stops, near, gaps)
    # Numbered along the first tour, stops that are handled together lie together in memory.
    rank = np.argsort(order)
    better = _improved_order(travel.roadmap, stops[order], rank[near[order]], gaps[order])
    return np.asarray(order[better[1:]] - 1)


def leg_through(region: Region, start: Floats, sites: Floats) -> Leg:
    """The leg that visits `sites` in the order given, by the shortest allowed way."""
    return Leg(region.travel.through(np.concatenate([[start], sites]))[0], np.array(sites))


def toured_leg(region: Region, start: Floats, sites: Floats) -> Leg:
    """The leg that visits `sites` in a short order."""
    return leg_through(region, start, sites[tour_order(region, start, sites)])


def _neighbours(roadmap: Roadmap, stops: Floats, among: Ints) -> tuple[Ints, Floats]:
    """For each stop of `among`, the others of them that are near, and the true distances."""
    points, count = stops[among, :3], min(_NEIGHBOURS, len(among) - 1)
    gaps, near = cKDTree(points, balanced_tree=False).query(points, k=count + 1)
    # Among stops that coincide, a stop need not be its own first neighbour.
    itself = near == np.arange(len(among))[:, np.newaxis]
    near[:, 1:] = np.where(itself, near[:, :1], near)[:, 1:]
    near, gaps = among[near[:, 1:]], gaps[:, 1:]
    if len(roadmap.corners):
        gaps = distances(roadmap, stops, among.repeat(count), near.ravel()).reshape(near.shape)
        order = np.argsort(gaps, axis=1, kind="stable")
        near, gaps = np.take_along_axis(near, order, 1), np.take_along_axis(gaps, order, 1)
    return near, gaps


def _greedy_order(roadmap: Roadmap, stops: Floats, near: Ints, gaps: Floats) -> Ints:
    """Take the shortest links first, then those between the ends of chains, until one is left."""
    loose = np.arange(len(stops))
    mates, far_end = np.full((len(stops), 2), -1), loose.copy()
    mates[0, 0] = len(stops)  # the start takes one link only
    while True:
        starts, ends = loose.repeat(near.shape[1]), near.ravel()
        cost = gaps.ravel().copy()
        for axis in (1, 2):
            cost += _AXIS_BIAS[axis] * np.abs(stops[starts, axis] - stops[ends, axis])
        order = np.argsort(cost, kind="stable")
        join(mates, far_end, starts[order], ends[order])
        loose = np.flatnonzero(mates[:, 1] < 0)
        if len(loose) == 1:
            return walk(mates)
        near, gaps = _neighbours(roadmap, stops, loose)


def _improved_order(roadmap: Roadmap, stops: Floats, near: Ints, gaps: Floats) -> Ints:
    """Improve on visiting `stops` in order. A spare stop, tied to the start, closes the tour."""
    spare = len(stops)
    tour = np.arange(spare + 1)
    ahead = np.append(distances(roadmap, stops, tour[:-2], tour[1:-1]), [0.0, -np.inf])
    near = np.pad(near, ((0, 1), (1, 0)), constant_values=spare)
    gaps = np.pad(gaps, ((0, 1), (1, 0)))
    gaps[spare] = np.inf
    mates = np.column_stack([np.roll(tour, 1), np.roll(tour, -1)])
    lengths = np.column_stack([np.roll(ahead, 1), ahead])
    improve(roadmap, stops, near, gaps, tour, tour.copy(), mates, lengths)
    tour = np.roll(tour, -int(tour.argmax()))[1:]
    return tour if tour[0] == 0 else tour[::-1]
