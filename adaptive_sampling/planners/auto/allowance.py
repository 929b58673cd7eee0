"""What is left of a mission's rig time, travel and samples, and how much of it a round takes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from adaptive_sampling.arrays import Floats

_MOST = 50_000_000  # sites: more than any survey has


class Allowance:
    """Rig time is reckoned from `speed` and `dwell`. A limit that is None never runs out."""

    def __init__(
        self,
        speed: float,
        dwell: float,
        duration: float | None,
        distance: float | None,
        samples: int | None,
    ) -> None:
        self._speed, self._dwell = speed, dwell
        self._left = np.array([math.inf if x is None else x for x in (duration, distance, samples)])

    @property
    def is_spent(self) -> bool:
        return bool((self._left <= 0).any())

    def share(self, length: float, count: float) -> float:
        """The most that a tour of this length and this many sites takes of any limit."""
        return float((self._costs(length, count) / np.maximum(self._left, 1e-300)).max())

    def spend(self, length: float, count: int) -> None:
        self._left = self._left - self._costs(length, count)

    def most(self, tour: Callable[[int], tuple[float, float]]) -> int:
        """To 2%, the largest number whose `tour`, a length and a count, keeps to the limits."""
        low, high = 1.0, float(_MOST)
        while high > 1.02 * low:
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self.share(*tour(int(middle))) <= 1 else (low, middle)
        return int(low)

    def _costs(self, length: float, count: float) -> Floats:
        return np.array([length / self._speed + self._dwell * count, length, count])
