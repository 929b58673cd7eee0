"""The smooth background under the anomalies, by robust kernel regression, and the noise about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from adaptive_sampling.arrays import Floats, Ints

_LENGTHS = (1.4, 0.7, 0.35, 0.2)  # of the kernel, in the unit frame
_NODES = np.linspace(0, 1, 14)
_MOST_TERMS = 150
_MOST_SAMPLES = 3000
_HUBER, _BISQUARE = 1.345, 4.0  # in noise deviations
_ROUNDS = 3
_MARGIN = 4.0
_FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class Background:
    """A sum of the Gaussian kernel's leading eigenfunctions. `noise` is a standard deviation."""

    length: float
    level: float
    coefficients: Floats
    noise: float

    def __call__(self, points: Floats) -> Floats:
        return self.level + _terms(points, self.length) @ self.coefficients


def sample_areas(points: Floats) -> Floats:
    """Roughly the share of the sampled area that each sample stands for."""
    if len(points) < 5:
        return np.full(len(points), 1 / len(points))
    areas = (cKDTree(points).query(points, 5)[0][:, 1:] ** points.shape[1]).mean(axis=1)
    areas = np.minimum(areas, np.quantile(areas, 0.9)) + 1e-30
    return np.asarray(areas / areas.sum())


def fit_background(points: Floats, values: Floats) -> Background:
    """Fit ever shorter kernels, each starting from the last, while the evidence for them grows.

    Samples count by the area they stand for, so a defect gains no weight by being sampled closely.
    """
    if len(points) > _MOST_SAMPLES:
        some = np.random.default_rng(0).choice(len(points), _MOST_SAMPLES, replace=False)
        points, values = points[some], values[some]
    areas = sample_areas(points)
    weights = areas / (areas @ areas)  # they sum to the effective number of samples
    level = float(np.median(values))
    span = float(np.ptp(values)) or 1.0
    heights = (values - level) / span
    spread = _deviation(heights, weights)
    floor = max(_FLOOR * spread, _rounding(heights), 1e-6)
    best, most, residuals = None, -math.inf, heights
    for length in _LENGTHS:
        fit, evidence, residuals = _robust_fit(
            points, heights, weights, length, residuals, 6 * max(spread, floor), floor
        )
        if best is not None and evidence < most + _MARGIN and length < 0.5:
            break
        if evidence > most:
            best, most = fit, evidence
    assert best is not None
    return replace(
        best, level=level, coefficients=span * best.coefficients, noise=span * best.noise
    )


def _robust_fit(
    points: Floats,
    heights: Floats,
    weights: Floats,
    length: float,
    residuals: Floats,
    amplitude: float,
    floor: float,
) -> tuple[Background, float, Floats]:
    """Reweighted ridge regression. Returns the fit, its log evidence and its residuals."""
    terms = amplitude * _terms(points, length)
    prior, count = np.eye(terms.shape[1]), weights.sum()
    noise, inflation = max(_deviation(residuals, weights), floor), 1.0
    for step in range(2 * _ROUNDS):
        size = np.abs(residuals) / noise
        if step < _ROUNDS:
            trust = _HUBER / np.maximum(size, _HUBER)
        else:
            trust = np.maximum(1 - (size / _BISQUARE) ** 2, 0) ** 2
        weighted = terms.T * (weights * trust / noise**2)
        precision = weighted @ terms + prior
        if step % _ROUNDS == 0:
            freedom = len(prior) - np.trace(np.linalg.inv(precision))
            inflation = math.sqrt(count / max(count - freedom, 1))
        coefficients = np.linalg.solve(precision, weighted @ heights)
        residuals = heights - terms @ coefficients
        noise = max(inflation * _deviation(residuals, weights), floor)
    core = np.abs(residuals) < 2.5 * noise
    noise = max(
        inflation * math.sqrt(np.average(residuals[core] ** 2, weights=weights[core])) / 0.955,
        floor,
    )
    misfit = weights @ np.minimum((residuals / noise) ** 2, 9) + coefficients @ coefficients
    evidence = -count * math.log(noise) - (misfit + np.linalg.slogdet(precision)[1]) / 2
    return Background(length, 0.0, amplitude * coefficients, noise), evidence, residuals


def _deviation(residuals: Floats, weights: Floats) -> float:
    """The standard deviation that the weighted median absolute residual implies."""
    sizes = np.abs(residuals)
    order = sizes.argsort()
    running = weights[order].cumsum()
    return float(sizes[order[running.searchsorted(0.500001 * running[-1])]] / 0.6745)


def _rounding(heights: Floats) -> float:
    """The noise that an instrument's last digit adds, judged by the closest distinct readings."""
    steps = np.diff(np.unique(heights))
    return float(steps.min() / 4) if len(steps) else 0.0


def _terms(points: Floats, length: float) -> Floats:
    """Features whose inner products are the kernel. They stay level beyond the unit cube."""
    projection, orders = _eigenfunctions(length, points.shape[1])
    terms = np.ones((len(points), orders.shape[1]))
    for along, order in zip(points.clip(0, 1).T, orders, strict=True):
        terms *= (_kernel(along, length) @ projection)[:, order]
    return terms


@cache
def _eigenfunctions(length: float, dim: int) -> tuple[Floats, Ints]:
    """The Nystrom map on one axis, and which products of its columns are worth keeping."""
    strengths, shapes = np.linalg.eigh(_kernel(_NODES, length))
    kept = strengths > 1e-9
    strengths, shapes = strengths[kept], shapes[:, kept]
    orders = np.indices((len(strengths),) * dim).reshape(dim, -1)
    products = (strengths / len(_NODES))[orders].prod(axis=0)
    least = max(1.001 * np.sort(products)[-_MOST_TERMS:][0], 1e-8)
    return shapes / np.sqrt(strengths), orders[:, products > least]


def _kernel(along: Floats, length: float) -> Floats:
    return np.exp(-0.5 * ((along[:, np.newaxis] - _NODES) / length) ** 2)
