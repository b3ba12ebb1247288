"""One robot's publishers: its commands in every form, and its plan."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import AccelStamped, PoseStamped, Transform, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import (
    Reading,
    fill,
    fill_rotation,
    in_body_frame,
    write_odometry,
)
from trstl_planner.ros.nodes.base import LATCHED, NANO, RELIABLE, LoopNode, header, set_stamp
from trstl_planner.ros.parameters import PlannerParameters

_VELOCITY_TYPES = {"twist_stamped": TwistStamped, "twist": Twist}
#: A command that a link has lost is sent again only until there is a newer one.
_NEWEST = QoSProfile(depth=1)


class AgentPublishers:
    """An observed agent has only these: its plan is its prediction."""

    def __init__(self, node: LoopNode, token: str, given: PlannerParameters) -> None:
        self.token, self._given = token, given
        self._path = node.create_quiet_publisher(Path, f"{token}/plan", LATCHED)
        #: The positions of the newest plan, and their timing while the path is not yet sent.
        self.planned: Floats = np.empty((0, 3))
        self._unsent: tuple[int, float] | None = None
        self.path_sent_at = 0.0
        #: The newest good odometry, and the newest before the mission's start.
        self.latest: Reading | None = None
        self.initial: Reading | None = None

    def set_plan(self, first_stamp: int, dt: float, positions: Floats) -> None:
        self.planned, self._unsent = positions, (first_stamp, dt)

    def send_plan(self) -> None:
        """A path is costly to build, so the newest one waits until something subscribes."""
        if not (self._unsent and self.initial and self._path.get_subscription_count()):
            return
        (first, dt), positions, self._unsent = self._unsent, self.planned, None
        frame, initial = self._given.frame_id, self.initial.pose
        self.path_sent_at = time.monotonic()
        stamps = first + np.round(np.arange(len(positions)) * dt * NANO).astype(np.int64)
        poses = [PoseStamped(header=header(stamp, frame)) for stamp in stamps]
        for one, place in zip(poses, positions, strict=True):
            fill(one.pose.position, place, initial.position)
            fill_rotation(one.pose.orientation, initial)
        self._path.publish(Path(header=header(first, frame), poses=poses))

    def close(self, node: LoopNode) -> None:
        node.destroy_publisher(self._path)


class VehiclePublishers(AgentPublishers):
    """A VDA 5050 vehicle's position as odometry, for the monitor, RViz and recordings."""

    def __init__(self, node: LoopNode, token: str, given: PlannerParameters) -> None:
        super().__init__(node, token, given)
        self._odometry = node.create_quiet_publisher(Odometry, f"{token}/odom", RELIABLE)

    def send_odometry(self, measured: Sequence[float], stamp: int) -> None:
        message = Odometry(header=header(0, self._given.frame_id), child_frame_id=self.token)
        write_odometry(message, np.array(measured[:4]), stamp, measured[4], self._given.twist_frame)
        self._odometry.publish(message)

    def close(self, node: LoopNode) -> None:
        super().close(node)
        node.destroy_publisher(self._odometry)


