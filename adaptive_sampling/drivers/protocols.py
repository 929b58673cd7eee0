"""What a mover and a sensor must do. Any mover pairs with any sensor.

A constructor only checks options: it opens nothing. Every wait is bounded, and ends early with
`Cancelled` when `cancel` is set. Anything that makes it unsafe to go on raises `DriverFault`.
All calls come from one thread at a time. Points have the region's dimension and units.
"""

from __future__ import annotations

from dataclasses import dataclass
from threading import Event
from typing import Protocol, runtime_checkable

from adaptive_sampling.arrays import Floats


class Mover(Protocol):
    """Takes the probe from place to place."""

    @property
    def speed(self) -> float:
        """The usual travel speed, in region units a second. Planners weigh travel by it."""

    def connect(self) -> str:
        """Open the link and say in one line what answered. Moves nothing."""

    def position(self) -> Floats:
        """Where the probe is now, as the machine reports it."""

    def check(self, path: Floats) -> None:
        """Raise `DriverFault` if any part of this polyline is beyond the machine's own limits."""

    def move(self, path: Floats, cancel: Event) -> Floats:
        """Follow a polyline, confirm arrival and stillness, and return the position reached.

        Raises `Unreachable`, once at rest, if only this destination is the trouble.
        """

    def stop(self) -> None:
        """Bring the machine to rest. Called after every cancel and fault, and safe at any time."""

    def close(self) -> None:
        """Close the link. Safe to call twice, and after a failed `connect`."""


@runtime_checkable
class Staged(Protocol):
    """A mover with work to do before the first leg and after the last."""

    def begin(self, cancel: Event) -> None:
        """Get ready to move: home, or arm and take off."""

    def end(self, cancel: Event) -> None:
        """Park or return. Called when the mission is complete, never after a cancel or fault."""


@runtime_checkable
class Settling(Protocol):
    """A mover that loses time at each stop."""

    @property
    def overhead(self) -> float:
        """Seconds for each stop, beyond the travel at `speed`."""


@runtime_checkable
class Resumable(Protocol):
    """A mover that can lose its frame between two runs, as a gantry without homing does."""

    def resume(self, position: Floats) -> None:
        """An interrupted run left off at `position`. Raise `DriverFault` if the frame is lost."""


@runtime_checkable
class Holding(Protocol):
    """A mover that can be taken away in the middle of a reading, as a drone can."""

    def confirm(self) -> None:
        """Raise `DriverFault` if it may have left the place that `move` reported."""


@runtime_checkable
class Simulated(Protocol):
    """A mover that keeps its own rig time, and has no real place to be found at."""

    dwell: float

    def clock(self) -> float:
        """Simulated seconds so far."""

    def place(self, position: Floats) -> None:
        """Appear where an interrupted run left off."""


@dataclass(frozen=True, eq=False)
class SensorInfo:
    """What a sensor's readings mean."""

    description: str
    unit: str = ""
    dwell: float = 0.0  # the seconds that a reading is expected to take
    axis: Floats | None = None  # for vector readings: each element's frequency, or the like
    axis_unit: str = ""
    background: Floats | None = None  # for spectra: the corrections to each element, in dB
    probe_factor: Floats | None = None


VECTOR_FIELDS = ("axis", "background", "probe_factor")
"""The fields of `SensorInfo` that hold arrays."""


@dataclass(frozen=True, eq=False)
class Reading:
    """A scalar for the planner and, optionally, the spectrum or channels that it came from."""

    value: float
    vector: Floats | None = None


class Sensor(Protocol):
    """Takes a reading where the probe stands."""

    def connect(self) -> SensorInfo:
        """Open the link and set the instrument up."""

    def read(self, position: Floats, cancel: Event) -> Reading:
        """Take a reading that starts after this call. Raises `ReadingFailed` if there is none."""

    def close(self) -> None:
        """Close the link. Safe to call twice, and after a failed `connect`."""
