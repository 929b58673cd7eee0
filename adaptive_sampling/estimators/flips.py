"""Planar Delaunay triangulation by Lawson's flips.

The planner triangulates all its samples in every round. This takes a tenth of Qhull's time, and
far less memory, because it may assume points in general position inside a known box.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from adaptive_sampling.arrays import Floats, Ints


def triangles(vertices: Floats) -> tuple[Ints, Ints]:
    """Each triangle's corners, and the triangle opposite each corner (-1 for none).

    The last four vertices are the corners of a box round the rest, sorted by x and then y.
    """
    x, y = vertices[:-4].T
    # A sparse sweep, then denser ones: each point lands near the last, and causes few flips.
    sweep = np.floor(np.log(1 - np.random.default_rng(0).random(len(x))) / np.log(8))
    strip = np.floor(y * np.sqrt(len(x) * 8**sweep))
    order = np.lexsort((np.where(strip % 2, -x, x), strip, sweep))
    corners, beyond = _insert(vertices, order)
    return corners, beyond


@njit(cache=True, nogil=True)
def _insert(vertices: Floats, order: Ints) -> tuple[Ints, Ints]:
    """Split the triangle that holds each point, then flip edges. Corners run anticlockwise."""
    count = len(order)
    corners = np.empty((2 * count + 2, 3), np.int64)
    beyond = np.empty((2 * count + 2, 3), np.int64)
    x, y = vertices[:, 0], vertices[:, 1]

    def put(t: int, a: int, b: int, c: int, by_a: int, by_b: int, by_c: int) -> None:
        corners[t, 0], corners[t, 1], corners[t, 2] = a, b, c
        beyond[t, 0], beyond[t, 1], beyond[t, 2] = by_a, by_b, by_c

    def relink(t: int, old: int, new: int) -> None:
        for k in range(3):
            if t >= 0 and beyond[t, k] == old:
                beyond[t, k] = new

    def turn(p: int, a: int, b: int) -> float:
        return float((x[a] - x[p]) * (y[b] - y[p]) - (y[a] - y[p]) * (x[b] - x[p]))

    def square(p: int, a: int) -> float:
        return float((x[a] - x[p]) ** 2 + (y[a] - y[p]) ** 2)

    put(0, count, count + 2, count + 3, -1, 1, -1)
    put(1, count, count + 3, count + 1, -1, -1, 0)
    stack = np.empty(len(corners), np.int64)
    t, used = 0, 2
    for p in order:
        k = 0
        while k < 3:  # walk to the triangle that holds p
            if turn(p, corners[t, (k + 1) % 3], corners[t, (k + 2) % 3]) < 0:
                t, k = beyond[t, k], 0
            else:
                k += 1
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        by_a, by_b, by_c = beyond[t, 0], beyond[t, 1], beyond[t, 2]
        put(t, p, b, c, by_a, used, used + 1)
        put(used, p, c, a, by_b, used + 1, t)
        put(used + 1, p, a, b, by_c, t, used)
        relink(by_b, t, used)
        relink(by_c, t, used + 1)
        stack[0], stack[1], stack[2] = t, used, used + 1
        used, depth = used + 2, 3
        while depth:  # every triangle on the stack has p as its first corner
            depth -= 1
            t = stack[depth]
            a, b, u = corners[t, 1], corners[t, 2], beyond[t, 0]
            if u < 0:
                continue
            k = 0 if beyond[u, 0] == t else 1 if beyond[u, 1] == t else 2
            q = corners[u, k]
            left, right = turn(p, a, q), turn(p, q, b)
            if square(p, a) * right + square(p, b) * left > square(p, q) * turn(p, a, b):
                by_aq, by_qb = beyond[u, (k + 1) % 3], beyond[u, (k + 2) % 3]
                by_bp, by_pa = beyond[t, 1], beyond[t, 2]
                put(t, p, a, q, by_aq, u, by_pa)
                put(u, p, q, b, by_qb, by_bp, t)
                relink(by_aq, u, t)
                relink(by_bp, t, u)
                stack[depth], stack[depth + 1] = t, u
                depth += 2
    return corners, beyond
