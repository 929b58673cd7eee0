"""Steer along a polyline by aiming at a point a little way ahead on it."""

from __future__ import annotations

import math

import numpy as np

from adaptive_sampling.arrays import Floats

GAIN = 1.5  # speed per distance to go, in 1/s; well damped for a base that lags up to 0.3 s
_STEERING = 2.5  # turn rate per heading error, in 1/s
_LOOKAHEAD = 0.5  # seconds of travel
_ASKEW = 0.5  # the heading error, in radians, from which a differential drive turns on the spot


class Pursuit:
    """Follows each segment to its end, so it cuts no corner by more than `tolerance`.

    It slows for a corner only as much as the turn needs, and not at all for a site on a straight.
    """

    def __init__(
        self, path: Floats, speed: float, acceleration: float, tolerance: float, gain: float = GAIN
    ) -> None:
        self.ahead = 1  # the vertex being made for
        self._path, self._speed, self._acceleration = path, speed, acceleration
        self._near, self._gain = tolerance / 2, gain
        steps = np.diff(path, axis=0)
        self._lengths = np.linalg.norm(steps, axis=1)
        self._directions = steps / np.maximum(self._lengths, 1e-12)[:, np.newaxis]
        self._beyond = np.r_[np.cumsum(self._lengths[::-1])[::-1], 0.0]  # from each vertex on
        # A corner swings the robot out by about (v * swerve)^2 / (2 * acceleration). Many small
        # ones make an arc, on which it is pulled outwards by v^2 * swerve / spacing.
        swerves = np.maximum(np.linalg.norm(np.diff(self._directions, axis=0), axis=1), 1e-6)
        spacing = (self._lengths[:-1] + self._lengths[1:]) / 2
        cornering = 0.5 * np.sqrt(acceleration * np.minimum(tolerance / swerves, spacing) / swerves)
        # How far past each vertex the robot would come to rest, if it braked from its speed there.
        self._run_out = np.zeros(len(path))
        for vertex in range(len(path) - 2, 0, -1):
            own = self._braking_distance(min(cornering[vertex - 1], speed))
            self._run_out[vertex] = min(own, self._lengths[vertex] + self._run_out[vertex + 1])

    def advance(self, position: Floats) -> bool:
        """Move on from the vertices that have been passed. Returns whether the end is reached."""
        while self.ahead < len(self._path) - 1 and self._along(position) <= self._near:
            self.ahead += 1
        return self.to_go(position) <= self._near

    def to_go(self, position: Floats) -> float:
        return float(np.linalg.norm(self._path[self.ahead] - position) + self._beyond[self.ahead])

    def off_course(self, position: Floats) -> float:
        back = min(max(self._along(position), 0.0), self._lengths[self.ahead - 1])
        return float(np.linalg.norm(self._short_of_vertex(back) - position))

    def velocity(self, position: Floats) -> Floats:
        """In the path's frame."""
        room = float(np.linalg.norm(self._path[self.ahead] - position)) + self._run_out[self.ahead]
        speed = min(self._speed, self._gain * room, math.sqrt(self._acceleration * room))
        back = self._along(position) - max(_LOOKAHEAD * speed, 4 * self._near)
        if self.ahead == len(self._path) - 1:
            back = max(back, 0.0)
        aim = self._short_of_vertex(back) - position
        return np.asarray(aim * speed / max(float(np.linalg.norm(aim)), 1e-12))

    def _braking_distance(self, speed: float) -> float:
        """The inverse of the law in `velocity`, which brakes at half the acceleration allowed."""
        return max(speed / self._gain, speed**2 / self._acceleration)

    def _along(self, position: Floats) -> float:
        return float((self._path[self.ahead] - position) @ self._directions[self.ahead - 1])

    def _short_of_vertex(self, distance: float) -> Floats:
        return np.asarray(self._path[self.ahead] - distance * self._directions[self.ahead - 1])


def differential(velocity: Floats, yaw: float, turn_rate: float) -> tuple[float, float]:
    """The forward speed and turn rate with which a robot that cannot strafe pursues `velocity`."""
    error = math.remainder(math.atan2(velocity[1], velocity[0]) - yaw, math.tau)
    forward = math.hypot(velocity[0], velocity[1]) * max(1 - (error / _ASKEW) ** 2, 0.0)
    return forward, min(max(_STEERING * error, -turn_rate), turn_rate)
