"""Lead a vehicle along a polyline with a setpoint that runs a little ahead of it."""

from __future__ import annotations

import math

import numpy as np

from adaptive_sampling.arrays import Floats

_LEASH_SECONDS = 2.0  # of travel: the furthest that the setpoint gets from the vehicle
_LONGEST_STEP = 0.25  # seconds: a host that has stalled must not make the setpoint leap
_LAG_SECONDS = 1.0  # by which a multicopter usually trails a moving setpoint


class Course:
    """A distant setpoint would be flown at the autopilot's top speed, and not in a straight line.

    It would also be flown to if we died. This one moves at `speed`, waits for a vehicle that falls
    behind, and waits at each corner that would otherwise be cut by more than `tolerance`.
    """

    def __init__(self, corners: Floats, speed: float, tolerance: float) -> None:
        self._corners, self._speed, self._tolerance = corners, speed, tolerance
        steps = np.diff(corners, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        self._marks = np.r_[0, np.cumsum(lengths)]  # each corner's distance along the course
        self._headings = steps / np.where(lengths > 0, lengths, 1)[:, np.newaxis]
        turns = np.linalg.norm(np.diff(self._headings, axis=0), axis=1) / 2  # sin(angle / 2)
        self._waits = np.r_[False, speed * _LAG_SECONDS * turns > tolerance, True]
        self._led = 0.0
        self.ahead = 1  # the corner that the vehicle is flying to

    def lead(self, vehicle: Floats, seconds: float) -> Floats:
        """The setpoint, this many seconds after the last."""
        while self.ahead < len(self._corners) - 1 and self._has_passed(vehicle):
            self.ahead += 1
        if math.dist(self._setpoint(), vehicle) < self._tolerance + _LEASH_SECONDS * self._speed:
            wait = self._marks[self.ahead + int(self._waits[self.ahead :].argmax())]
            self._led = min(self._led + self._speed * min(seconds, _LONGEST_STEP), wait)
        return self._setpoint()

    def remaining(self, vehicle: Floats) -> float:
        beyond = float(self._marks[-1] - self._marks[self.ahead])
        return beyond + math.dist(vehicle, self._corners[self.ahead])

    def is_flown(self, vehicle: Floats) -> bool:
        return bool(self._led == self._marks[-1]) and self.remaining(vehicle) <= self._tolerance

    def _setpoint(self) -> Floats:
        return np.array([np.interp(self._led, self._marks, axis) for axis in self._corners.T])

    def _has_passed(self, vehicle: Floats) -> bool:
        offset = vehicle - self._corners[self.ahead]
        abreast = not self._waits[self.ahead] and offset @ self._headings[self.ahead - 1] >= 0
        near = np.linalg.norm(offset) <= self._tolerance
        return bool(self._led >= self._marks[self.ahead] and (near or abreast))
