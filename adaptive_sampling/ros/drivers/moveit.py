"""The `moveit` mover: MoveGroup goals, with the pose reached read from TF."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from threading import Event
from typing import Annotated, Any

import numpy as np
from geometry_msgs import msg as geometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import String

from adaptive_sampling.arrays import Floats
from adaptive_sampling.errors import DriverFault, Unreachable
from adaptive_sampling.geometry.region import Region
from adaptive_sampling.options import Limit, OptionError, Positive
from adaptive_sampling.ros.drivers.goals import Goal, Goals
from adaptive_sampling.ros.drivers.poses import Pose
from adaptive_sampling.ros.drivers.tracked import TrackedMover
from adaptive_sampling.ros.drivers.transforms import Transforms
from adaptive_sampling.ros.drivers.wiring import import_interfaces

Angles = Annotated[Sequence[float], Limit("minItems", 3), Limit("maxItems", 3)]
Scaling = Annotated[float, Limit("minimum", 0.001), Limit("maximum", 1)]

_SUCCESS = 1
# These blame the site, provided that planning is what failed.
_SITE_ERRORS = {
    99999: "failure",
    -1: "planning failed",
    -2: "the plan is invalid",
    -6: "timed out",
    -12: "the goal is in collision",
    -27: "the goal state is invalid",
    -31: "no inverse kinematics solution",
}
_ERRORS = {
    0: "undefined, as when move_group lacks the 'pipeline'",
    -3: "the scene changed under the plan",
    -4: "control failed",
    -7: "pre-empted",
    -10: "the arm starts in collision",
    -15: "no such 'group'",
    -16: "the goal constraints are invalid",
    -17: "the robot's state is invalid",
    -18: "no such 'link'",
    -21: "no transform to 'frame'",
    -26: "the start state is invalid",
    **_SITE_ERRORS,
}
_EXECUTION_ERRORS = (99999, -6)  # also given for a trajectory that was under way
_AIM, _ASKEW = 0.005, 0.05  # the orientation error asked for and accepted, in radians
_PLANNING = 5.0  # seconds
_LEEWAY = 60.0  # the seconds that a goal may take, over ten times the straight run's


class MoveIt(TrackedMover):
    """Takes an arm's probe to each site in a straight line, at a fixed orientation.

    Args:
        group: The planning group.
        link: The link that carries the probe, which points along its z axis.
        frame: The frame that the region is in. It must be in both TF and the planning scene.
        orientation: The link's roll, pitch and yaw in `frame`, in radians.
        standoff: How far the link stays back from the site, along its z axis.
        height: The z of a 2D region.
        velocity_scaling: The share of the arm's top speed to use.
        acceleration_scaling: The share of its top acceleration.
        pipeline: The planning pipeline; "" for move_group's default.
        planner: The planner in it; "" for the pipeline's default.
        action: The MoveGroup action. A relative name is under the robot's name.
        tf: The topic of transforms.
        speed: The probe's usual speed in m/s, for planning. It does not change the arm's.
        tolerance: How near to a site the probe must come to rest.
        still: The speed below which the arm counts as still, in m/s.
    """

    def __init__(
        self,
        node: Node,
        region: Region,
        *,
        group: str,
        link: str,
        frame: str,
        orientation: Angles,
        standoff: float = 0.0,
        height: float | None = None,
        velocity_scaling: Scaling = 0.1,
        acceleration_scaling: Scaling = 0.1,
        pipeline: str = "pilz_industrial_motion_planner",
        planner: str = "LIN",
        action: str = "move_action",
        tf: str = "/tf",
        speed: Positive = 0.05,
        tolerance: Positive = 0.002,
        still: Positive = 0.002,
        **options: Any,
    ) -> None:
        super().__init__(node, region, tolerance, height, still=still, **options)
        if region.dim == 2 and height is None:
            raise OptionError((), "a 2D region needs a 'height'")
        self._kind = import_interfaces("moveit_msgs.action").MoveGroup
        self._messages = import_interfaces("moveit_msgs.msg")
        self._group, self._link, self._frame = group, link, frame
        self._orientation = Rotation.from_euler("xyz", orientation)
        self._probe = np.array([0.0, 0.0, standoff])
        self._scaling = (velocity_scaling, acceleration_scaling)
        self._pipeline, self._planner = pipeline, planner
        self._action, self._tf = self._wiring.resolve(action), tf
        self.speed, self.overhead = speed, self._settle + 0.5  # a guess at planning and braking

    def move(self, path: Floats, cancel: Event) -> Floats:
        poses = self._poses.follow(cancel)
        for point in self._in_frame(path)[1:]:
            began = next(poses)
            goal = self._goals.send(self._request(point))
            allowed = _LEEWAY + 10 * self._miss(began, point) / self.speed
            while not goal.ended:
                self._goals.check_server()
                if next(poses).stamp - began.stamp > allowed:
                    raise DriverFault(f"MoveIt did not reach its goal within {allowed:.0f} s")
            self._judge(goal, poses)
            pose = self._arrival(point, poses)  # at corners too: Pilz plans only from rest
        return self._place(pose)

    def _open(self) -> str:
        self._goals = Goals(self._wiring, self._kind, self._action, self._timeout)
        events = f"{self._action.rpartition('/')[0]}/trajectory_execution_event"
        self._events = self._wiring.publisher(String, events)
        tf = Transforms(self._wiring, self._tf, self._frame, self._link, self._pose_timeout)
        tf.lookup(self._frame, self._link)
        self._poses = tf.poses
        return f"MoveIt at {self._action}, group {self._group}, {self._link} in {self._frame}"

    def _halt(self) -> None:
        try:
            self._goals.cancel()
        except DriverFault:
            self._events.publish(String(data="stop"))  # goes straight to the execution manager
            self._goals.cancel()

    def _request(self, point: Floats) -> Any:
        position = self._messages.PositionConstraint()
        x, y, z = (point - self._orientation.apply(self._probe)).tolist()
        ball = SolidPrimitive(type=SolidPrimitive.SPHERE, dimensions=[self._tolerance / 4])
        position.constraint_region.primitives = [ball]
        position.constraint_region.primitive_poses = [
            geometry.Pose(position=geometry.Point(x=x, y=y, z=z))
        ]
        x, y, z, w = self._orientation.as_quat().tolist()
        orientation = self._messages.OrientationConstraint(
            orientation=geometry.Quaternion(x=x, y=y, z=z, w=w),
            **{f"absolute_{axis}_axis_tolerance": _AIM for axis in "xyz"},
        )
        for constraint in (position, orientation):
            constraint.header.frame_id, constraint.link_name = self._frame, self._link
            constraint.weight = 1.0
        goal = self._kind.Goal()
        request, scene = goal.request, goal.planning_options.planning_scene_diff
        request.goal_constraints = [
            self._messages.Constraints(
                position_constraints=[position], orientation_constraints=[orientation]
            )
        ]
        request.group_name = self._group
        request.pipeline_id, request.planner_id = self._pipeline, self._planner
        request.num_planning_attempts, request.allowed_planning_time = 1, _PLANNING
        request.max_velocity_scaling_factor, request.max_acceleration_scaling_factor = self._scaling
        # Without these, the empty state and scene would replace the real ones.
        request.start_state.is_diff = scene.is_diff = scene.robot_state.is_diff = True
        return goal

    def _judge(self, goal: Goal, poses: Iterator[Pose]) -> None:
        if goal.result is None:
            raise DriverFault("MoveIt rejected the goal")
        code = goal.result.error_code.val
        if goal.succeeded and code == _SUCCESS:
            return
        cause = f"MoveIt aborted the goal: error {code}, {_ERRORS.get(code, 'see its log')}"
        planned = len(goal.result.planned_trajectory.joint_trajectory.points) > 0
        if code not in _SITE_ERRORS or (planned and code in _EXECUTION_ERRORS):
            raise DriverFault(cause)
        self._rest(poses)
        raise Unreachable(cause)

    def _arrival(self, point: Floats, poses: Iterator[Pose]) -> Pose:
        """A controller may report success while the arm still lags behind its trajectory."""
        pose = self._rest(poses)
        deadline = pose.stamp + self._timeout
        while True:
            miss, askew = self._miss(pose, point), pose.angle_to(self._orientation.as_matrix())
            if miss <= self._tolerance and askew <= _ASKEW:
                return pose
            if pose.stamp > deadline:
                raise DriverFault(
                    f"MoveIt reported success, but TF has the probe {1000 * miss:.1f} mm and "
                    f"{askew:.2f} rad from its goal"
                )
            pose = self._rest(poses)

    def _miss(self, pose: Pose, point: Floats) -> float:
        return float(np.linalg.norm(self._probe_at(pose) - point))
