"""Who is flying: we take the vehicle, watch that we still have it, and hand it back."""

from __future__ import annotations

import logging
from collections.abc import Callable
from threading import Event, Lock, Thread
from typing import Any

from adaptive_sampling.drivers.mavlink.autopilots import Autopilot
from adaptive_sampling.drivers.mavlink.link import TICK, Link
from adaptive_sampling.drivers.waiting import pause, polling, until
from adaptive_sampling.errors import DriverFault

_log = logging.getLogger(__name__)

_STREAM_FIRST = 1.1  # seconds of setpoints before PX4 accepts OFFBOARD
_LEFT = "setpoints have stopped, so the pilot or the autopilot's failsafe has the vehicle"


class Control:
    """Once control has gone, for whatever reason, no setpoint or command follows.

    The link's thread does the watching, so it goes on during a reading and during a pause.
    """

    def __init__(self, link: Link, autopilot: Autopilot, reserve: float) -> None:
        self._link, self._autopilot, self._reserve = link, autopilot, reserve
        self._active = self._must_be_armed = False
        self._expected: set[str] = set()  # the modes that we asked for
        self._origin: Any = None  # as it was when we took control
        self._lost = ""  # why the mission cannot go on
        self._returning: Thread | None = None
        self._leaving = Lock()
        link.watch = self._watch

    @property
    def mode(self) -> str:
        return self._autopilot.mode_name(self._link.latest("HEARTBEAT").custom_mode)

    @property
    def armed(self) -> bool:
        flags = self._link.latest("HEARTBEAT").base_mode
        return bool(flags & self._link.dialect.MAV_MODE_FLAG_SAFETY_ARMED)

    def is_ours(self) -> bool:
        """Whether the vehicle follows our setpoints. Waits for a return that is being ordered."""
        if self._returning is not None:
            self._returning.join(4 * self._link.timeout)
        return self._active

    def require(self) -> None:
        """Raise the reason, if the mission cannot go on."""
        if self.is_ours() and self._lost:
            raise DriverFault(self._lost)
        self._guard()

    def take(self, cancel: Event) -> None:
        """Enter the mode that follows setpoints."""
        link, guided = self._link, self._autopilot.guided
        if self.armed and any(word in self.mode for word in ("RTL", "LAND")):
            raise DriverFault(f"the vehicle is in {self.mode}, which we do not interrupt")
        if low := self._low_battery():
            raise DriverFault(low)
        self._origin, self._must_be_armed = link.latest("GPS_GLOBAL_ORIGIN"), self.armed
        self._expected = {self.mode}
        link.target = link.motion()[0] if self._autopilot.offboard else None
        link.streaming = self._active = True
        try:
            pause(_STREAM_FIRST if self._autopilot.offboard else 0, cancel)
            self._switch(guided, cancel)
            self._await(lambda: self.mode == guided, f"enter {guided}")
        except BaseException:
            self._let_go("")
            raise
        self._expected = {guided}

    def arm(self, cancel: Event) -> None:
        """Arm, with every pre-arm check in force."""
        pause(0, cancel)
        self.command("arm", "COMPONENT_ARM_DISARM", 1)
        self._await(lambda: self.armed, "arm")
        self._must_be_armed = True

    def disarm(self) -> None:
        """For a vehicle that never left the ground. In flight the autopilot refuses."""
        self._must_be_armed = False
        if self.armed:
            try:
                self.command("disarm", "COMPONENT_ARM_DISARM", 0)
            except DriverFault:
                self._must_be_armed = True
                raise
        self._let_go("")
        # Until a heartbeat shows it, another `take` would count on an armed vehicle.
        until(lambda: not self.armed, self._link.timeout, TICK / 2)

    def command(self, what: str, name: str, *parameters: float) -> None:
        self._link.command(what, name, *parameters, guard=self._guard)

    def hand_over(self, ending: str) -> None:
        """Have the autopilot hold, return or land by itself, and let go."""
        mode, guided = self._autopilot.endings[ending], self._autopilot.guided
        with self._leaving:
            try:
                if mode == guided:
                    pause(3 * TICK, None)  # the last target must get through
                else:
                    self._switch(mode, None)
                    # Setpoints go on until the mode shows: PX4 would take a gap for a failure.
                    self._await(lambda: self.mode != guided, f"enter {mode}")
                self._let_go("")
            finally:
                self._expected = {guided}

    def _switch(self, mode: str, cancel: Event | None) -> None:
        """Ask for a mode, but only just after a heartbeat has shown that no pilot has."""
        seen = self._link.latest("HEARTBEAT")
        self._await(lambda: self._link.latest("HEARTBEAT") is not seen, "send its heartbeat")
        pause(0, cancel)
        self._guard()
        self._expected = self._expected | {mode}
        custom = self._link.dialect.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        self.command(f"enter {mode}", "DO_SET_MODE", custom, *self._autopilot.mode_parameters(mode))

    def _await(self, done: Callable[[], bool], what: str) -> None:
        for _ in polling(self._link.timeout, gap=TICK / 2):
            if done():
                return
            self._guard()
        raise DriverFault(f"the autopilot did not {what}{self._link.warning()}")

    def _guard(self) -> None:
        if self._active and (trouble := self._trouble()):
            self._let_go(trouble)
        if not self._active:
            raise DriverFault(self._lost or "the vehicle is not under our control")

    def _watch(self) -> None:
        if not self._active:
            return
        if trouble := self._trouble():
            self._let_go(trouble)
            return
        flying = self._must_be_armed and self._returning is None and not self._leaving.locked()
        if flying and (low := self._low_battery()):
            returning = Thread(target=self._return, args=(low,), daemon=True)
            returning.start()
            self._returning = returning

    def _trouble(self) -> str:
        """Why we no longer have the vehicle, or cannot know that we have; empty if we do."""
        link = self._link
        if link.broken:
            return f"{link.broken}; {_LEFT}"
        silence = max(link.age("HEARTBEAT"), link.age("LOCAL_POSITION_NED"))
        if silence > link.timeout:
            # When the whole link goes, either may be the first to run out.
            what = "heartbeat" if link.age("HEARTBEAT") > link.timeout / 2 else "position"
            return f"no {what} from the autopilot for {link.timeout:g} s; {_LEFT}"
        if (mode := self.mode) not in self._expected:
            return f"the pilot or a failsafe took over, in the mode {mode}{link.warning()}"
        if self._must_be_armed and not self.armed:
            return f"the vehicle was disarmed{link.warning()}"
        old, new = self._origin, link.latest("GPS_GLOBAL_ORIGIN")
        if old and (old.latitude, old.longitude) != (new.latitude, new.longitude):
            return f"the autopilot moved its origin; {_LEFT}"
        return ""

    def _low_battery(self) -> str:
        left = self._link.battery()
        if left is None or not self._reserve or left > self._reserve:
            return ""
        return f"the battery is at {left:.0%}, and the reserve is {self._reserve:.0%}"

    def _return(self, why: str) -> None:
        try:
            self.hand_over("return")
            self._lost = f"{why}; the vehicle is returning home"
        except DriverFault as error:
            self._lost = f"{why}; the return home failed: {error}"
        _log.warning("%s", self._lost)  # nobody may be listening for a fault, as in a pause

    def _let_go(self, why: str) -> None:
        if self._active:
            self._lost = why or self._lost
        self._link.streaming = self._active = False
