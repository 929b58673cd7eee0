"""Local linear fits on either side of a jump, and across it.

The paper halves a neighbourhood by a plane through the point, normal to the two-sided slope, and
keeps the half with the smaller residual. That half may be a few samples that fit by luck, and lie
across the jump from the point. Here every cut in a fan of directions is scored by how much of
the two-sided residual a step along it explains. The one-sided fits are made on the best cut, and
the scores give the chances that there is a jump at all and that the point is on its high side.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from adaptive_sampling.arrays import Floats, Ints

VALUE, JUMP, VARIANCE = range(3)
"""The columns of `local_fits`."""

WIDEN = 1.15  # the bandwidth over the distance to the last neighbour, which so keeps some weight
RIDGE = 0.002  # on slopes, for each unit of weight, in bandwidths
SIDE_RIDGE = 0.05  # draws each side's slope to the slope that they share
PRIOR_ODDS = 0.05  # of a jump in a neighbourhood
PRIOR_SAMPLES = 8.0  # that the noise level is worth, against the neighbourhood's own residuals
QUIET = 1.5  # noise variances; below this the two-sided fit stands without a search
NEAR = 0.3  # bandwidths from a cut at which the jump statistic has fallen to zero

_GAIN, _STEP, _FROM, _TO, _NORMAL = range(5)
_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


def fan(dim: int, count: int) -> Floats:
    """Unit normals spread evenly over half of the circle or sphere."""
    turn = np.pi / count if dim == 2 else np.pi * (3 - math.sqrt(5))
    angles = turn * np.arange(count) + 0.05  # askew, so that a lattice's rows do not tie
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    heights = (np.arange(count)[:, np.newaxis] + 0.5) / count
    return circle if dim == 2 else np.hstack([circle * np.sqrt(1 - heights**2), heights])


@_kernel
def local_fits(
    sites: Floats, values: Floats, points: Floats, near: Ints, normals: Floats, noise: float
) -> Floats:
    """For each point: the estimate, the jump statistic and the two-sided residual variance.

    Each row of `near` lists a point's neighbours, the farthest last.
    """
    count, dim = near.shape[1], sites.shape[1]
    freedom = max(count - dim - 1, 1)
    found, cuts = np.zeros((len(points), 3)), np.zeros((len(normals) * count, 5))
    rows, inverse = np.zeros((count, 4)), np.zeros((4, 4))  # 1, x, y, z; z stays 0 in 2D
    weights, residuals, plane = np.empty(count), np.empty(count), np.empty(4)
    for at in range(len(points)):
        reach, total = 1e-30, 0.0
        for axis in range(dim):
            reach += (sites[near[at, count - 1], axis] - points[at, axis]) ** 2
        scale = 1 / (WIDEN * math.sqrt(reach))
        for i in range(count):
            for axis in range(dim):
                rows[i, axis + 1] = (sites[near[at, i], axis] - points[at, axis]) * scale
            rows[i, 0], residuals[i] = 1.0, values[near[at, i]]
            weights[i] = (1 - rows[i, 1] ** 2 - rows[i, 2] ** 2 - rows[i, 3] ** 2) ** 2  # biweight
            total += weights[i]
        for i in range(count):
            weights[i] *= count / total
        _plane(rows, weights, residuals, RIDGE, inverse, plane)
        misfit, lowest, highest = 0.0, math.inf, -math.inf
        for i in range(count):
            lowest, highest = min(lowest, residuals[i]), max(highest, residuals[i])
            residuals[i] -= _at(rows, i, plane)
            misfit += weights[i] * residuals[i] ** 2
        found[at, VALUE], found[at, VARIANCE] = plane[0], misfit / freedom
        if freedom < 3 or misfit < QUIET * freedom * noise**2:
            continue
        made = _score_cuts(rows, weights, residuals, inverse, normals, cuts)
        if made == 0:
            continue
        misfit += (
            RIDGE * count * (plane[1] ** 2 + plane[2] ** 2 + plane[3] ** 2)
            + PRIOR_SAMPLES * noise**2
        )
        best, high, low, close = _chances(cuts[:made], misfit, freedom, len(normals))
        upper, lower = _sides(rows, weights, residuals, cuts[best], normals)
        upper = min(max(plane[0] + upper, lowest), highest)
        lower = min(max(plane[0] + lower, lowest), highest)
        found[at, VALUE] = high * upper + low * lower + (1 - high - low) * plane[0]
        found[at, JUMP] = close * abs(upper - lower)
    return found


@_kernel
def _chances(
    cuts: Floats, misfit: float, freedom: int, directions: int
) -> tuple[int, float, float, float]:
    """The best cut; and the chances that the point is on a jump's high side, its low, or at it."""
    best = 0
    for cut in range(len(cuts)):
        if cuts[cut, _GAIN] > cuts[best, _GAIN] * (1 + 1e-6):  # several normals share a parting
            best = cut
    power, least = (freedom + PRIOR_SAMPLES) / 2, misfit - cuts[best, _GAIN]
    hopeless = misfit - least * math.exp(25 / power)
    jump = high = close = 0.0
    for cut in range(len(cuts)):
        if cuts[cut, _GAIN] > hopeless:
            start, end = cuts[cut, _FROM], cuts[cut, _TO]
            chance = (end - start) * (least / (misfit - cuts[cut, _GAIN])) ** power
            behind = min(max(end / (end - start), 0.0), 1.0)
            jump += chance
            high += chance * (behind if cuts[cut, _STEP] > 0 else 1 - behind)
            close += chance * max(1 - max(start, -end, 0.0) / NEAR, 0.0)
    total = jump + 2 * directions / PRIOR_ODDS * (least / misfit) ** power
    return best, high / total, (jump - high) / total, close / total


