"""The default estimator: smooth where the field is smooth, and sharp at steps."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from adaptive_sampling.arrays import Floats, Ints
from adaptive_sampling.estimators import windows
from adaptive_sampling.estimators.base import BaseEstimator
from adaptive_sampling.estimators.mesh import Edges, Mesh
from adaptive_sampling.geometry.region import Region

_WINDOW = {2: 20, 3: 36}  # samples, by dimension
_EASES = np.array([1e3, 0.15, 0.02])  # round, oval and long windows
_SHAPES = [  # c, grain and nugget
    *((c, 0, 0) for c in (0, 0.3, 1, 3)),
    *((0, grain, 0) for grain in (1, 8)),
    *((0.7, 0, nugget) for nugget in (0.02, 0.15)),
    *((0, 0, nugget) for nugget in (0.3, 1.5, 10)),
]
# A stretched window takes its direction from the readings that then judge it, hence the penalty.
_MODELS = np.array(
    [
        (frame, c, grain, nugget + 1e-9, -0.7 * (frame > 0))
        for frame in range(3)
        for c, grain, nugget in _SHAPES
    ]
)
_SURE = 4.0  # standard deviations by which an overshoot must stand out
_PILOT = 400  # windows from which the models' prior and the noise are learnt
_CHUNK = 1 << 16  # queries at a time


class Auto(BaseEstimator):
    """Local kriging that chooses its smoothness, direction and noise anew round every sample.

    The windows at a simplex's corners are blended by barycentric weights. Beside flat ground the
    result may not overshoot, and between two flats it is steepened into a step. Labels are
    decided by the barycentric vote of the corners.

    Args:
        labels: The values are class labels.
    """

    def __init__(self, region: Region, *, labels: bool = False) -> None:
        super().__init__(region)
        self.labels = labels
        self.noise = 0.0  # the standard deviation of a reading, as the last fit judged it

    def uncertainty(self, points: ArrayLike) -> Floats:
        """The standard deviation of each prediction; for labels, the chance that it is wrong."""
        return self._evaluate(self._queries(points))[1]

    def _fit(self, points: Floats, values: Floats) -> None:
        self._mesh, self._values = Mesh(points), values
        if self.labels:
            return
        self._low, self._range = values.min(), np.ptp(values)
        self._values = (values - self._low) / (self._range or 1.0)
        edges = Edges.of(self._mesh, self._values)
        self._gradients = edges.gradients(points, self._values)
        rises = np.abs(self._values[edges.ends] - self._values[edges.starts])
        # A geometric mean, so that a few equal neighbours mark a sample as on flat ground.
        self._relief = np.exp(edges.mean_at_samples(*[np.log(rises + 1e-6)] * 2))
        self._learn(_quietest(edges, rises))

    def _learn(self, noise_limit: float) -> None:
        """Find how common each model is in this field (by EM), and the variance of the noise."""
        self._models, self._variance = _MODELS, 0.0
        pilot = np.random.default_rng(0).permutation(len(self._values))[:_PILOT]
        no_queries = np.zeros(len(pilot) + 1, dtype=np.int64), self._mesh.points[:0]
        evidence, nuggets, _, _ = self._krige(pilot, *no_queries)
        prior = np.ones(len(_MODELS))
        for _ in range(20):
            posterior = evidence * prior
            posterior /= posterior.sum(axis=1, keepdims=True)
            prior = posterior.mean(axis=0) + 1e-3
        self._models = (_MODELS + np.outer(np.log(prior), [0, 0, 0, 0, 1]))[prior > 0.008]
        # Noise is everywhere, so it is no more than the nugget of the quieter windows.
        quiet = float(np.quantile((posterior * nuggets).sum(axis=1), 0.1))
        self._variance = min(2 * quiet, noise_limit)
        self.noise = float(self._range * np.sqrt(self._variance))

    def _predict(self, points: Floats) -> Floats:
        return self._evaluate(points)[0]

    def _evaluate(self, queries: Floats) -> tuple[Floats, Floats]:
        estimate, spread = np.empty(len(queries)), np.empty(len(queries))
        for start in range(0, len(queries), _CHUNK):
            part = slice(start, start + _CHUNK)
            corners, weights, beyond = self._mesh.surround(queries[part])
            estimate[part], spread[part] = (
                _vote(self._values[corners], weights)
                if self.labels
                else self._blend(queries[part], corners, weights, beyond)
            )
        return estimate, spread

    def _blend(
        self, queries: Floats, corners: Ints, weights: Floats, beyond: Floats
    ) -> tuple[Floats, Floats]:
        """`beyond` is the weight that ghosts had, which grows with distance outside the samples."""
        order = np.argsort(corners, axis=None, kind="stable")
        centres, first = np.unique(corners.ravel()[order], return_index=True)
        rows, shares = order // corners.shape[1], weights.ravel()[order]
        _, _, means, variances = self._krige(centres, np.r_[first, len(rows)], queries[rows])
        mean = np.bincount(rows, shares * means)
        spread = np.sqrt(np.bincount(rows, shares * variances))

        values, relief = self._values[corners], self._relief[corners]
        low, high = values.min(axis=1), values.max(axis=1)
        margin = 0.3 * relief.min(axis=1) + 2 * np.sqrt(self._variance)
        clipped = np.clip(mean, low - margin, high + margin)
        # A smooth summit may overshoot: kriging is far surer of that than of ringing.
        sure = np.abs(mean - clipped) / (_SURE * spread + 1e-300)
        mean = clipped + np.clip(sure - 1, 0, 1) * (mean - clipped)
        height = high - low + 1e-9
        each = np.arange(len(values))
        tilt = np.maximum(relief[each, values.argmin(axis=1)], relief[each, values.argmax(axis=1)])
        # A step: flat on both sides, and not a ramp that kriging is sure of.
        stepped = np.exp(-10 * tilt / height) * np.minimum(10 * spread / height, 1)
        share = np.clip((mean - low) / height, 0, 1)
        mean += stepped * height * (share**2.5 / (share**2.5 + (1 - share) ** 2.5) - share)
        spread = np.minimum(spread, height / 2 + margin + 100 * beyond * spread)
        return self._low + self._range * mean, self._range * spread

    def _krige(self, centres: Ints, first: Ints, queries: Floats) -> tuple[Floats, ...]:
        mesh, size = self._mesh, _WINDOW[self.region.dim]
        near = windows.gather(mesh, centres, size)
        frames = windows.frames(mesh.points, self._gradients, near, _EASES)
        results: tuple[Floats, ...] = windows.krige(
            mesh.points, self._values, near, frames, self._models, self._variance, first, queries
        )
        return results


def _quietest(edges: Edges, rises: Floats) -> float:
    """The most noise variance that the flattest tenth of the region leaves room for."""
    variances = edges.mean_at_samples(*[rises**2 / 2] * 2)
    order = np.argsort(variances)
    volumes = np.cumsum(edges.sum_at_samples(edges.volumes, edges.volumes)[order])
    return float(4 * variances[order[np.searchsorted(volumes, 0.1 * volumes[-1])]])


def _vote(labels: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The label with the most weight among each row's corners, and the weight against it."""
    support = ((labels[:, :, np.newaxis] == labels[:, np.newaxis]) * weights[:, np.newaxis]).sum(2)
    winners = labels[np.arange(len(labels)), support.argmax(axis=1)]
    return winners, np.maximum(1 - support.max(axis=1), 0)
