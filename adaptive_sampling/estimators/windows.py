"""Kriging in a small window round each sample, averaged over variograms by their evidence.

The variogram is sqrt(c^2 + h^2) - c, plus a nugget. The lag h is in window radii, and may be
stretched across the window's contours. With c = 0 the field is rough; a large c makes it smooth.
Its scale is fitted in each window, and an unknown mean drops out because the data are the
differences from the window's own sample.
"""

from __future__ import annotations

import numpy as np
from numba import njit

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.mesh import Mesh

_UNLIKELY = 0.1  # a model with less than this share of the best one's evidence is left out


def gather(mesh: Mesh, centres: Ints, size: int) -> Ints:
    """For each centre: itself, its neighbours in the mesh, then the nearest of theirs; -1 pads.

    Unlike the nearest samples, these surround the centre even beside a dense cluster.
    """
    return np.asarray(_gather(mesh.vertices[: len(mesh.points)], *mesh.links, centres, size))


@njit(cache=True, nogil=True)
def _gather(points: Floats, first: Ints, linked: Ints, centres: Ints, size: int) -> Ints:
    windows = np.full((len(centres), size), -1)
    seen = np.full(len(points), -1)
    found, keys = np.empty(len(points), np.int64), np.empty(len(points))
    for row, centre in enumerate(centres):
        found[0], keys[0], seen[centre] = centre, -np.inf, row
        done, count, ring = 0, 1, 0
        while done < count < size:
            inner, done, ring = done, count, ring + 1
            for member in found[inner:done]:
                for other in linked[first[member] : first[member + 1]]:
                    if other < len(points) and seen[other] != row:
                        square = 0.0
                        for axis in range(points.shape[1]):
                            square += (points[other, axis] - points[centre, axis]) ** 2
                        found[count], keys[count], seen[other] = other, square + 1e3 * ring, row
                        count += 1
        for slot in range(min(size, count)):
            best = np.argmin(keys[:count])
            windows[row, slot], keys[best] = found[best], np.inf
    return windows


