"""A leg: one stretch of travel, and the sites to measure on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.errors import InputError


@dataclass(frozen=True, eq=False)
class Leg:
    """A polyline `path` (m, d) from the robot's position, with `sites` (n, d) on it in order."""

    path: Floats
    sites: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", np.asarray(self.path, dtype=np.float64))
        object.__setattr__(self, "sites", np.asarray(self.sites, dtype=np.float64))

    @property
    def length(self) -> float:
        return path_length(self.path)


def path_length(path: Floats) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def hops(leg: Leg) -> list[Floats]:
    """Cut a leg at its sites: for each site, the polyline that ends on it."""
    path = leg.path if len(leg.path) > 1 else np.repeat(leg.path, 2, axis=0)
    # Far from the origin a coordinate's own rounding exceeds any share of the leg's size.
    tolerance = 1e-6 * float(np.ptp(path, axis=0).max()) + 1e-13 * float(np.abs(path).max())
    vertices = path.tolist()
    pieces = []
    start, ahead = path[0], 1  # `ahead` is the first vertex not yet passed
    for site, wanted in zip(leg.sites, leg.sites.tolist(), strict=True):
        piece = [start]
        while ahead < len(path) and vertices[ahead] != wanted:
            if _distance_to_segment(site, piece[-1], path[ahead]) <= tolerance:
                break
            if piece[-1].tolist() != vertices[ahead]:
                piece.append(path[ahead])
            ahead += 1
        if ahead == len(path) and np.abs(site - start).max() > tolerance:
            raise InputError(f"the site {wanted} is not on the leg's path, in visiting order")
        if ahead < len(path) and vertices[ahead] == wanted:
            ahead += 1
        pieces.append(np.array([*piece, site]))
        start = site
    return pieces


def joined(pieces: list[Floats]) -> Leg:
    """The leg made of these consecutive hops."""
    path = np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)])
    return Leg(path, np.array([piece[-1] for piece in pieces]))


def part_travelled(path: Floats, reached: Floats) -> Floats:
    """The start of `path`, up to a robot that stopped at `reached` on or beside it."""
    gaps = [_distance_to_segment(reached, a, b) for a, b in zip(path[:-1], path[1:], strict=True)]
    return np.vstack([path[: int(np.argmin(gaps)) + 1], reached])


def _distance_to_segment(point: Floats, start: Floats, end: Floats) -> float:
    along, offset = end - start, point - start
    share = min(max(float(offset @ along) / (float(along @ along) or 1.0), 0.0), 1.0)
    return float(np.linalg.norm(offset - share * along))
