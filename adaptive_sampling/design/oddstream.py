"""The feature-based streaming detector of Talagala, Hyndman and others (oddstream).

Each sensor's window is summarised by features and projected on two robust principal components. A
window is flagged where the density of the clean training windows is below an extreme-value bound.

Departures: the bandwidth is the normal-reference matrix, since a dozen points cannot support
cross-validation; the trend is a quadratic; ratios are to the root mean square, since ratios to the
mean blow up near zero; and nothing is retrained, as the simulated field is stationary.
"""

from __future__ import annotations

import math

import numpy as np

from adaptive_sampling.arrays import Bools, Floats

BLOCK = 10
FEWEST_SENSORS = 4

_FALSE_ALARMS = 0.001
_TRIALS = 50
_TINY = 1e-300


def flag_windows(training: Floats, windows: Floats) -> Bools:
    """Flag `windows` (cases, count, steps, sensors), by `training` (cases, steps, sensors)."""
    clean, tested = features(training), features(windows)
    middle, spread = clean.mean(axis=1, keepdims=True), clean.std(axis=1, ddof=1, keepdims=True)
    clean = (clean - middle) / (spread + _TINY)
    tested = (tested.reshape(len(tested), -1, tested.shape[-1]) - middle) / (spread + _TINY)
    axes = _robust_components(clean)
    centres = clean @ axes
    offsets, count = centres - centres.mean(axis=1, keepdims=True), centres.shape[1]
    bandwidth = offsets.swapaxes(1, 2) @ offsets / (count - 1) * count ** (-1 / 3)
    root = np.linalg.cholesky(bandwidth + 1e-9 * np.eye(2))
    whiten, area = np.linalg.inv(root).swapaxes(1, 2), root[:, 0, 0] * root[:, 1, 1]
    centres = centres @ whiten
    density = _density(tested @ axes @ whiten, centres) / area[:, None]
    flags = density < _threshold(centres, area)[:, None]
    return np.asarray(flags.reshape(*windows.shape[:2], -1))


def features(series: Floats) -> Floats:
    """Fourteen features (..., sensors, 14) of each series (..., steps, sensors)."""
    steps = series.shape[-2]
    x = np.moveaxis(series, -2, 0).reshape(steps, -1)
    mean = x.mean(axis=0)
    x = x - mean
    square = x * x
    variance = square.sum(axis=0) / (steps - 1)
    level = np.sqrt(mean**2 + variance) + _TINY
    lag = np.arange(steps) - np.arange(steps - BLOCK + 1)[:, None]
    rolling = ((lag >= 0) & (lag < BLOCK)) / BLOCK
    means = rolling @ x
    variances = (rolling @ square - means * means) * (BLOCK / (BLOCK - 1))
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, steps), 3, increasing=True))[0][:, 1:]
    trend = basis.T @ x
    remainder = np.square(x - basis @ trend)
    ranked = np.sort(x, axis=0)
    above = (x > 0).sum(axis=0)
    cubes = np.einsum("ij,ij->j", square, x) / steps
    found = [
        mean,
        variance,
        mean + ranked[0],
        mean + ranked[-1],
        variances[::BLOCK].var(axis=0),
        np.abs(means[BLOCK:] - means[:-BLOCK]).max(axis=0),
        np.abs(variances[BLOCK:] - variances[:-BLOCK]).max(axis=0),
        *trend,
        remainder.var(axis=0),  # in proportion to the variance of the leave-one-out variances
        variance / level,
        (ranked[steps // 2] + ranked[(steps - 1) // 2]) / 2 / level,
        (cubes + 3 * mean * variance * (1 - 1 / steps) + mean**3) / (np.sqrt(variance) + _TINY),
        (steps - above) / np.maximum(above, 1),  # mean excess over mean shortfall: the sums cancel
    ]
    return np.stack(found, axis=-1).reshape(*series.shape[:-2], series.shape[-1], len(found))


def _robust_components(points: Floats) -> Floats:
    """Projection pursuit: of the directions to the points, the one of widest median spread."""
    left = points - np.median(points, axis=1, keepdims=True)
    axes = []
    for _ in range(2):
        directions = left / np.maximum(np.linalg.norm(left, axis=2, keepdims=True), 1e-9)
        spreads = np.sort(np.abs(directions @ left.swapaxes(1, 2)))[..., points.shape[1] // 2]
        axis = directions[np.arange(len(points)), spreads.argmax(axis=1), :, None]
        left = left - (left @ axis) * axis.swapaxes(1, 2)
        axes.append(axis)
    return np.concatenate(axes, axis=2)


def _density(points: Floats, centres: Floats) -> Floats:
    """The mean of standard normal kernels."""
    gaps = sum(np.square(points[:, :, None, i] - centres[:, None, :, i]) for i in range(2))
    return np.asarray(np.exp(-0.5 * np.minimum(gaps, 200)).mean(axis=2) / (2 * math.pi))


def _threshold(centres: Floats, area: Floats) -> Floats:
    """The density that the least likely of as many clean windows rarely falls below."""
    count = centres.shape[1]
    # The share of simulated minima below 1 / (2 pi): all, unless the kernels are very narrow.
    share = np.ones(len(centres))
    if len(narrow := np.flatnonzero(area < 0.25)):
        rng = np.random.default_rng(0)
        picks = rng.integers(count, size=_TRIALS * count)
        drawn = centres[narrow][:, picks] + rng.standard_normal((len(picks), 2))
        least = _density(drawn, centres[narrow]).reshape(len(narrow), _TRIALS, count).min(axis=2)
        below = least / area[narrow, None] < 1 / (2 * math.pi)
        share[narrow] = np.maximum(below.mean(axis=1), 1 / _TRIALS)
    gumbel = -np.log(-np.log1p(-_FALSE_ALARMS * share))
    a = math.sqrt(2 * math.log(count))
    radius = a - (math.log(math.log(count)) + math.log(4 * math.pi)) / (2 * a) + gumbel / a
    return np.asarray(np.exp(-(radius**2) / 2) / (2 * math.pi))
