"""Short open tours through a batch of sites."""

from __future__ import annotations

import numpy as np

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.geometry.leg import Leg, joined
from adaptive_sampling.geometry.region import Region


def tour_order(region: Region, start: Floats, sites: Floats) -> Ints:
    """The order in which to visit `sites` from `start`."""
    left = np.arange(len(sites))
    order = []
    while len(left):
        nearest = int(np.argmin(((sites[left] - start) ** 2).sum(axis=1)))
        order.append(left[nearest])
        start, left = sites[left[nearest]], np.delete(left, nearest)
    return np.array(order, dtype=np.int64)


def leg_through(region: Region, start: Floats, sites: Floats) -> Leg:
    """The leg that visits `sites` in the order given, by the shortest allowed way."""
    stops = np.vstack([start, sites])
    return joined([region.route(a, b) for a, b in zip(stops[:-1], stops[1:], strict=True)])


def toured_leg(region: Region, start: Floats, sites: Floats) -> Leg:
    """The leg that visits `sites` in a short order."""
    return leg_through(region, start, sites[tour_order(region, start, sites)])