@_kernel
def _sides(
    rows: Floats, weights: Floats, residuals: Floats, cut: Floats, normals: Floats
) -> tuple[float, float]:
    """How far the fits on the high and the low side of a cut lie above the two-sided fit."""
    count, step = len(rows), cut[_STEP]
    behind, left, part = np.empty(count), np.empty(count), np.empty(count)
    inverse, mimic, plane = np.zeros((4, 4)), np.empty(4), np.empty(4)
    for i in range(count):
        place = 0.0
        for axis in range(normals.shape[1]):
            place += rows[i, axis + 1] * normals[int(cut[_NORMAL]), axis]
        behind[i] = 1.0 if 2 * place < cut[_FROM] + cut[_TO] else 0.0
    _plane(rows, weights, behind, RIDGE, inverse, mimic)
    for i in range(count):
        left[i] = residuals[i] - step * (behind[i] - _at(rows, i, mimic))
        part[i] = weights[i] * behind[i]
    _plane(rows, part, left, SIDE_RIDGE, inverse, plane)
    first = plane[0] + step * (1 - mimic[0])
    for i in range(count):
        part[i] = weights[i] - part[i]
    _plane(rows, part, left, SIDE_RIDGE, inverse, plane)
    second = plane[0] - step * mimic[0]
    return (first, second) if step > 0 else (second, first)


@_kernel
def _score_cuts(
    rows: Floats, weights: Floats, residuals: Floats, inverse: Floats, normals: Floats, cuts: Floats
) -> int:
    """Fill `cuts` with each way to part the samples along a normal, and return how many there are.

    A row holds the fall in the squared residual when a step is added to the plane, that step's
    height behind the cut, the two ends of the empty span that the cut lies in, and its normal.
    """
    count, made = len(rows), 0
    along, order = np.empty(count), np.empty(count, np.int64)
    for i in range(count):
        order[i] = i
    for direction in range(len(normals)):
        for i in range(count):  # an insertion sort, from the last direction's order
            sample, place, j = order[i], 0.0, i
            for axis in range(normals.shape[1]):
                place += rows[sample, axis + 1] * normals[direction, axis]
            while j and along[j - 1] > place:
                along[j], order[j] = along[j - 1], order[j - 1]
                j -= 1
            along[j], order[j] = place, sample
        excess = w = x = y = z = 0.0
        for i in range(count - 1):
            sample = order[i]
            excess += weights[sample] * residuals[sample]
            w += weights[sample]
            x += weights[sample] * rows[sample, 1]
            y += weights[sample] * rows[sample, 2]
            z += weights[sample] * rows[sample, 3]
            if along[i + 1] - along[i] < 1e-9:
                continue
            sums, unexplained = (w, x, y, z), w + 1e-6  # the part of the step that no plane mimics
            for a in range(4):
                for b in range(4):
                    unexplained -= sums[a] * inverse[a, b] * sums[b]
            step = excess / unexplained
            cuts[made, _GAIN], cuts[made, _STEP] = step * excess, step
            cuts[made, _FROM], cuts[made, _TO] = along[i], along[i + 1]
            cuts[made, _NORMAL] = direction
            made += 1
    return made


@_kernel
def _plane(
    rows: Floats, weights: Floats, targets: Floats, ridge: float, inverse: Floats, plane: Floats
) -> None:
    """Fill `plane` with the weighted ridge fit, and `inverse` with its normal matrix's inverse."""
    for a in range(4):
        for b in range(a + 1):
            entry = ridge * inverse[0, 0] if a == b > 0 else 0.0
            for i in range(len(rows)):
                entry += weights[i] * rows[i, a] * rows[i, b]
            inverse[a, b] = inverse[b, a] = entry
        plane[a] = 0.0
    for pivot in range(4):  # Gauss-Jordan, in place
        scale, inverse[pivot, pivot] = 1 / inverse[pivot, pivot], 1.0
        for b in range(4):
            inverse[pivot, b] *= scale
        for a in range(4):
            if a != pivot:
                factor, inverse[a, pivot] = inverse[a, pivot], 0.0
                for b in range(4):
                    inverse[a, b] -= factor * inverse[pivot, b]
    for b in range(4):
        moment = 0.0
        for i in range(len(rows)):
            moment += weights[i] * rows[i, b] * targets[i]
        for a in range(4):
            plane[a] += inverse[a, b] * moment


@_kernel
def _at(rows: Floats, i: int, plane: Floats) -> float:
    return float(plane[0] + rows[i, 1] * plane[1] + rows[i, 2] * plane[2] + rows[i, 3] * plane[3])
