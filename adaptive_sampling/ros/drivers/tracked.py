"""What the ROS movers share: they judge arrival and stillness from the robot's own poses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from threading import Event
from typing import Annotated

import numpy as np
from rclpy.node import Node

from adaptive_sampling.arrays import Floats
from adaptive_sampling.errors import DriverFault, InputError
from adaptive_sampling.geometry.frame import Frame
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.options import Corners, Limit, OptionError, Positive, located
from adaptive_sampling.ros.drivers.poses import Pose, PoseFeed
from adaptive_sampling.ros.drivers.wiring import Wiring

LonLat = Annotated[Sequence[float], Limit("minItems", 2), Limit("maxItems", 2)]
_Conversion = Callable[[Floats], Floats]

_LEVER = 0.2  # metres: turning counts as motion of a point this far from the axis


class TrackedMover(ABC):
    """A mover supplies `_open`, `_halt` and `move`. Distances are in metres.

    Args:
        limits: The low and the high corner of a box, in the region's coordinates, that no leg may
            leave.
        datum: The longitude and latitude of the origin of the robot's frame, whose x is east.
            A georeferenced region needs it.
        settle: The seconds for which the robot must be still before a reading.
        still: The speed below which the robot counts as still, in m/s.
        pose_timeout: The seconds without a new pose after which the robot is stopped.
        timeout: The seconds allowed for the robot to appear, to answer a cancel, and to stop.
    """

    _poses: PoseFeed
    _rested: Pose

    def __init__(
        self,
        node: Node,
        region: Region,
        tolerance: float,
        height: float | None = None,
        *,
        limits: Corners | None = None,
        datum: LonLat | None = None,
        settle: Positive = 0.3,
        still: Positive = 0.02,
        pose_timeout: Positive = 2.0,
        timeout: Positive = 10.0,
    ) -> None:
        if height is not None and region.dim == 3:
            raise OptionError(("height",), "is for a 2D region, and this one is 3D")
        with located("limits"):
            self._limits = None if limits is None else Region.box(*limits)
        with located("datum"):
            self._to_robot, self._to_region = _conversions(region.frame, datum)
        self._dim, self._settle, self._still = region.dim, settle, still
        self._tolerance, self._height = tolerance, height
        self._pose_timeout, self._timeout = pose_timeout, timeout
        self._wiring = Wiring(node, timeout)
        self._probe = np.zeros(3)  # in the frame that is tracked
        self._connected = False

    def connect(self) -> str:
        description = self._open()
        self.position()
        self._connected = True
        return description

    def position(self) -> Floats:
        return self._place(next(self._poses.follow(Event())))

    def check(self, path: Floats) -> None:
        if self._limits is not None:
            axes = min(self._limits.dim, self._dim)
            low, high = self._limits.low[:axes], self._limits.high[:axes]
            # A robot that stopped just outside may come back in.
            ahead = path[1:] if len(path) > 1 else path
            excess = np.maximum(low - ahead[:, :axes], ahead[:, :axes] - high).max(axis=1)
            beyond = ahead[excess > self._limits.tolerance]
            if len(beyond):
                raise DriverFault(
                    f"{beyond[0].round(4).tolist()} is beyond the mover's limits, "
                    f"{low.tolist()} to {high.tolist()}"
                )

    def confirm(self) -> None:
        assert self._poses.latest is not None
        drift = np.linalg.norm(self._place(self._poses.latest) - self._place(self._rested))
        if drift > self._tolerance:
            raise DriverFault(f"the probe moved {drift:.3f} m during a reading")

    def stop(self) -> None:
        if self._connected:
            self._halt()
            self._rest(self._poses.follow(Event()))

    def close(self) -> None:
        self._connected = False
        self._wiring.close()

    @abstractmethod
    def _open(self) -> str:
        """Wire up, set `_poses`, and say what answered."""

    @abstractmethod
    def _halt(self) -> None:
        """Tell the robot to stop."""

    def _in_frame(self, path: Floats) -> Floats:
        """Points of the region as 3D points in the robot's frame."""
        path = self._to_robot(path)
        return path if self._dim == 3 else np.c_[path, np.full(len(path), self._height or 0.0)]

    def _probe_at(self, pose: Pose) -> Floats:
        return np.asarray(pose.position + pose.rotation @ self._probe)

    def _place(self, pose: Pose) -> Floats:
        """The probe's position, in the region's dimension."""
        return self._to_region(self._probe_at(pose)[np.newaxis])[0, : self._dim]

    def _rest(self, poses: Iterator[Pose]) -> Pose:
        """The first pose that ends `settle` seconds of stillness."""
        window = deque([next(poses)])
        deadline = window[0].stamp + self._settle + self._timeout
        while window[-1].stamp < deadline:
            window.append(pose := next(poses))
            while pose.stamp - window[1].stamp >= self._settle:
                window.popleft()
            span = pose.stamp - window[0].stamp
            if span >= self._settle and all(
                self._motion(earlier, pose) <= self._still * span for earlier in window
            ):
                self._rested = pose
                return pose
        raise DriverFault(f"the robot is still moving after {self._timeout:g} s")

    def _motion(self, start: Pose, end: Pose) -> float:
        shift = float(np.linalg.norm(end.position - start.position))
        return max(shift, _LEVER * start.angle_to(end.rotation))


def _conversions(frame: Frame | None, datum: LonLat | None) -> tuple[_Conversion, _Conversion]:
    """From the region's coordinates to the robot's, and back."""
    if frame is None or frame.crs is None:
        if datum is not None:
            raise InputError("is for a georeferenced region, and this one is not")
        return (np.asarray, np.asarray) if frame is None else (frame.to_user, frame.from_user)
    if datum is None:
        raise InputError("is needed, to tie the georeferenced region to the robot's frame")
    robot = Frame.around(datum)
    return (
        lambda points: robot.from_lonlat(frame.to_lonlat(points)),
        lambda points: frame.from_lonlat(robot.to_lonlat(points)),
    )
