"""The ROS graph as a user meets it: nodes in processes of their own, and a node to work them."""

import uuid
from contextlib import contextmanager

from rclpy.action import ActionClient
from rclpy.node import Node
from stand_ins.missions import eventually

from adaptive_sampling.ros.spinning import on_executor, ros_context, spinning
from adaptive_sampling.ros.topics import LATCHED
from adaptive_sampling_interfaces.action import RunMission


@contextmanager
def open_graph(spawn):
    """Each graph has a namespace of its own, so that tests can share a DDS domain."""
    namespace = f"/test_{uuid.uuid4().hex[:8]}"
    with ros_context([]) as context:
        node = Node("operator", namespace=namespace, context=context)
        with spinning(node):
            yield Graph(node, spawn)


class Graph:
    def __init__(self, node, spawn):
        self.node, self._spawn = node, spawn
        self._clients = {}

    def start(self, kind, robot="rig", prefix=(), **parameters):
        namespace = self.node.get_namespace() + (f"/{robot}" if kind == "driver" else "")
        arguments = ["--ros-args", "-r", f"__ns:={namespace}"]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={value}"]
        return self._spawn("adaptive_sampling.ros.main", kind, *arguments, prefix=prefix)

    def listen(self, kind, topic, qos=LATCHED):
        """A list that fills with the topic's messages."""
        heard = []
        self.do(lambda: self.node.create_subscription(kind, topic, heard.append, qos))
        return heard

    def call(self, kind, service, **fields):
        client = self._client(service, lambda: self.node.create_client(kind, service))
        eventually(client.service_is_ready)
        return finished(self.do(lambda: client.call_async(kind.Request(**fields))))

    def send(self, kind, action, **fields):
        """The goal's handle, with its `feedback` so far and its `outcome` to come."""
        client = self._client(action, lambda: ActionClient(self.node, kind, action))
        eventually(client.server_is_ready)
        feedback = []

        def send_goal():
            return client.send_goal_async(
                kind.Goal(**fields), lambda m: feedback.append(m.feedback)
            )

        def request_result(future):
            if future.result().accepted:
                future.result().outcome = future.result().get_result_async()
            handles.append(future.result())

        handles = []
        self.do(lambda: send_goal().add_done_callback(request_result))
        (handle,) = eventually(lambda: handles)
        handle.feedback = feedback
        return handle

    def run_mission(self, mission, out, **fields):
        return self.send(
            RunMission, "survey/run_mission", mission=str(mission), out=str(out), **fields
        )

    def do(self, function):
        return on_executor(self.node, function)

    def _client(self, name, make):
        if name not in self._clients:
            self._clients[name] = self.do(make)
        return self._clients[name]


def finished(future):
    eventually(future.done)
    return future.result()
