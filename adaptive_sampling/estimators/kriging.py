"""Ordinary kriging with one covariance, fitted to the whole field."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.estimators.covariance import CORRELATIONS, Model
from adaptive_sampling.estimators.mesh import Mesh
from adaptive_sampling.estimators.windows import gather
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.options import Count

_EXACT = 250  # up to this many samples the likelihood is exact; beyond, it is that of blocks
_BLOCKS, _BLOCK_SIZE = 12, 48
_NUGGETS = np.geomspace(1e-8, 100, 81)
_ELEMENTS = 1 << 20  # of the matrices that are solved at a time


@dataclass(frozen=True)
class Covariance:
    """sill * (correlation(distance / reach) + nugget at distance 0), in the unit frame."""

    model: Model
    reach: float
    sill: float
    nugget: float
    misfit: float  # minus twice the restricted log likelihood


class Kriging(BaseEstimator):
    """The best linear unbiased prediction from the samples round about, with an unknown mean.

    The range, sill and nugget are fitted by restricted maximum likelihood. The nugget counts as
    noise, so the map need not pass through the readings. One covariance serves the whole field:
    it blurs steps and rings beside them, where `auto` does not.

    Args:
        model: The correlation function. By default, the one that fits best.
        neighbours: The samples used for each prediction.
    """

    def __init__(
        self, region: Region, *, model: Model | None = None, neighbours: Count = 32
    ) -> None:
        super().__init__(region)
        self.model, self.neighbours = model, neighbours

    def uncertainty(self, points: ArrayLike) -> Floats:
        """The standard deviation of the noise-free field about each prediction."""
        return self._evaluate(self._queries(points))[1]

    def _fit(self, points: Floats, values: Floats) -> None:
        self._points, self._mean, self._scale = points, values.mean(), np.ptp(values)
        self._values = (values - self._mean) / (self._scale or 1.0)
        self._mesh = Mesh(points)
        blocks = self._blocks()
        distances = _distances(points[blocks])
        fits = [
            _fitted(model, distances, self._values[blocks])
            for model in ([self.model] if self.model else CORRELATIONS)
        ]
        self.covariance = min(fits, key=lambda fit: round(fit.misfit, 6))

    def _blocks(self) -> Ints:
        """Clusters of neighbours, and one block spread over the field to show the long lags."""
        count = len(self._points)
        if count <= _EXACT:
            return np.arange(count)[np.newaxis]
        spread = np.random.default_rng(0).choice(count, _BLOCK_SIZE, replace=False)
        return np.vstack([self._mesh.nearest(self._points[spread[:_BLOCKS]], _BLOCK_SIZE), spread])

    def _predict(self, points: Floats) -> Floats:
        return self._evaluate(points)[0]

    def _evaluate(self, queries: Floats) -> tuple[Floats, Floats]:
        fit, size = self.covariance, min(self.neighbours, len(self._points))
        correlation = CORRELATIONS[fit.model]
        mean, variance = np.empty(len(queries)), np.empty(len(queries))
        step = max(_ELEMENTS // size**2, 1)
        nearest = self._mesh.nearest(queries, 1)
        order = np.argsort(nearest)  # queries that share a nearest sample share one matrix
        for start in range(0, len(queries), step):
            part = order[start : start + step]
            centres, window = np.unique(nearest[part], return_inverse=True)
            near = gather(self._mesh, centres, size)
            matrix = correlation(_distances(self._points[near]) / fit.reach)
            whiten = np.linalg.inv(np.linalg.cholesky(matrix + fit.nugget * np.eye(size)))[window]
            near = near[window]
            gaps = np.linalg.norm(self._points[near] - queries[part, np.newaxis], axis=2)
            towards = correlation(gaps / fit.reach)
            sides = np.stack([towards, np.ones_like(towards)], axis=2)
            solved = whiten.swapaxes(1, 2) @ (whiten @ sides)
            simple, level = solved[:, :, 0], solved[:, :, 1]
            lagrange = (1 - simple.sum(axis=1)) / level.sum(axis=1)
            weights = simple + lagrange[:, np.newaxis] * level
            mean[part] = (weights * self._values[near]).sum(axis=1)
            variance[part] = 1 - (weights * towards).sum(axis=1) + lagrange
        spread = np.sqrt(fit.sill * np.maximum(variance, 0))
        return self._mean + self._scale * mean, self._scale * spread


def _distances(groups: Floats) -> Floats:
    """Between the points of each group."""
    centred = groups - groups[:, :1]
    squares = np.square(centred).sum(axis=2)
    products = centred @ centred.swapaxes(1, 2)
    distances = squares[:, :, np.newaxis] + squares[:, np.newaxis] - 2 * products
    return np.asarray(np.sqrt(np.maximum(distances, 0)) * (1 - np.eye(groups.shape[1])))


def _fitted(model: Model, distances: Floats, values: Floats) -> Covariance:
    """Search the range. One eigendecomposition at each range serves every nugget."""
    freedom = max(values.size - len(values), 1)

    def at(log_reach: float) -> Covariance:
        reach = float(np.exp(log_reach))
        spectrum, basis = np.linalg.eigh(CORRELATIONS[model](distances / reach))
        ones, data = basis.sum(axis=1), np.einsum("bij,bi->bj", basis, values)
        inverse = 1 / (np.maximum(spectrum, 0) + _NUGGETS[:, np.newaxis, np.newaxis])
        weight = (inverse * ones**2).sum(axis=2, keepdims=True)
        residuals = data - ones * (inverse * ones * data).sum(axis=2, keepdims=True) / weight
        sills = (inverse * residuals**2).sum(axis=(1, 2)) / freedom + 1e-30
        misfits = (
            freedom * np.log(sills) - np.log(inverse).sum(axis=(1, 2)) + np.log(weight).sum((1, 2))
        )
        best = int(misfits.round(6).argmin())
        return Covariance(model, reach, sills[best], _NUGGETS[best], misfits[best])

    apart = distances[distances > 0]
    if values.shape[1] < 4 or len(apart) == 0:  # too few to fit: a rough field with no noise
        return Covariance("exponential", 1.0, 1.0, _NUGGETS[0], 0.0)
    ladder = np.linspace(np.log(np.quantile(apart, 0.02)), np.log(4 * apart.max()), 7)
    rung = int(np.argmin([round(at(log_reach).misfit, 6) for log_reach in ladder]))
    bounds = ladder[max(rung - 1, 0)], ladder[min(rung + 1, len(ladder) - 1)]
    found = minimize_scalar(
        lambda log_reach: at(log_reach).misfit, bounds=bounds, options={"xatol": 0.05}
    )
    return at(found.x)
