"""The poses that a robot reports, and the checks that they are alive."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from threading import Event
from typing import Any

import numpy as np
from rclpy.node import Node

from adaptive_sampling.arrays import Floats
from adaptive_sampling.errors import Cancelled, DriverFault
from adaptive_sampling.ros.actions import Silence
from adaptive_sampling.ros.spinning import seconds

_ANOTHER_CLOCK = 86_400.0  # stamps this many seconds old are a simulator's, rather than late


@dataclass(frozen=True, eq=False)
class Pose:
    stamp: float
    position: Floats  # (3,)
    rotation: Floats  # (3, 3), from the body to the fixed frame

    @classmethod
    def from_message(cls, stamp: float, point: Any, turn: Any) -> Pose | None:
        """None if the numbers are no pose."""
        position = [point.x, point.y, point.z]
        norm = math.hypot(turn.x, turn.y, turn.z, turn.w)
        if not all(map(math.isfinite, position)) or not 0.9 < norm < 1.1:
            return None
        # By hand, because SciPy takes far longer and an arm sends thousands of these a second.
        x, y, z, w = turn.x / norm, turn.y / norm, turn.z / norm, turn.w / norm
        rotation = [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
        return cls(stamp, np.array(position), np.array(rotation))

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    def angle_to(self, rotation: Floats) -> float:
        chord = float(np.linalg.norm(self.rotation - rotation)) / math.sqrt(8)
        return 2 * math.asin(min(chord, 1.0))


class PoseFeed:
    """Passes poses from the node's thread to the mover's.

    Movers keep time by the poses' stamps, so they work at any pace of simulation. That bounds
    their waits in real time too, because the stamps must advance every `timeout` real seconds.
    """

    def __init__(self, node: Node, source: str, timeout: float) -> None:
        self.source = source
        self.latest: Pose | None = None
        self.trouble = ""  # why the last message was of no use
        self._node, self._timeout = node, timeout
        self._arrived = Event()

    def put(self, pose: Pose | None) -> None:
        now = seconds(self._node)
        if pose is None:
            self.trouble = "its numbers are not a valid pose"
            return
        if not pose.stamp:  # the publisher leaves it unset
            pose = Pose(now, pose.position, pose.rotation)
        if self.latest is not None and pose.stamp <= self.latest.stamp:
            self.trouble = "its time stamps do not advance"
        elif self._timeout < now - pose.stamp < _ANOTHER_CLOCK:
            self.trouble = f"it is {now - pose.stamp:.1f} s old on arrival; are the clocks in step?"
        else:
            self.latest, self.trouble = pose, ""
            self._arrived.set()

    def follow(self, cancel: Event) -> Iterator[Pose]:
        """The poses that arrive from now on. A slow reader gets only the newest."""
        pose = self.latest
        while True:
            silence = Silence()
            while self.latest is pose and not cancel.is_set():
                self._arrived.wait(0.02)
                self._arrived.clear()
                if silence.longer_than(self._timeout) and self.latest is pose:
                    why = self.trouble or f"nothing new for {self._timeout:g} s"
                    raise DriverFault(f"{self.source} is stale: {why}")
            if cancel.is_set():
                raise Cancelled
            pose = self.latest
            assert pose is not None
            yield pose
