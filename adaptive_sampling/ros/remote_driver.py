"""A robot behind a driver node, as the mission loop sees it."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from threading import Event
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from rclpy.node import Node

from adaptive_sampling.arrays import Floats
from adaptive_sampling.drivers.driver import Briefing, LegEnd, Report, RobotInfo
from adaptive_sampling.drivers.protocols import VECTOR_FIELDS, SensorInfo
from adaptive_sampling.drivers.sample import Sample
from adaptive_sampling.errors import Cancelled, DriverFault, InputError
from adaptive_sampling.geometry.leg import Leg
from adaptive_sampling.mission.mission import Robot, portable
from adaptive_sampling.options import plain
from adaptive_sampling.ros import topics
from adaptive_sampling.ros.actions import BlockingActionClient
from adaptive_sampling.ros.messages import flat, points_from, sample_from
from adaptive_sampling.ros.spinning import on_executor, steady_timer, wait_until
from adaptive_sampling_interfaces.action import ManageRobot, MeasureLeg
from adaptive_sampling_interfaces.msg import Heartbeat

_HEARTBEAT_PERIOD = 0.2  # seconds


class DriverLink:
    """The clients and the heartbeat for one robot. They outlive a mission, to stay discovered."""

    def __init__(self, node: Node, robot: str) -> None:
        self.legs = BlockingActionClient(node, MeasureLeg, f"{robot}/{topics.MEASURE_LEG}")
        self.steps = BlockingActionClient(node, ManageRobot, f"{robot}/{topics.MANAGE_ROBOT}")
        self.heartbeat: Any = None  # what to send; None outside a mission
        topic = f"{robot}/{topics.HEARTBEAT}"
        self._publisher = on_executor(
            node, lambda: node.create_publisher(Heartbeat, topic, topics.FRESH)
        )
        on_executor(node, lambda: steady_timer(node, _HEARTBEAT_PERIOD, self._beat))

    def is_ready(self) -> bool:
        servers = all(action.client.server_is_ready() for action in (self.legs, self.steps))
        return servers and self._publisher.get_subscription_count() > 0

    def _beat(self) -> None:
        if (heartbeat := self.heartbeat) is not None:
            self._publisher.publish(heartbeat)


class RemoteDriver:
    """Reports each of the driver's samples once and in order, however often it is sent."""

    def __init__(self, link: DriverLink, robot: Robot, dim: int, timeout: float) -> None:
        self._link, self._robot, self._dim, self._timeout = link, robot, dim, timeout
        self._mission_id = ""
        self._saved = self._expected = 0
        self._joined = False

    def connect(self, briefing: Briefing, cancel: Event) -> RobotInfo:
        absent = f"no driver for the robot '{self._robot.name}' offered {self._link.legs.name}"
        wait_until(self._link.is_ready, self._timeout, absent, cancel)
        self._mission_id, self._expected = briefing.mission_id, briefing.sequence
        self.acknowledge(briefing.sequence)
        details = {
            "seed": briefing.seed,
            "time": briefing.time,
            "position": flat(briefing.position),
        }
        self._joined = True
        result = self._manage(ManageRobot.Goal.CONNECT, cancel, **details)
        if portable(json.loads(result.settings)) != portable(plain(self._robot)):
            raise InputError(
                f"the driver of '{self._robot.name}' was started with other mover or sensor "
                "settings than this mission's; restart it with this mission"
            )
        vectors: Any = {k: np.array(v) for k in VECTOR_FIELDS if (v := getattr(result, k))}
        sensor = SensorInfo(
            result.sensor, result.unit, result.dwell, axis_unit=result.axis_unit, **vectors
        )
        unsaved = self._new_among(result.unsaved)
        return RobotInfo(
            result.mover, sensor, result.speed, result.dwell, self._position(result), unsaved
        )

    def begin(self, cancel: Event) -> Floats:
        return self._position(self._manage(ManageRobot.Goal.BEGIN, cancel))

    def measure(self, leg: Leg, deadline: float, report: Report, cancel: Event) -> LegEnd:
        malformed: list[InputError] = []

        def receive(message: Any) -> None:
            try:
                report(self._new_among(message.samples))
            except InputError as error:
                malformed.append(error)
                cancel.set()

        limit = deadline if math.isfinite(deadline) else 0.0
        details = {"path": flat(leg.path), "sites": flat(leg.sites), "deadline": float(limit)}
        response = self._call(self._link.legs, MeasureLeg, details, cancel, receive)
        if response.status == GoalStatus.STATUS_UNKNOWN:  # it expired before we could ask for it
            response = self._call(self._link.legs, MeasureLeg, {}, cancel, receive)
        receive(response.result)
        fault = _fault_in(response)
        if malformed:
            fault = f"refused a malformed message: {malformed[0]}"
        elif response.result.error_code == MeasureLeg.Result.SHUTDOWN and cancel.wait(0.5):
            fault = ""  # one Ctrl-C reached both nodes
        trail = points_from(response.result.trail, self._dim, "the robot's trail")
        return LegEnd(trail, response.result.time, fault)

    def acknowledge(self, sequence: int) -> None:
        self._saved = sequence
        self._link.heartbeat = Heartbeat(mission_id=self._mission_id, sequence=sequence)

    def end(self, cancel: Event) -> None:
        self._manage(ManageRobot.Goal.END, cancel)

    def close(self) -> None:
        try:
            if self._joined and self._link.is_ready():
                with suppress(DriverFault):  # it may never have joined, or be gone
                    self._manage(ManageRobot.Goal.CLOSE, Event())
        finally:
            self._link.heartbeat = None

    def _manage(self, command: int, cancel: Event, **details: Any) -> Any:
        response = self._call(
            self._link.steps, ManageRobot, {"command": command, **details}, cancel
        )
        if cancel.is_set() and response.result.error_code != ManageRobot.Result.FAULT:
            raise Cancelled
        if fault := _fault_in(response):
            raise DriverFault(f"{self._robot.name}: {fault}")
        return response.result

    def _call(
        self, client: BlockingActionClient, action: Any, details: Any, cancel: Event, *feedback: Any
    ) -> Any:
        goal = action.Goal(mission_id=self._mission_id, sequence=self._saved, **details)
        return client.call(goal, self._timeout, cancel, *feedback)

    def _new_among(self, messages: Sequence[Any]) -> list[Sample]:
        """Samples after a gap are left: the driver sends them again, with the missing ones."""
        samples: list[Sample] = []
        for message in messages:
            if message.robot != self._robot.name:
                raise InputError(f"a sample of the robot '{message.robot}'")
            if message.sequence == self._expected + len(samples):
                samples.append(sample_from(message, self._dim))
        self._expected += len(samples)
        return samples

    def _position(self, result: Any) -> Floats:
        position: Floats = points_from(result.position, self._dim, "the robot's position", 1)[0]
        return position


def _fault_in(response: Any) -> str:
    if response.status in (GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_CANCELED):
        return ""
    return response.result.error_msg or "the driver aborted the goal and gave no reason"
