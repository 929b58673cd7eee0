"""The link to one autopilot: its latest telemetry, our heartbeat and setpoints, and commands."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Event, Lock, Thread
from typing import Any

import numpy as np

from adaptive_sampling.arrays import Floats
from adaptive_sampling.drivers.waiting import polling, until
from adaptive_sampling.errors import DriverFault, import_extra, one_line

TICK = 0.05  # seconds between setpoints, and between looks at the telemetry
_RESEND = 1.0  # seconds
_NEWS = 3.0  # seconds for which the autopilot's last warning may explain a refusal

_POSITION_ONLY, _POSITION_AND_YAW = 3576, 2552  # a set bit means "ignore"
_REFUSALS = {1: "rejected for now", 2: "denied", 3: "unsupported", 4: "failed"}


class Link:
    """One thread reads, keeps the heartbeat going, and sends `target` while `streaming`.

    Vectors are east, north and up of the autopilot's origin; NED stays inside this file.
    """

    def __init__(
        self, url: str, baud: int, system: int, component: int, yaw: float | None, timeout: float
    ) -> None:
        self.url, self.system, self.timeout = url, system, timeout
        self._baud, self._component, self._yaw = baud, component, yaw
        self.streaming = False
        self.target: Floats | None = None
        self.watch: Callable[[], None] = lambda: None  # run by the thread before it streams
        self.broken = ""  # why the thread has ended
        self.other_systems: set[int] = set()
        self._latest: dict[str, tuple[Any, float]] = {}
        self._batteries: dict[int | None, int] = {}
        self._acks: dict[int, int] = {}
        self._autopilot: int | None = None  # its component
        self._sending, self._closing = Lock(), Event()
        self._thread: Thread | None = None

    def open(self) -> None:
        mavutil = import_extra("pymavlink.mavutil", "drone")
        self.dialect = import_extra("pymavlink.dialects.v20.common", "drone")
        if Path(self.url).is_file():  # pymavlink would replay it as a log, or even run it
            raise DriverFault(f"cannot open {self.url}: it is a file, not a port")
        try:
            self._transport = mavutil.mavlink_connection(self.url, self._baud, retries=1)
        except (OSError, ValueError, OverflowError) as error:
            raise DriverFault(f"cannot open {self.url}: {error}") from error
        self._codec = self.dialect.MAVLink(self._transport, self.system, self._component)
        self._codec.robust_parsing = True  # the checksum weeds out noise
        self._thread = Thread(target=self._serve, name="mavlink", daemon=True)
        self._thread.start()

    def close(self) -> None:
        thread, self._thread = self._thread, None
        if thread is not None:
            self._closing.set()
            thread.join(self.timeout)
            with suppress(OSError):
                self._transport.close()

    def latest(self, kind: str) -> Any:
        """The autopilot's last message of this kind, or None."""
        return self._latest.get(kind, (None, 0))[0]

    def age(self, kind: str) -> float:
        return time.monotonic() - self._latest.get(kind, (None, -math.inf))[1]

    def forget(self, kind: str) -> None:
        self._latest.pop(kind, None)

    def motion(self) -> tuple[Floats, float]:
        """The last position reported, and the speed there."""
        m = self.latest("LOCAL_POSITION_NED")
        return np.array([m.y, m.x, -m.z]), math.hypot(m.vx, m.vy, m.vz)

    def battery(self) -> float | None:
        """The share left in the emptiest pack, if any pack knows."""
        known = [percent for percent in list(self._batteries.values()) if percent >= 0]
        return min(known) / 100 if known else None

    def warning(self) -> str:
        """What the autopilot has just complained of, as the end of a sentence."""
        return f" ({self.latest('STATUSTEXT').text})" if self.age("STATUSTEXT") < _NEWS else ""

    def fetch(self, kind: str, stream: bool = False, wait: bool = True) -> Any:
        """Ask for a message, once or as a stream, and return the latest."""
        number = getattr(self.dialect, f"MAVLINK_MSG_ID_{kind}")
        request = ("SET_MESSAGE_INTERVAL", number, 1e5) if stream else ("REQUEST_MESSAGE", number)
        for _ in polling(self.timeout):
            self._send_command(*request)
            if not wait or until(lambda: self.latest(kind), _RESEND, TICK / 5):
                return self.latest(kind)
        raise DriverFault(f"the autopilot sends no {kind}; has it a position fix?{self.warning()}")

    def command(self, what: str, name: str, *parameters: float, guard: Callable[[], None]) -> None:
        """Send MAV_CMD_`name` until it is acknowledged. `guard` raises to give up."""
        number = getattr(self.dialect, f"MAV_CMD_{name}")
        self._acks.pop(number, None)
        sent, count = -math.inf, 0
        for _ in polling(self.timeout, gap=TICK / 5):
            result = self._acks.get(number)
            if result == self.dialect.MAV_RESULT_ACCEPTED:
                return
            if result not in (None, self.dialect.MAV_RESULT_IN_PROGRESS):
                time.sleep(4 * TICK)  # the reason follows as text
                why = _REFUSALS.get(result, f"result {result}")
                raise DriverFault(f"the autopilot refused to {what}: {why}{self.warning()}")
            guard()
            if result is None and time.monotonic() - sent > _RESEND:
                self._send_command(name, *parameters, confirmation=count % 256)
                sent, count = time.monotonic(), count + 1
        raise DriverFault(f"the autopilot did not answer the command to {what}")

    def _send_command(self, name: str, *parameters: float, confirmation: int = 0) -> None:
        number = getattr(self.dialect, f"MAV_CMD_{name}")
        seven = [*parameters, *[0.0] * 7][:7]
        self._send("command_long", self.system, self._autopilot, number, confirmation, *seven)

    def _send(self, kind: str, *fields: Any) -> None:
        with self._sending:
            getattr(self._codec, f"{kind}_send")(*fields)

    def _serve(self) -> None:
        mav, began = self.dialect, time.monotonic()
        beat = tick = -math.inf
        try:
            while not self._closing.is_set():
                self._receive()
                self.watch()
                now, target = time.monotonic(), self.target
                if now - beat >= 1:
                    beat = now
                    kind, state = mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_STATE_ACTIVE
                    self._send("heartbeat", kind, mav.MAV_AUTOPILOT_INVALID, 0, 0, state)
                if self.streaming and target is not None and now - tick >= TICK:
                    tick = now
                    self._send_setpoint(int(1000 * (now - began)) % 2**32, target)
        except Exception as error:
            self.broken = f"lost the link {self.url}: {one_line(error)}"
            self.watch()

    def _send_setpoint(self, milliseconds: int, target: Floats) -> None:
        east, north, up = target.tolist()
        mask = _POSITION_ONLY if self._yaw is None else _POSITION_AND_YAW
        heading = 0 if self._yaw is None else math.remainder(math.pi / 2 - self._yaw, math.tau)
        address = (milliseconds, self.system, self._autopilot, self.dialect.MAV_FRAME_LOCAL_NED)
        motion = (north, east, -up, 0, 0, 0, 0, 0, 0, heading, 0)
        self._send("set_position_target_local_ned", *address, mask, *motion)

    def _receive(self) -> None:
        if not self._transport.select(TICK / 2):
            return
        if not (data := self._transport.recv(4096)):
            if self.url.startswith("tcp:"):
                raise DriverFault("the other end closed it")
            time.sleep(TICK / 2)
        for message in self._codec.parse_buffer(data or b"") or []:
            if message.get_type() != "BAD_DATA":
                self._note(message)

    def _note(self, message: Any) -> None:
        kind, source = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
        if kind == "HEARTBEAT" and message.autopilot != self.dialect.MAV_AUTOPILOT_INVALID:
            if source[0] != self.system:
                self.other_systems.add(source[0])
            elif self._autopilot is None:
                self._autopilot = source[1]
        if source != (self.system, self._autopilot):
            return
        if kind == "COMMAND_ACK" and message.target_component in (0, self._component):
            self._acks[message.command] = message.result
        elif kind in ("SYS_STATUS", "BATTERY_STATUS"):
            self._batteries[getattr(message, "id", None)] = message.battery_remaining
        elif kind == "STATUSTEXT" and message.severity > self.dialect.MAV_SEVERITY_WARNING:
            return
        elif kind == "LOCAL_POSITION_NED":
            m = message
            if not math.isfinite(m.x + m.y + m.z + m.vx + m.vy + m.vz):
                return
        self._latest[kind] = (message, time.monotonic())
        if kind == "HEARTBEAT":  # even the briefest change of mode counts
            self.watch()
