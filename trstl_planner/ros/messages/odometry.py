"""Odometry messages to states in the mission's frame, and back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry

from trstl_planner.arrays import Floats
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.nodes.base import from_stamp, set_stamp
from trstl_planner.world.agents import Agent, DifferentialDrive

#: How far from 1 a quaternion's length may be. Rounding is normalised away; more is a fault.
_LENGTH_TOLERANCE = 0.1


def in_space(values: Floats | Sequence[float], rest: Sequence[float] | None = None) -> list[float]:
    """Three Python floats: `values`, and then zeros or the remaining axes of `rest`.

    Messages send any other type of number as garbage, with no error.
    """
    tail = [0.0] * 3 if rest is None else rest
    own = values.tolist() if isinstance(values, np.ndarray) else values
    return list(map(float, (*own, *tail[len(own) :])))


def point(values: Floats | Sequence[float], rest: Sequence[float] | None = None) -> Point:
    x, y, z = in_space(values, rest)
    return Point(x=x, y=y, z=z)


def fill(
    xyz: Point | Vector3, values: Floats | Sequence[float], rest: Sequence[float] | None = None
) -> None:
    """Changing a message takes a tenth of the time of making one."""
    xyz.x, xyz.y, xyz.z = in_space(values, rest)


def array(xyz: Point | Vector3) -> Floats:
    return np.array([xyz.x, xyz.y, xyz.z])


def same_frame(given: str, wanted: str) -> bool:
    """A message that names no frame is taken to be in the wanted one."""
    return given.lstrip("/") in ("", wanted.lstrip("/"))


def rigid(xyz: Point | Vector3, q: Quaternion) -> Rigid | None:
    """A pose or a transform. None if it holds NaN, or `q` is no rotation."""
    length = math.hypot(q.x, q.y, q.z, q.w)
    if not (abs(length - 1) <= _LENGTH_TOLERANCE and math.isfinite(xyz.x + xyz.y + xyz.z)):
        return None
    return Rigid((xyz.x, xyz.y, xyz.z), (q.x / length, q.y / length, q.z / length, q.w / length))


@dataclass(frozen=True, eq=False)
class Reading:
    """One odometry message in the mission's frame. With a `fault`, the rest means nothing."""

    stamp: int
    #: Position and then velocity, in the agent's dimensions.
    state: Floats
    pose: Rigid
    #: The heading about the z axis, from −π to π, and its rate.
    yaw: float
    yaw_rate: float
    body_frame: str
    fault: str | None = None

    def measurement(self, agent: Agent) -> list[float]:
        """What the controller takes: the state, and a differential drive's yaw and turn rate."""
        is_differential = isinstance(agent, DifferentialDrive)
        return [*self.state.tolist(), *((self.yaw, self.yaw_rate) if is_differential else ())]

    @classmethod
    def faulty(cls, fault: str) -> Reading:
        return cls(0, np.empty(0), Rigid(), 0.0, 0.0, "", fault)


#: From an odometry message's frame, stamp and pose, the pose of that frame in the mission's.
#: Text in its place says why that is not known.
Locate = Callable[[str, int, Rigid], Rigid | str]


def read_odometry(message: Odometry, dimensions: int, locate: Locate, twist_frame: str) -> Reading:
    """The velocity is the twist, turned. So a jump in localisation moves the position alone."""
    measured, twist = message.pose.pose, message.twist.twist
    linear, angular = ((v.x, v.y, v.z) for v in (twist.linear, twist.angular))
    place = measured.position
    if not math.isfinite(sum(linear) + place.x + place.y + place.z):
        return Reading.faulty("NaN or infinite value")
    local = rigid(measured.position, measured.orientation)
    if local is None:
        return Reading.faulty("the orientation is NaN, or not a unit quaternion")
    stamp = from_stamp(message.header.stamp)
    origin = locate(message.header.frame_id, stamp, local)
    if isinstance(origin, str):
        return Reading.faulty(origin)
    pose = origin @ local
    of_twist = pose if twist_frame == "body" else origin
    state = np.array([*pose.position[:dimensions], *of_twist.turn(linear)[:dimensions]])
    # A driver that does not measure turning may send NaN for it.
    yaw_rate = of_twist.turn(angular)[2] if math.isfinite(sum(angular)) else 0.0
    return Reading(stamp, state, pose, pose.yaw, yaw_rate, message.child_frame_id)


def in_body_frame(velocity: Floats | Sequence[float], pose: Rigid) -> Sequence[float]:
    x, y, z, w = pose.rotation
    return Rigid(rotation=(-x, -y, -z, w)).turn(in_space(velocity))


def fill_rotation(q: Quaternion, pose: Rigid) -> None:
    q.x, q.y, q.z, q.w = pose.rotation


def write_odometry(
    message: Odometry,
    state: Floats,
    stamp: int,
    yaw: float,
    twist_frame: str,
    yaw_rate: float = 0.0,
) -> None:
    """Fill in all but the names of the frames."""
    d, turned, twist = len(state) // 2, Rigid.about_z(yaw), message.twist.twist
    set_stamp(message.header, stamp)
    fill(message.pose.pose.position, state[:d])
    fill_rotation(message.pose.pose.orientation, turned)
    fill(twist.linear, in_body_frame(state[d:], turned) if twist_frame == "body" else state[d:])
    twist.angular.z = float(yaw_rate)
