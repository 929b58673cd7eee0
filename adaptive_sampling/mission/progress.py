"""How the mission loop tells the outside world what it is doing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from adaptive_sampling.drivers.sample import Sample
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.mission.stopping import Spent


@dataclass(frozen=True)
class Progress:
    spent: Spent
    share: float  # of the budget that is nearest to running out
    paused: bool = False


class Listener:
    """Override what you need. Calls come from the loop's thread, so keep them short."""

    def recalled(self, samples: Sequence[Sample], progress: Progress) -> None:
        """The run starts, with these samples already in its journal."""

    def leg_started(self, robot: str, leg: Leg) -> None:
        """A robot has been sent on a leg."""

    def stored(self, samples: Sequence[Sample]) -> None:
        """These samples are now on disk."""

    def progressed(self, progress: Progress) -> None:
        """Called many times a second, whether or not anything has changed."""
