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
    corners, beyond = np.empty((2, 2 * len(x) + 2, 3), dtype=np.int64)
    corners[:2], beyond[:2] = len(x) + np.array([[0, 2, 3], [0, 3, 1]]), [[-1, 1, -1], [-1, -1, 0]]
    _insert(vertices, order, corners, beyond, np.empty(len(corners), dtype=np.int64))
    return corners, beyond


@njit(cache=True, nogil=True)
def _insert(vertices: Floats, order: Ints, corners: Ints, beyond: Ints, stack: Ints) -> None:
    """Split the triangle that holds each point, then flip edges. Corners run anticlockwise."""
    t, used = np.int64(0), np.int64(2)  # literals would have the callees compiled twice
    for p in order:
        k = 0
        while k < 3:  # walk to the triangle that holds p
            if _turn(vertices, p, corners[t, (k + 1) % 3], corners[t, (k + 2) % 3]) < 0:
                t, k = beyond[t, k], 0
            else:
                k += 1
        a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
        by_a, by_b, by_c = beyond[t, 0], beyond[t, 1], beyond[t, 2]
        _put(corners, beyond, t, p, b, c, by_a, used, used + 1)
        _put(corners, beyond, used, p, c, a, by_b, used + 1, t)
        _put(corners, beyond, used + 1, p, a, b, by_c, t, used)
        _relink(beyond, by_b, t, used)
        _relink(beyond, by_c, t, used + 1)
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
            outer = _lift(vertices, p, a, q, b) + _lift(vertices, p, b, a, q)
            if outer > _lift(vertices, p, q, a, b):  # q is within the circle through p, a and b
                by_aq, by_qb = beyond[u, (k + 1) % 3], beyond[u, (k + 2) % 3]
                by_bp, by_pa = beyond[t, 1], beyond[t, 2]
                _put(corners, beyond, t, p, a, q, by_aq, u, by_pa)
                _put(corners, beyond, u, p, q, b, by_qb, by_bp, t)
                _relink(beyond, by_aq, u, t)
                _relink(beyond, by_bp, t, u)
                stack[depth], stack[depth + 1] = t, u
                depth += 2


@njit(cache=True, nogil=True)
def _put(
    corners: Ints, beyond: Ints, t: int, a: int, b: int, c: int, by_a: int, by_b: int, by_c: int
) -> None:
    corners[t, 0], corners[t, 1], corners[t, 2] = a, b, c
    beyond[t, 0], beyond[t, 1], beyond[t, 2] = by_a, by_b, by_c


@njit(cache=True, nogil=True)
def _relink(beyond: Ints, t: int, old: int, new: int) -> None:
    for k in range(3):
        if t >= 0 and beyond[t, k] == old:
            beyond[t, k] = new


@njit(cache=True, nogil=True)
def _turn(v: Floats, p: int, a: int, b: int) -> float:
    """Twice the signed area of a triangle."""
    ax, ay, bx, by = v[a, 0] - v[p, 0], v[a, 1] - v[p, 1], v[b, 0] - v[p, 0], v[b, 1] - v[p, 1]
    return float(ax * by - ay * bx)


@njit(cache=True, nogil=True)
def _lift(v: Floats, p: int, q: int, a: int, b: int) -> float:
    """A term of the in-circle determinant."""
    x, y = v[q, 0] - v[p, 0], v[q, 1] - v[p, 1]
    return float((x * x + y * y) * _turn(v, p, a, b))
