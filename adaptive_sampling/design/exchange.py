"""One sweep of approximate coordinate exchange (Overstall and Woods, 2017).

Every layout in a comparison is scored on the same draws, so the acceptance test is the paired form
of the paper's two-sample t test.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from adaptive_sampling.arrays import Floats
from adaptive_sampling.design.domains import Domain, Layout
from adaptive_sampling.design.scores import Estimate, Utility
from adaptive_sampling.design.simulation import Draws, Simulation

_PROBES = 20  # evaluations behind each emulator
_EMULATOR_SHARE = 2 / 3  # of the draws that the acceptance test gets
_LENGTHS = np.geomspace(0.02, 1.0, 10)  # of the line
_NUGGETS = np.geomspace(1e-5, 3.0, 12)


@dataclass(frozen=True)
class Exchange:
    simulation: Simulation
    domain: Domain
    utility: Utility
    draws: int

    def sweep(self, current: Layout, best: Layout, seed: list[int]) -> tuple[Layout, Layout]:
        """Offer a move of every coordinate. Return where that ends, and the best layout so far."""
        rng = np.random.default_rng(seed)
        rough = self.simulation.draw(round(_EMULATOR_SHARE * self.draws), rng)
        fine = self.simulation.draw(self.draws, rng)
        held = self._sample(current, fine)
        for sensor in range(len(current)):
            for move in range(self.domain.moves):
                proposal = self._propose(current, sensor, move, rough, rng)
                offered = self._sample(proposal, fine)
                if rng.random() < chance_better(offered, held):
                    current, held = proposal, offered
        # The moves were chosen to do well on `fine`, so the sweep is judged on other draws.
        fresh = self.simulation.draw(self.draws, rng)
        chance = chance_better(self._sample(current, fresh), self._sample(best, fresh))
        return current, current if rng.random() < chance else best

    def _propose(
        self, layout: Layout, sensor: int, move: int, draws: Draws, rng: np.random.Generator
    ) -> Layout:
        positions, rows = self.domain.line(layout, sensor, move, rng)
        if len(rows) == 0:
            return layout
        strata = (np.arange(_PROBES) + rng.random(_PROBES)) / _PROBES
        probes = np.unique((strata * len(rows)).astype(int))
        trial, values = layout.copy(), []
        for probe in probes:
            trial[sensor] = rows[probe]
            values.append(self.utility.value(self._outcomes(trial, draws)))
        if np.ptp(values) == 0:
            return layout
        trial[sensor] = rows[emulate(positions[probes], np.array(values), positions).argmax()]
        return trial

    def _outcomes(self, layout: Layout, draws: Draws) -> Floats:
        return self.simulation.outcomes(self.domain.sites(layout), draws)

    def _sample(self, layout: Layout, draws: Draws) -> Floats:
        return self.utility.sample(self._outcomes(layout, draws))


def chance_better(offered: Floats, held: Floats) -> float:
    """The posterior probability that the first of two paired samples has the higher mean."""
    gain = Estimate.of(offered - held)
    if gain.standard_error == 0:
        return float(gain.value > 0)
    return float(stdtr(len(held) - 1, gain.value / gain.standard_error))


def emulate(positions: Floats, values: Floats, at: Floats) -> Floats:
    """The mean of a Gaussian process through the standardised values.

    Its kernel is a squared exponential plus a nugget, both the most likely on a grid.
    """
    span = np.ptp(positions) or 1.0
    standard = (values - values.mean()) / values.std()
    gaps = np.square((positions[:, None] - positions) / span)
    spectra, axes = np.linalg.eigh(np.exp(-0.5 * gaps / _LENGTHS[:, None, None] ** 2))
    turned, spectra = standard @ axes, spectra[:, None] + _NUGGETS[:, None]
    fit = np.log((turned[:, None] ** 2 / spectra).sum(axis=2))
    deviance = len(values) * fit + np.log(spectra).sum(axis=2)
    length, nugget = np.unravel_index(deviance.argmin(), deviance.shape)
    weights = axes[length] @ (turned[length] / spectra[length, nugget])
    lags = (at[:, None] - positions) / (span * _LENGTHS[length])
    return np.asarray(np.exp(-0.5 * lags**2) @ weights)
