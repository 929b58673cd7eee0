"""The `topic` sensor: readings from any ROS message."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from threading import Condition, Event
from typing import Annotated, Any, Literal

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from adaptive_sampling.arrays import Floats
from adaptive_sampling.drivers.protocols import Reading, SensorInfo
from adaptive_sampling.errors import Cancelled, DriverFault, InputError, ReadingFailed
from adaptive_sampling.options import Count, Limit, NonNegative, Positive
from adaptive_sampling.ros.actions import Silence
from adaptive_sampling.ros.drivers.message_fields import PATH, default_path, numbers_at
from adaptive_sampling.ros.drivers.wiring import Wiring, import_interfaces, stamp_of
from adaptive_sampling.ros.spinning import seconds

# A best-effort subscriber hears reliable publishers too, and is sent no latched message.
_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_KEPT = 2000  # messages, over those averaged
_SILENT_SITES = 3
_APPEAR = 10.0  # the seconds allowed for discovery, over the time-out
_UNITS = {
    "magnetic_field": "T",
    "range": "m",
    "temperature": "°C",
    "fluid_pressure": "Pa",
    "illuminance": "lx",
}
_REDUCTIONS: dict[str, Callable[[Floats], Any]] = {
    "norm": np.linalg.norm,
    "mean": np.mean,
    "max": np.max,
    "min": np.min,
}


@dataclass(frozen=True, eq=False)
class _Heard:
    made: float  # its stamp, less the sensor's delay
    message: Any


class TopicSensor:
    """Reads a field of the messages on a topic. Their type is found from the publisher.

    Args:
        topic: A relative name is under the robot's name.
        field: A path such as `magnetic_field.z` or `data[2]`. By default, the one field that
            holds the measurement. A vector or an array is stored whole.
        reduce: How a vector or an array becomes the value that is mapped.
        average: The messages to average for each site.
        delay: The seconds by which the sensor lags: a message tells of that long before its stamp.
        timeout: The seconds to wait for each message.
        unit: The unit of the values. The common sensor_msgs types have theirs by default.
    """

    def __init__(
        self,
        node: Node,
        *,
        topic: str,
        field: Annotated[str, Limit("pattern", PATH)] | None = None,
        reduce: Literal["norm", "mean", "max", "min"] = "norm",
        average: Count = 1,
        delay: NonNegative = 0.0,
        timeout: Positive = 5.0,
        unit: str | None = None,
    ) -> None:
        self._node, self._wiring = node, Wiring(node, _APPEAR + timeout)
        self._topic, self._field, self._unit = self._wiring.resolve(topic), field or "", unit
        self._reduce, self._average = _REDUCTIONS[reduce], average
        self._delay, self._timeout = delay, timeout
        self._recent: deque[_Heard] = deque(maxlen=_KEPT + average)
        self._changed = Condition()
        self._newest, self._silent_sites = -math.inf, 0

    def connect(self) -> SensorInfo:
        self._recent.clear()
        self._newest, self._silent_sites = -math.inf, 0
        kind = self._message_type()
        self._wiring.subscribe(kind, self._topic, self._heard, _QOS)
        self._wiring.expect(lambda: self._recent, f"no message on {self._topic}")
        self._wiring.expect(lambda: len(self._recent) > 1, f"no newer message on {self._topic}")
        with self._changed:
            first, last, count = self._recent[0], self._recent[-1], len(self._recent)
        period = (last.made - first.made) / (count - 1)
        if abs(behind := seconds(self._node) - self._delay - last.made) > self._timeout + period:
            raise DriverFault(
                f"the stamps on {self._topic} are {abs(behind):.1f} s "
                f"{'behind' if behind > 0 else 'ahead of'} this node's clock: "
                "synchronise the clocks, or with a simulator set use_sim_time"
            )
        try:
            self._field = self._field or default_path(last.message)
            self._shape = numbers_at(last.message, self._field).shape
        except InputError as error:
            raise InputError(f"{self._topic}: {error}") from None
        unit = _UNITS.get(self._field.partition(".")[0], "") if self._unit is None else self._unit
        description = f"{kind.__name__}.{self._field} on {self._topic}, every {period:.2g} s"
        return SensorInfo(description, unit, dwell=self._delay + self._average * period)

    def read(self, position: Floats, cancel: Event) -> Reading:
        with self._changed:
            self._recent.clear()  # what has come already is too early, whatever its stamp says
            fresh = self._wait_for(self._average, seconds(self._node), cancel)
        return self._combine(fresh[: self._average])[1]

    def read_near(self, stamp: float, since: float, cancel: Event) -> tuple[float, Reading]:
        with self._changed:
            self._wait_for(self._average // 2 + 1, stamp, cancel)
            usable = (heard for heard in self._recent if heard.made >= since)
            chosen = sorted(usable, key=lambda heard: abs(heard.made - stamp))[: self._average]
        return self._combine(chosen)

    def close(self) -> None:
        self._wiring.close()

    def _message_type(self) -> Any:
        def names() -> list[str]:
            publishers = self._node.get_publishers_info_by_topic(self._topic)
            return sorted({publisher.topic_type for publisher in publishers})

        self._wiring.expect(names, f"nothing publishes {self._topic}", self._topic)
        if len(found := names()) != 1:
            raise DriverFault(f"{self._topic} must have one type, not: {', '.join(found)}")
        module, _, name = found[0].replace("/", ".").rpartition(".")
        return getattr(import_interfaces(module), name)

    def _heard(self, message: Any) -> None:
        header = getattr(message, "header", None)
        stamp = stamp_of(header) if hasattr(header, "stamp") else 0.0
        if stamp and stamp == self._newest:
            return  # an old reading, sent again
        self._newest = stamp
        with self._changed:
            self._recent.append(_Heard((stamp or seconds(self._node)) - self._delay, message))
            self._changed.notify()

    def _wait_for(self, count: int, since: float, cancel: Event) -> list[_Heard]:
        """At least `count` messages that tell of `since` or later. Call it holding the lock."""
        silence, had = Silence(), 0
        while len(fresh := [heard for heard in self._recent if heard.made >= since]) < count:
            if cancel.is_set():
                raise Cancelled
            if len(fresh) > had:
                silence, had = Silence(), len(fresh)
            if silence.longer_than(self._timeout + (0.0 if had else self._delay)):
                self._silent_sites += 1
                cause = f"no new message on {self._topic} within {self._timeout:g} s"
                if self._silent_sites >= _SILENT_SITES:
                    raise DriverFault(f"{cause}, at {_SILENT_SITES} sites in a row")
                raise ReadingFailed(cause)
            self._changed.wait(0.02)
        self._silent_sites = 0
        return fresh

    def _combine(self, messages: list[_Heard]) -> tuple[float, Reading]:
        """The mean stamp and mean reading of those messages that hold a valid one."""
        valid = []
        for heard in messages:
            try:
                numbers = numbers_at(heard.message, self._field)
            except InputError:  # an array that is shorter than it was
                continue
            if numbers.shape == self._shape and numbers.size and np.isfinite(numbers).all():
                valid.append((heard.made, numbers))
        if not valid:
            raise ReadingFailed(f"{self._field} on {self._topic} is out of range or not finite")
        stamps, rows = zip(*valid, strict=True)
        mean = np.mean(rows, axis=0)
        reading = Reading(float(self._reduce(mean)), mean) if mean.ndim else Reading(float(mean))
        return float(np.mean(stamps)), reading
