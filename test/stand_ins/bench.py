"""What the mover contract needs of a machine. Each file in benches/ has a `Bench` built on this."""

from abc import ABC, abstractmethod
from typing import ClassVar


class MoverBench(ABC):
    """A machine at rest, and the truth about it. `Bench(folder)` starts it and `close` ends it.

    Points are in the region's frame. The methods are called from several threads.
    """

    region: dict  # the mission's `region` section
    mover: dict  # the mission's `mover` section
    sites: list  # three points of the region, a short move apart
    far: list  # a point of the region that takes at least 3 s to reach after `crawl`
    tolerance: float  # how far a reported position may be from `truth`
    beyond = None  # a point that `Mover.check` refuses, if the mover has limits
    unreachable = None  # a point of the region that the machine declines, if it can decline
    faults: ClassVar[dict] = {}  # a name for `inject`: a pattern that the run's error must match
    cut_off = ()  # the faults after which nothing can reach the machine, so it ends its move

    @abstractmethod
    def truth(self):
        """Where the probe really is."""

    @abstractmethod
    def moving(self):
        """Whether the machine is under way."""

    @abstractmethod
    def crawl(self):
        """Make later moves slow, so that one can be interrupted. `repair` undoes it."""

    @abstractmethod
    def inject(self, fault):
        """Break something. Called at rest, during a reading; the next move must run into it."""

    def repair(self):  # noqa: B027
        """Do what an operator would do before `resume`."""

    def close(self):  # noqa: B027
        """Stop the machine's threads and free its ports."""


def on_reading(position):
    """Tests put their own in its place."""
    return 1.0


def read(position):
    """The `python` sensor of the contract's missions."""
    return on_reading(position)