class RobotPublishers(AgentPublishers):
    """The axes and the heading that the mission does not plan stay as they were at its start.

    So a drone in a 2-D mission is told to keep its height, not to go to z = 0. A message is
    filled in only if something subscribes to it.
    """

    def __init__(self, node: LoopNode, token: str, given: PlannerParameters) -> None:
        super().__init__(node, token, given)
        self._qos = RELIABLE if given.patience else _NEWEST
        self._accel = node.create_quiet_publisher(AccelStamped, f"{token}/cmd_accel", self._qos)
        self._setpoint = node.create_quiet_publisher(
            MultiDOFJointTrajectory, f"{token}/setpoint", self._qos
        )
        self._velocity: Any = None
        self._is_differential = False
        self._accel_message = AccelStamped(header=header(0, given.frame_id))
        self._velocity_message, self._transform = TwistStamped(), Transform()
        target = MultiDOFJointTrajectoryPoint(velocities=[Twist()], accelerations=[Twist()])
        self._setpoint_message = MultiDOFJointTrajectory(
            header=header(0, given.frame_id), points=[target]
        )

    def set_drive(self, node: LoopNode, is_differential: bool) -> None:
        """A differential drive takes only velocities, so it gets `cmd_vel` whatever is set."""
        self._is_differential = is_differential
        kind = _VELOCITY_TYPES.get(self._given.cmd_vel, TwistStamped if is_differential else None)
        if kind and not self._velocity:
            self._velocity = node.create_quiet_publisher(kind, f"{self.token}/cmd_vel", self._qos)
        elif self._velocity and not kind:
            node.destroy_publisher(self._velocity)
            self._velocity = None

    def mismatch(self, node: LoopNode) -> str | None:
        """If nothing takes the commands, but something waits for velocities in another form."""
        topic = f"{self.token}/cmd_vel"
        infos = (
            ()
            if self.has_subscriber
            else node.get_subscriptions_info_by_topic(node.resolve_topic_name(topic))
        )
        for word, kind in _VELOCITY_TYPES.items():
            is_sent = self._velocity and self._velocity.msg_type is kind
            if not is_sent and any(one.topic_type.endswith(f"/{kind.__name__}") for one in infos):
                return f"it takes {kind.__name__} on {topic}. Set cmd_vel:={word}"
        return None

    @property
    def has_subscriber(self) -> bool:
        """Whether anything subscribes to the commands, in any form."""
        publishers = (self._accel, self._setpoint, self._velocity)
        return any(p and p.get_subscription_count() for p in publishers)

    def send(self, command: Command, stamp: int) -> None:
        if self.latest is None:
            return
        initial = self.initial = self.initial or self.latest
        if command.acceleration is not None:
            self._send_accel(command.acceleration, stamp)
        self._send_velocity(command.drive, stamp, self.latest)
        if not self._setpoint.get_subscription_count():
            return
        message, transform = self._setpoint_message, self._transform
        set_stamp(message.header, stamp)
        message.joint_names, (target,) = [initial.body_frame], message.points
        fill(target.velocities[0].linear, command.velocity)
        target.velocities[0].angular.z = command.turn_rate
        fill(target.accelerations[0].linear, command.feedforward)
        target.transforms = [] if command.position is None else [transform]
        if command.position is not None:
            fill(transform.translation, command.position, initial.pose.position)
            turned = initial.pose if command.yaw is None else Rigid.about_z(command.yaw)
            fill_rotation(transform.rotation, turned)
        self._setpoint.publish(message)

    def send_last(self, stamp: int, is_at_rest: bool) -> None:
        """Zeros, for a robot that keeps its last command. Zero acceleration would not stop one."""
        if self.latest is None:
            return
        if is_at_rest:
            self._send_accel(np.zeros(2), stamp)
        self._send_velocity(np.zeros(2), stamp, self.latest)

    def _send_accel(self, acceleration: Floats, stamp: int) -> None:
        if not self._is_differential and self._accel.get_subscription_count():
            set_stamp(self._accel_message.header, stamp)
            fill(self._accel_message.accel.linear, acceleration)
            self._accel.publish(self._accel_message)

    def _send_velocity(self, drive: Floats, stamp: int, latest: Reading) -> None:
        if not (self._velocity and self._velocity.get_subscription_count()):
            return
        message, turns = self._velocity_message, self._is_differential
        fill(message.twist.linear, drive[:1] if turns else in_body_frame(drive, latest.pose))
        message.twist.angular.z = float(drive[1]) if turns else 0.0
        set_stamp(message.header, stamp)
        message.header.frame_id = latest.body_frame
        self._velocity.publish(message.twist if self._given.cmd_vel == "twist" else message)

    def close(self, node: LoopNode) -> None:
        super().close(node)
        for publisher in filter(None, (self._accel, self._setpoint, self._velocity)):
            node.destroy_publisher(publisher)
