"""One goal at a time on a robot's own action server, kept hold of until it has ended."""

from __future__ import annotations

from typing import Any

from action_msgs.msg import GoalStatus

from adaptive_sampling.errors import DriverFault
from adaptive_sampling.ros.drivers.wiring import Wiring
from adaptive_sampling.ros.spinning import on_executor, wait_until


class Goal:
    """Its callbacks run in the node's thread. `ended` is set last."""

    def __init__(self) -> None:
        self.ended = self.succeeded = False
        self.result: Any = None  # None if the goal was rejected
        self._handle: Any = None
        self._unwanted = False

    def answered(self, future: Any) -> None:
        if not future.result().accepted:
            self.ended = True
            return
        self._handle = future.result()
        self._handle.get_result_async().add_done_callback(self._concluded)
        if self._unwanted:
            self.cancel()

    def cancel(self) -> None:
        """A goal that is yet to be accepted is cancelled as soon as it is."""
        self._unwanted = True
        if self._handle is not None:
            self._handle.cancel_goal_async()

    def _concluded(self, future: Any) -> None:
        self.succeeded = future.result().status == GoalStatus.STATUS_SUCCEEDED
        self.result, self.ended = future.result().result, True


class Goals:
    def __init__(self, wiring: Wiring, kind: Any, name: str, timeout: float) -> None:
        self.name, self._node, self._timeout = wiring.resolve(name), wiring.node, timeout
        self._client = wiring.client(kind, self.name)
        self._goal: Goal | None = None
        wiring.expect(self._client.server_is_ready, f"no action server at {self.name}", self.name)

    def send(self, request: Any) -> Goal:
        self.check_server()
        goal = self._goal = Goal()
        on_executor(
            self._node,
            lambda: self._client.send_goal_async(request).add_done_callback(goal.answered),
        )
        return goal

    def check_server(self) -> None:
        if not self._client.server_is_ready():
            raise DriverFault(f"the action server at {self.name} has gone")

    def cancel(self) -> None:
        """Cancel the goal under way, if there is one, and wait for it to end."""
        goal = self._goal
        if goal is not None and not goal.ended:
            on_executor(self._node, goal.cancel)
            wait_until(
                lambda: goal.ended or not self._client.server_is_ready(),
                self._timeout,
                f"{self.name} did not cancel its goal",
            )
