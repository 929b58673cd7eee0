"""A mover and a sensor, paired into a driver."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Event

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.drivers.driver import Briefing, LegEnd, Report, RobotInfo
from adaptive_sampling.drivers.protocols import Mover, Sensor, Simulated, Staged
from adaptive_sampling.drivers.sample import Sample, Status
from adaptive_sampling.errors import (
    Cancelled,
    DriverFault,
    InputError,
    ReadingFailed,
    Unreachable,
)
from adaptive_sampling.geometry.leg import Leg, hops, part_travelled
from adaptive_sampling.geometry.region import Region

_log = logging.getLogger(__name__)


class Rig:
    """Moves, then measures. Whatever goes wrong, the mover is told to stop.

    Rig time runs on `clock` and samples are stamped by `stamp`; the two differ so that setting
    the wall clock cannot change a budget.
    """

    def __init__(
        self,
        name: str,
        region: Region,
        mover: Mover,
        sensor: Sensor,
        clock: Callable[[], float] = time.monotonic,
        stamp: Callable[[], float] = time.time,
    ) -> None:
        self.name, self.region, self.mover, self.sensor = name, region, mover, sensor
        self._clock = mover.clock if isinstance(mover, Simulated) else clock
        self._stamp = stamp
        self._sequence, self._epoch = 0, 0.0
        self._trail = np.zeros((1, region.dim))

    def connect(self, briefing: Briefing, cancel: Event) -> RobotInfo:
        description = self.mover.connect()
        sensor = self.sensor.connect()
        dwell = sensor.dwell
        if isinstance(self.mover, Simulated):
            dwell = self.mover.dwell
            if briefing.position is not None:
                self.mover.place(briefing.position)
        self._sequence, self._epoch = briefing.sequence, self._clock() - briefing.time
        return RobotInfo(description, sensor, self.mover.speed, dwell, self._locate())

    def begin(self, cancel: Event) -> Floats:
        if isinstance(self.mover, Staged):
            with self._stopping():
                self.mover.begin(cancel)
        return self._locate()

    def measure(self, leg: Leg, deadline: float, report: Report, cancel: Event) -> LegEnd:
        fault = ""
        try:
            with self._stopping():
                on_path = True
                for hop in self._checked_hops(leg):
                    if cancel.is_set():
                        raise Cancelled
                    if self._time() >= deadline:
                        break
                    sample = self._visit(hop if on_path else self._detour(hop[-1]), cancel)
                    on_path = sample.status is not Status.UNREACHABLE
                    report([sample])
        except Cancelled:
            pass
        except (DriverFault, InputError) as error:
            fault = str(error)
        except Exception as error:  # a plug-in's bug must still end in a stop and a named cause
            _log.debug("%s failed", self.name, exc_info=True)
            fault = f"{type(error).__name__}: {error}"
        return LegEnd(self._trail, self._time(), fault)

    def acknowledge(self, sequence: int) -> None:
        """It keeps no samples."""

    def end(self, cancel: Event) -> None:
        if isinstance(self.mover, Staged):
            with self._stopping():
                self.mover.end(cancel)

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self.sensor.close)
            stack.callback(self.mover.close)

    def _time(self) -> float:
        return self._clock() - self._epoch

    def _locate(self) -> Floats:
        position = self.mover.position()
        self._trail = position[np.newaxis]
        return position

    def _checked_hops(self, leg: Leg) -> list[Floats]:
        if not self.region.contains(leg.sites).all() or not self.region.allows(leg.path):
            raise DriverFault("refused a leg that leaves the region")
        self.mover.check(leg.path)
        pieces = hops(leg)
        if np.abs(leg.path[0] - self._trail[-1]).max() > self.region.tolerance:
            pieces[0] = self._detour(leg.sites[0])
        return pieces

    def _detour(self, site: Floats) -> Floats:
        """The way to `site` for a robot that is not where the leg expects it."""
        path = self.region.route(self._trail[-1], site)
        self.mover.check(path)
        return path

    def _visit(self, hop: Floats, cancel: Event) -> Sample:
        status, value, vector = Status.OK, math.nan, None
        try:
            position = self.mover.move(hop, cancel)
            self._trail = np.vstack([self._trail, hop[1:-1], position])
            reading = self.sensor.read(position, cancel)
            if reading.vector is not None:
                vector = np.array(reading.vector, dtype=np.float64).ravel()
            if not math.isfinite(reading.value) or not (
                vector is None or np.isfinite(vector).all()
            ):
                raise ReadingFailed("the reading is not finite")
            value = float(reading.value)
        except Unreachable as error:
            _log.info("%s cannot reach %s: %s", self.name, hop[-1].tolist(), error)
            status = Status.UNREACHABLE
            self._stopped_on(hop)
        except ReadingFailed as error:
            _log.info("%s has no reading at %s: %s", self.name, hop[-1].tolist(), error)
            status = Status.FAILED
        except Cancelled:
            if len(self._trail) == 1:
                self.mover.stop()
                self._stopped_on(hop)
            raise
        path, self._trail = self._trail, self._trail[-1:]
        sample = Sample(
            robot=self.name,
            sequence=self._sequence,
            time=self._time(),
            stamp=self._stamp(),
            site=hop[-1],
            position=path[-1],
            status=status,
            value=value,
            vector=vector,
            path=path,
        )
        self._sequence += 1
        return sample

    def _stopped_on(self, hop: Floats) -> None:
        self._trail = np.vstack([self._trail, part_travelled(hop, self.mover.position())[1:]])

    @contextmanager
    def _stopping(self) -> Iterator[None]:
        try:
            yield
        except BaseException as cause:
            try:
                self.mover.stop()
            except Exception as error:
                why = str(cause) or "cancelled"
                raise DriverFault(f"{why}; the stop was not confirmed: {error}") from cause
            raise
