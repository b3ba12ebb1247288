"""One robot's publishers: its commands in every form, and its plan."""

from __future__ import annotations

from typing import Any

import numpy as np
from geometry_msgs.msg import (
    Accel,
    AccelStamped,
    Pose,
    PoseStamped,
    Transform,
    Twist,
    TwistStamped,
    Vector3,
)
from nav_msgs.msg import Path
from rclpy.node import Node
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.ros.messages.odometry import Reading, about_z, in_body_frame, point, vector
from trstl_planner.ros.nodes.base import LATCHED, NANO, RELIABLE, header
from trstl_planner.ros.parameters import PlannerParameters

_VELOCITY_TYPES = {"twist_stamped": TwistStamped, "twist": Twist}


class RobotPublishers:
    """The axes and the heading that the mission does not plan stay as they were at its start.

    So a drone in a 2-D mission is told to keep its height, not to go to z = 0.
    """

    def __init__(self, node: Node, token: str, given: PlannerParameters) -> None:
        self.token = token
        self._given = given
        self._accel = node.create_publisher(AccelStamped, f"{token}/cmd_accel", RELIABLE)
        self._setpoint = node.create_publisher(
            MultiDOFJointTrajectory, f"{token}/setpoint", RELIABLE
        )
        self._path = node.create_publisher(Path, f"{token}/plan", LATCHED)
        self._velocity: Any = None
        self._is_differential = False
        #: The positions of the newest plan, and their timing while the path is not yet sent.
        self.planned: Floats = np.empty((0, 3))
        self._unsent: tuple[int, float] | None = None
        #: The newest good odometry, and the newest before the mission's start.
        self.latest: Reading | None = None
        self.initial: Reading | None = None

    def set_drive(self, node: Node, is_differential: bool) -> None:
        """A differential drive takes only velocities, so it gets `cmd_vel` whatever is set."""
        self._is_differential = is_differential
        kind = _VELOCITY_TYPES.get(self._given.cmd_vel, TwistStamped if is_differential else None)
        if kind and not self._velocity:
            self._velocity = node.create_publisher(kind, f"{self.token}/cmd_vel", RELIABLE)
        elif self._velocity and not kind:
            node.destroy_publisher(self._velocity)
            self._velocity = None

    @property
    def has_subscriber(self) -> bool:
        """Whether anything subscribes to the commands, in any form."""
        publishers = (self._accel, self._setpoint, self._velocity)
        return any(p and p.get_subscription_count() for p in publishers)

    def send(self, command: Command, stamp: int) -> None:
        if self.latest is None:
            return
        initial = self.initial = self.initial or self.latest
        stamped = header(stamp, self._given.frame_id)
        if command.acceleration is not None and not self._is_differential:
            accel = Accel(linear=vector(command.acceleration))
            self._accel.publish(AccelStamped(header=stamped, accel=accel))
        if self._velocity:
            self._send_velocity(command.drive, stamp, self.latest)
        target = MultiDOFJointTrajectoryPoint(
            velocities=[Twist(linear=vector(command.velocity), angular=_turn(command.turn_rate))],
            accelerations=[Twist(linear=vector(command.feedforward))],
        )
        if command.position is not None:
            place = vector(command.position, initial.position)
            rotation = initial.orientation if command.yaw is None else about_z(command.yaw)
            target.transforms = [Transform(translation=place, rotation=rotation)]
        self._setpoint.publish(
            MultiDOFJointTrajectory(
                header=stamped, joint_names=[initial.body_frame], points=[target]
            )
        )

    def send_last(self, stamp: int, is_at_rest: bool) -> None:
        """Zeros, for a robot that keeps its last command. Zero acceleration would not stop one."""
        if self.latest is None:
            return
        if is_at_rest and not self._is_differential:
            self._accel.publish(AccelStamped(header=header(stamp, self._given.frame_id)))
        if self._velocity:
            self._send_velocity(np.zeros(2), stamp, self.latest)

    def _send_velocity(self, drive: Floats, stamp: int, latest: Reading) -> None:
        if self._is_differential:
            twist = Twist(linear=vector(drive[:1]), angular=_turn(drive[1]))
        else:
            twist = Twist(linear=vector(in_body_frame(drive, latest.orientation)))
        if self._given.cmd_vel != "twist":
            twist = TwistStamped(header=header(stamp, latest.body_frame), twist=twist)
        self._velocity.publish(twist)

    def set_plan(self, first_stamp: int, dt: float, positions: Floats) -> None:
        self.planned, self._unsent = positions, (first_stamp, dt)

    def send_plan(self) -> None:
        """A path is costly to build, so the newest one waits until something subscribes."""
        if not (self._unsent and self.initial and self._path.get_subscription_count()):
            return
        (first, dt), positions, self._unsent = self._unsent, self.planned, None
        frame, initial = self._given.frame_id, self.initial
        stamps = first + np.round(np.arange(len(positions)) * dt * NANO).astype(np.int64)
        poses = [
            PoseStamped(
                header=header(stamp, frame),
                pose=Pose(position=point(place, initial.position), orientation=initial.orientation),
            )
            for stamp, place in zip(stamps, positions, strict=True)
        ]
        self._path.publish(Path(header=header(first, frame), poses=poses))

    def close(self, node: Node) -> None:
        for publisher in filter(None, (self._accel, self._setpoint, self._path, self._velocity)):
            node.destroy_publisher(publisher)


def _turn(rate: float) -> Vector3:
    return Vector3(z=float(rate))
