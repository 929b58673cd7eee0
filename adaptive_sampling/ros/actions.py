"""Actions for blocking code, on a node that spins in one thread."""

from __future__ import annotations

import time
from collections.abc import Callable
from threading import Event, Thread
from typing import Any

from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node

from adaptive_sampling.errors import DriverFault
from adaptive_sampling.ros.spinning import on_executor
from adaptive_sampling.ros.topics import FEEDBACK


class ThreadedActionServer(ActionServer):
    """Runs `work(goal_handle)` in a thread of its own, so that the node hears a cancel meanwhile.

    `work` returns the result. The goal is aborted if its `error_code` is set.
    """

    def __init__(
        self,
        node: Node,
        action: Any,
        name: str,
        work: Callable[[Any], Any],
        accept: Callable[[Any], bool],
        cancel: Callable[[], None],
        done: Callable[[], None],
        result_timeout: int,
    ) -> None:
        def on_cancel(_: Any) -> Any:
            cancel()
            return CancelResponse.ACCEPT

        super().__init__(
            node,
            action,
            name,
            execute_callback=work,
            goal_callback=lambda goal: GoalResponse.ACCEPT if accept(goal) else GoalResponse.REJECT,
            cancel_callback=on_cancel,
            feedback_pub_qos_profile=FEEDBACK,
            result_timeout=result_timeout,
        )
        self._work, self._done = work, done

    def notify_execute(self, goal_handle: Any, execute_callback: Any) -> None:
        Thread(target=self._run, args=(goal_handle,), daemon=True).start()

    def _run(self, goal_handle: Any) -> None:
        result = self._work(goal_handle)

        def conclude(_: Any) -> Any:
            if result.error_code:
                goal_handle.abort()
            elif goal_handle.is_cancel_requested:
                goal_handle.canceled()
            else:
                goal_handle.succeed()
            self._done()
            return result

        super().notify_execute(goal_handle, conclude)


class Silence:
    """Time since something was last heard, less any time that this process was stalled."""

    def __init__(self) -> None:
        self._seconds, self._looked = 0.0, time.monotonic()

    def broken(self) -> None:
        self._seconds, self._looked = 0.0, time.monotonic()

    def longer_than(self, limit: float) -> bool:
        """Call several times a second."""
        now = time.monotonic()
        self._seconds += min(now - self._looked, 0.5)
        self._looked = now
        return self._seconds > limit


class Unanswered(DriverFault):
    """The server rejected a goal or fell silent. It may yet answer another."""


class BlockingActionClient:
    """A client for a server that sends feedback at least every second or so while it works."""

    def __init__(self, node: Node, action: Any, name: str) -> None:
        self._node, self.name = node, name
        self.client = on_executor(
            node, lambda: ActionClient(node, action, name, feedback_sub_qos_profile=FEEDBACK)
        )

    def call(
        self,
        goal: Any,
        timeout: float,
        cancel: Event,
        on_feedback: Callable[[Any], None] = lambda _: None,
    ) -> Any:
        """Return the response, with its `status` and `result`.

        Raises `Unanswered` if the goal is rejected or the server is silent for `timeout`.
        """
        finished, silence = Event(), Silence()
        seen: dict[str, Any] = {}

        def feedback(message: Any) -> None:
            silence.broken()
            if not finished.is_set():
                on_feedback(message.feedback)

        def answered(future: Any) -> None:
            seen["handle"] = future.result()
            if not seen["handle"].accepted:
                finished.set()
            elif finished.is_set():  # given up on, so it must not start to move now
                seen["handle"].cancel_goal_async()
            else:
                seen["handle"].get_result_async().add_done_callback(ended)

        def ended(future: Any) -> None:
            seen["response"] = future.result()
            finished.set()

        self._soon(lambda: self.client.send_goal_async(goal, feedback).add_done_callback(answered))
        cancelled = False
        while not finished.wait(0.02):
            silent = silence.longer_than(timeout)
            if (silent or cancel.is_set()) and "handle" in seen and not cancelled:
                cancelled = True
                self._soon(seen["handle"].cancel_goal_async)
            if silent:
                on_executor(self._node, finished.set)  # from here on, no feedback is passed on
                raise Unanswered(f"{self.name} was silent")
        if "response" not in seen:
            raise Unanswered(f"{self.name} rejected the goal")
        return seen["response"]

    def _soon(self, function: Callable[[], Any]) -> None:
        self._node.executor.create_task(function)
