"""The kernels of a tour: greedy joining, then local search over neighbour lists.

A row of `stops` holds x, y and z rounded, for lengths that tie alike in any units, and then x and
y exactly, for sight lines.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.geometry.roadmap import Roadmap, detour, in_sight

STEP = 2.0**-22
"""Unit coordinates are rounded to this."""

_LEAST_GAIN = 8 * STEP
_LONGEST_REVERSAL = 20_000  # stops; longer ones would make the search quadratic


@njit(cache=True, nogil=True)
def _straight(stops: Floats, a: int, b: int) -> float:
    dx, dy, dz = stops[a, 0] - stops[b, 0], stops[a, 1] - stops[b, 1], stops[a, 2] - stops[b, 2]
    return math.sqrt(dx * dx + dy * dy + dz * dz)


@njit(cache=True, nogil=True)
def _travelled(roadmap: Roadmap, stops: Floats, a: int, b: int, limit: float) -> float:
    ax, ay, bx, by = stops[a, 3], stops[a, 4], stops[b, 3], stops[b, 4]
    if in_sight(roadmap.walls, ax, ay, bx, by):
        return _straight(stops, a, b)
    flat = np.rint(detour(roadmap, ax, ay, bx, by, limit)[0] / STEP) * STEP
    return math.sqrt(flat * flat + (stops[a, 2] - stops[b, 2]) ** 2)


@njit(cache=True, nogil=True)
def distances(roadmap: Roadmap, stops: Floats, starts: Ints, ends: Ints) -> Floats:
    """The length of the shortest way between each pair of stops."""
    lengths = np.empty(len(starts))
    for k in range(len(starts)):
        lengths[k] = _travelled(roadmap, stops, starts[k], ends[k], np.inf)
    return lengths


@njit(cache=True, nogil=True)
def join(mates: Ints, far_end: Ints, starts: Ints, ends: Ints) -> None:
    """Take each pair in turn as a link, if it joins the ends of two different chains.

    `mates` holds each stop's two neighbours, or -1. `far_end` maps a chain's ends to each other.
    """
    for k in range(len(starts)):
        a, b = starts[k], ends[k]
        if mates[a, 1] < 0 and mates[b, 1] < 0 and a != b and far_end[a] != b:
            mates[a, int(mates[a, 0] >= 0)] = b
            mates[b, int(mates[b, 0] >= 0)] = a
            far_a, far_b = far_end[a], far_end[b]
            far_end[far_a], far_end[far_b] = far_b, far_a


@njit(cache=True, nogil=True)
def walk(mates: Ints) -> Ints:
    """The order of the one chain that starts at stop 0."""
    order = np.empty(len(mates), dtype=np.int64)
    behind, here = mates[0, 0], 0
    for k in range(len(order)):
        order[k] = here
        behind, here = here, mates[here, int(mates[here, 0] == behind)]
    return order


@njit(cache=True, nogil=True)
def _flip(tour: Ints, place: Ints, a: int, b: int, c: int) -> None:
    """Reverse the stretch from `b` to `c`, where `b` follows `a`; or the rest, if it is shorter."""
    size = len(tour)
    i, j = (place[b], place[c]) if tour[place[b] - 1] == a else (place[c], place[b])
    count = (j - i) % size + 1
    if 2 * count > size:
        i, j, count = j + 1, i - 1, size - count
    for _ in range(count // 2):
        i, j = i - size if i >= size else i, j + size if j < 0 else j
        tour[i], tour[j] = tour[j], tour[i]
        place[tour[i]], place[tour[j]] = i, j
        i, j = i + 1, j - 1


@njit(cache=True, nogil=True)
def _find_move(
    roadmap: Roadmap,
    stops: Floats,
    near: Ints,
    gaps: Floats,
    tour: Ints,
    place: Ints,
    mates: Ints,
    lengths: Floats,
    t2: int,
    move: Ints,
    added: Floats,
) -> int:
    """Find a shorter tour that cuts t1-t2, t3-t4 and t5-t6, and links t2-t3, t4-t5 and t6-t1.

    Fills in `move` and the `added` lengths, and returns the kind of move, or 0 if there is none:
    1, 2-opt, without t5 and t6; 2, two of those; 3, Or-opt, which moves a stretch of any length;
    4, Or-opt that also reverses it.
    """
    size, spare = len(tour), len(stops)
    for way in (1, -1):
        t1 = tour[(place[t2] - way) % size]
        for i in range(near.shape[1]):
            t3, g1 = near[t2, i], lengths[t2, int(mates[t2, 0] != t1)] - gaps[t2, i]
            if g1 <= 0:
                break
            at3 = (place[t3] - place[t2]) * way % size
            if at3 < 2 or t3 == t1 or min(at3, size - at3) > _LONGEST_REVERSAL:
                continue
            for turn in (-way, way):
                t4 = tour[(place[t3] + turn) % size]
                g2 = g1 + lengths[t3, int(mates[t3, 0] != t4)]
                for j in range(-1 if turn != way else 0, near.shape[1]):
                    t5, g3 = (t3, g2) if j < 0 else (near[t4, j], g2 - gaps[t4, j])
                    if g3 <= 0:
                        break
                    at5 = (place[t5] - place[t2]) * way % size
                    if j < 0:
                        kinds = (1, 2)
                    elif t5 == t3 or min(at5, size - at5) > _LONGEST_REVERSAL:
                        continue
                    elif turn != way:
                        kinds = (2, 2 if t5 == t1 else 3)
                    else:
                        kinds = (3, 3 if at5 > at3 else 4 if at5 == 0 else 5)
                    for kind in range(kinds[0], kinds[1]):
                        t6, gain = t4, g3
                        if kind > 1:
                            onward = kind == 3 or (kind == 2 and at5 < at3)
                            t6 = tour[(place[t5] + (way if onward else -way)) % size]
                            gain += lengths[t5, int(mates[t5, 0] != t6)]
                            if t6 == t4:
                                continue
                        closing = 0.0
                        if t1 != spare and t6 != spare:
                            if gain - _straight(stops, t6, t1) <= _LEAST_GAIN:
                                continue
                            closing = _travelled(roadmap, stops, t6, t1, gain)
                        if gain - closing > _LEAST_GAIN:
                            move[0], move[1], move[2] = t1, t2, t3
                            move[3], move[4], move[5] = t4, t5, t6
                            added[0], added[1] = gaps[t2, i], closing if j < 0 else gaps[t4, j]
                            added[2] = closing
                            return kind
    return 0


@njit(cache=True, nogil=True)
def improve(
    roadmap: Roadmap,
    stops: Floats,
    near: Ints,
    gaps: Floats,
    tour: Ints,
    place: Ints,
    mates: Ints,
    lengths: Floats,
) -> None:
    """Shorten the closed `tour` in place, until no stop whose links have changed has a move.

    `near` and `gaps` list each stop's neighbours, nearest first; `place` is the inverse of `tour`;
    `mates` and `lengths` hold each stop's two links. The last stop is a spare with no row in
    `stops`: it is at no distance from any other.
    """
    size = len(tour)
    queue, waiting = tour.copy(), np.empty(size, dtype=np.bool_)
    waiting[:] = True
    head, tail = 0, size
    move, added = np.empty(6, dtype=np.int64), np.empty(3)
    while head < tail:
        t2 = queue[head % size]
        head, waiting[t2] = head + 1, False
        kind = _find_move(roadmap, stops, near, gaps, tour, place, mates, lengths, t2, move, added)
        if kind == 0:
            continue
        t1, t3, t4, t5, t6 = move[0], move[2], move[3], move[4], move[5]
        if kind <= 2:
            _flip(tour, place, t1, t2, t4)
            if kind == 2:
                _flip(tour, place, t1, t4, t6)
        elif kind == 3:
            _flip(tour, place, t1, t2, t3)
            _flip(tour, place, t1, t3, t6)
            _flip(tour, place, t3, t5, t2)
        else:
            _flip(tour, place, t1, t2, t6)
            _flip(tour, place, t2, t5, t3)
        count = 4 if kind == 1 else 6
        for k in range(count):
            stop, step = move[k], 1 if k % 2 else -1
            slot = int(mates[stop, 0] != move[k - step])
            mates[stop, slot] = move[(k + step) % count]
            lengths[stop, slot] = added[(k - 1) % count // 2]
            if not waiting[stop]:
                queue[tail % size], waiting[stop] = stop, True
                tail += 1
