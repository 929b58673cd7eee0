"""The planner: puts the sampler in a region, routes its groups, and stops it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptive_sampling.arrays import Floats, as_point, as_points, as_values
from adaptive_sampling.geometry.grid import Grid
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.geometry.tour import toured_leg
from adaptive_sampling.options import OptionError, Positive, located
from adaptive_sampling.planners.base import BasePlanner
from adaptive_sampling.planners.slads.lattice import Lattice
from adaptive_sampling.planners.slads.model import default_path, read_model
from adaptive_sampling.planners.slads.sampler import START, Sampler

_FINEST = 1 << 20  # steps across the region, where no resolution is given
_COVERED = 0.02  # the most of the region that one sample may stand for when the run stops
_RECHECK = 1.02  # growth of the readings between estimates of the error, which visit every cell


class Slads(BasePlanner):
    """Measures where a trained model expects the `idw` map's error to fall most.

    Best for maps of class labels, such as grains and phases, and for images with sharp edges.

    Args:
        labels: The values are class labels.
        model: A file from `adaptive-sampling train`. By default, a model that is built in.
        error: Offer no more sites once the `idw` map's error is estimated to be this small: the
            share of wrong labels, or the mean absolute error in the unit of the readings.
    """

    def __init__(
        self,
        region: Region,
        *,
        labels: bool = False,
        model: Path | None = None,
        error: Positive | None = None,
        **options: Any,
    ) -> None:
        super().__init__(region, **options)
        with located("model"):
            self._model = read_model(model or default_path(labels))
        if self._model.labels != labels:
            kind = "labels" if self._model.labels else "continuous values"
            cause = f"{model} was trained on {kind}, but 'labels' is {str(labels).lower()}"
            raise OptionError(("model",), cause)
        if labels and error is not None and error >= 1:
            raise OptionError(("error",), f"is a share of wrong labels, below 1, not {error:g}")
        grid = self.lattice or _fine_grid(region)
        self._origin, self._pitch = np.array(grid.origin), np.array(grid.pitch)
        share = region.volume / float(np.prod(region.high - region.low))
        lattice = Lattice(
            grid.counts, grid.pitch, lambda at: region.contains(grid.at(at)), share, self.rng
        )
        self._sampler = Sampler(lattice, self._model, self.budget)
        self._error, self._reached = error, False
        # A few equal readings are no evidence that the field is flat.
        self._next_check = float(min(2 * START, max(lattice.size // 10, 20)))

    # The sampler knows which sites are taken. Keeping the ledger too would add a third to the time.

    def ask(self, position: ArrayLike) -> Leg | None:
        return self._plan(as_point(position, self.region.dim))

    def tell(self, sites: ArrayLike, values: ArrayLike) -> None:
        places = self._places(sites)
        self._sampler.record(places, as_values(values, len(places)))

    def release(self, sites: ArrayLike) -> None:
        self._sampler.release(self._places(sites))

    def _places(self, sites: ArrayLike) -> Floats:
        return (as_points(sites, self.region.dim, "sites") - self._origin) / self._pitch

    def _plan(self, position: Floats) -> Leg | None:
        if self._error_reached():
            return None
        count = self._sampler.group_size(self.batch)
        if self.budget and len(self._sampler) < self.budget:
            count = min(count, self.budget - len(self._sampler))
        chosen = self._sampler.choose(count)
        if len(chosen) == 0:
            return None
        return toured_leg(self.region, position, self._origin + chosen * self._pitch)

    def _error_reached(self) -> bool:
        if self._error is None:
            return False
        count = self._sampler.measured
        if count >= self._next_check:
            expected = self._sampler.span * self._model.error_at(self._sampler.stop_statistic())
            self._reached = expected <= self._error and self._sampler.largest_share() <= _COVERED
            self._next_check = count + 1 if self._reached else _RECHECK * count
        return self._reached


def _fine_grid(region: Region) -> Grid:
    pitch = region.scale / _FINEST
    counts = np.rint((region.high - region.low) / pitch).astype(int) + 1
    return Grid(tuple(region.low.tolist()), (pitch,) * region.dim, tuple(counts.tolist()))