def frames(points: Floats, gradients: Floats, windows: Ints, eases: Floats) -> Floats:
    """For each window and ease, the matrix that turns an offset into a lag.

    Lags grow faster along the window's gradients than across them; the larger the ease, the less.
    """
    real = (windows >= 0)[:, :, np.newaxis]
    slopes = gradients[windows] * real
    offsets = (points[windows] - points[windows[:, :1]]) * real
    strengths, axes = np.linalg.eigh(slopes.swapaxes(1, 2) @ slopes)
    shares = np.maximum(strengths, 0) / (strengths[:, -1:] + 1e-12)
    stretch = np.sqrt(shares[:, np.newaxis, :] + eases[:, np.newaxis])
    squares = np.square(offsets @ axes).sum(axis=1) / real.sum(axis=1)
    radii = np.sqrt((squares[:, np.newaxis] * stretch**2).sum(axis=2, keepdims=True)) + 1e-12
    return np.ascontiguousarray(axes[:, np.newaxis] * (stretch / radii)[:, :, np.newaxis])


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def krige(
    points: Floats,
    values: Floats,
    windows: Ints,
    frame: Floats,
    models: Floats,
    noise: float,
    first: Ints,
    queries: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Evaluate window w at `queries[first[w] : first[w + 1]]`.

    A row of `models` is the index of its frame, c, the nugget and the log of its prior. `noise` is
    the variance of a reading; the rest of a nugget is real detail, kept at the sample itself.
    Returns each model's posterior and nugget variance in each window, and for each query the mean
    and the variance.
    """
    count, size, dim = len(models), windows.shape[1], points.shape[1]
    posterior, nuggets = np.zeros((len(windows), count)), np.zeros((len(windows), count))
    means, variances = np.zeros(len(queries)), np.zeros(len(queries))
    lags, factors = np.zeros((frame.shape[1], 3, size)), np.zeros((count, size, size))
    duals, scales, bases = np.zeros((count, size)), np.zeros(count), np.zeros((count, size))
    gamma, work, lag = np.empty(size), np.empty(size), np.zeros(3)

    def to_lag(w: int, f: int, point: Floats) -> None:
        for j in range(dim):
            lag[j] = 0.0
            for axis in range(dim):
                lag[j] += (point[axis] - points[windows[w, 0], axis]) * frame[w, f, axis, j]

    def variogram(m: int, n: int) -> None:
        """From `lag` to the first n samples, into `gamma`."""
        f, c, nugget = int(models[m, 0]), models[m, 1], models[m, 2]
        for i in range(n):
            square = (
                (lags[f, 0, i] - lag[0]) ** 2
                + (lags[f, 1, i] - lag[1]) ** 2
                + (lags[f, 2, i] - lag[2]) ** 2
            )
            gamma[i] = np.sqrt(c * c + square) - c + nugget

    def whiten(m: int, n: int) -> float:
        """Solve the Cholesky factor against `work[1:n]` in place; return the squared length."""
        total = 0.0
        for i in range(1, n):
            rest = work[i]
            for j in range(1, i):
                rest -= factors[m, i, j] * work[j]
            work[i] = rest * factors[m, i, i]  # the diagonal is stored inverted
            total += work[i] ** 2
        return total

    for w in range(len(windows)):
        window = windows[w]
        n, level = int((window >= 0).sum()), values[window[0]]
        for f in range(frame.shape[1]):
            for i in range(n):
                to_lag(w, f, points[window[i]])
                for axis in range(dim):
                    lags[f, axis, i] = lag[axis]
        for m in range(count):
            determinant = 0.0
            for i in range(1, n):
                for axis in range(dim):
                    lag[axis] = lags[int(models[m, 0]), axis, i]
                variogram(m, i)
                bases[m, i] = gamma[0]
                for j in range(1, i):
                    work[j] = gamma[0] + bases[m, j] - gamma[j]
                pivot = max(2 * gamma[0] - whiten(m, i), 1e-12)
                for j in range(1, i):
                    factors[m, i, j] = work[j]
                factors[m, i, i] = 1 / np.sqrt(pivot)
                determinant += np.log(pivot)
            for i in range(1, n):
                work[i] = values[window[i]] - level
            scales[m] = (whiten(m, n) + 1e-16) / max(n - 1, 1)
            nuggets[w, m] = scales[m] * models[m, 2]
            posterior[w, m] = models[m, 3] - 0.5 * ((n - 1) * np.log(scales[m]) + determinant)
            for i in range(n - 1, 0, -1):
                duals[m, i] = work[i] * factors[m, i, i]
                for j in range(1, i):
                    work[j] -= factors[m, i, j] * duals[m, i]
        best, total, kept = posterior[w].max(), 0.0, 0.0
        for m in range(count):
            posterior[w, m] = np.exp(posterior[w, m] - best)
            total += posterior[w, m]
            kept += max(posterior[w, m] - _UNLIKELY, 0.0)
        for m in range(count):
            weight = (posterior[w, m] - _UNLIKELY) / kept
            posterior[w, m] /= total
            if weight <= 0:
                continue
            jitter = min(noise / scales[m], models[m, 2])
            for q in range(first[w], first[w + 1]):
                to_lag(w, int(models[m, 0]), queries[q])
                variogram(m, n)
                if abs(lag[0]) + abs(lag[1]) + abs(lag[2]) < 1e-6:
                    gamma[0] = jitter
                mean = 0.0
                for i in range(1, n):
                    work[i] = gamma[0] + bases[m, i] - gamma[i]
                    mean += work[i] * duals[m, i]
                means[q] += weight * (level + mean)
                variance = max(2 * gamma[0] - jitter - whiten(m, n), 0.0)
                variances[q] += weight * scales[m] * variance
    return posterior, nuggets, means, variances
