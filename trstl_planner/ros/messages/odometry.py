"""Odometry messages to states in the mission's frame, and back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.ros.nodes.base import BEST_EFFORT, LoopNode, from_stamp, header
from trstl_planner.ros.parameters import CommonParameters
from trstl_planner.traces.topic_names import topic_names
from trstl_planner.world.agents import Agent

#: How far from 1 a quaternion's length may be. Rounding is normalised away; more is a fault.
_LENGTH_TOLERANCE = 0.1
#: Seconds of wall time for which a message may be on its way.
_IN_TRANSIT = 1.0


def in_space(values: Floats, rest: Floats | None = None) -> list[float]:
    """Three Python floats: `values`, and then zeros or the remaining axes of `rest`.

    Messages send any other type of number as garbage, with no error.
    """
    tail = [0.0] * 3 if rest is None else rest
    return [float(value) for value in (*values, *tail[len(values) :])]


def vector(values: Floats, rest: Floats | None = None) -> Vector3:
    x, y, z = in_space(values, rest)
    return Vector3(x=x, y=y, z=z)


def point(values: Floats, rest: Floats | None = None) -> Point:
    x, y, z = in_space(values, rest)
    return Point(x=x, y=y, z=z)


def array(xyz: Point | Vector3) -> Floats:
    return np.array([xyz.x, xyz.y, xyz.z])


def rotation(q: Quaternion) -> Floats | None:
    """The matrix that takes the body's frame to the world's. None if `q` is no rotation."""
    length = math.hypot(q.x, q.y, q.z, q.w)
    if not abs(length - 1) <= _LENGTH_TOLERANCE:
        return None
    x, y, z, w = q.x / length, q.y / length, q.z / length, q.w / length
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + 2 * (w * cross + cross @ cross)


def same_frame(given: str, wanted: str) -> bool:
    """A message that names no frame is taken to be in the wanted one."""
    return given.lstrip("/") in ("", wanted.lstrip("/"))


@dataclass(frozen=True, eq=False)
class Reading:
    """One odometry message. Its state and pose mean nothing if it has a `fault`."""

    stamp: int
    #: Position and then velocity, in the mission's frame and the agent's dimensions.
    state: Floats
    position: Floats
    orientation: Quaternion
    body_frame: str
    fault: str | None


def read_odometry(message: Odometry, dimensions: int, frame: str, twist_frame: str) -> Reading:
    pose = message.pose.pose
    position, velocity = array(pose.position), array(message.twist.twist.linear)
    turn = rotation(pose.orientation)
    fault = None
    if not same_frame(message.header.frame_id, frame):
        fault = f"wrong frame: '{message.header.frame_id}', not '{frame}'"
    elif not (np.isfinite(position).all() and np.isfinite(velocity).all()):
        fault = "NaN or infinite value"
    elif turn is None:
        fault = "the orientation is NaN, or not a unit quaternion"
    elif twist_frame == "body":
        velocity = turn @ velocity
    state = np.concatenate([position[:dimensions], velocity[:dimensions]])
    stamp = from_stamp(message.header.stamp)
    return Reading(stamp, state, position, pose.orientation, message.child_frame_id, fault)


class OdometryInput:
    """A subscription to each agent's odometry, which passes each measurement to `receive`."""

    def __init__(
        self, node: LoopNode, given: CommonParameters, receive: Callable[[str, Reading], None]
    ) -> None:
        self._node = node
        self._given = given
        self._receive = receive
        self._subscriptions: dict[str, Any] = {}
        self._agents: dict[str, Agent] = {}
        self._seen, self._suspect_until = 0, 0.0

    def follow(self, mission: Mission) -> None:
        """Listen to this mission's agents. Topics that the last one had stay connected."""
        tokens = topic_names(mission.agents)
        self._agents = {token: mission.agents[name] for name, token in tokens.items()}
        for token in self._subscriptions.keys() - self._agents.keys():
            self._node.destroy_subscription(self._subscriptions.pop(token))
        for token in self._agents.keys() - self._subscriptions.keys():
            self._subscriptions[token] = self._node.create_subscription(
                Odometry, f"{token}/odom", partial(self._on_message, token), BEST_EFFORT
            )

    def _on_message(self, token: str, message: Odometry) -> None:
        agent = self._agents.get(token)
        if agent and not self._predates_jump(from_stamp(message.header.stamp)):
            frame, twist_frame = self._given.frame_id, self._given.twist_frame
            self._receive(agent.name, read_odometry(message, agent.dimensions, frame, twist_frame))

    def _predates_jump(self, stamp: int) -> bool:
        """Messages in transit when the clock goes back would later be taken for new ones."""
        now, wall = self._node.now(), time.monotonic()
        if now < self._seen:
            self._suspect_until = wall + _IN_TRANSIT
        self._seen = now
        return wall < self._suspect_until and stamp > now


def in_body_frame(velocity: Floats, orientation: Quaternion) -> Floats:
    turn = rotation(orientation)
    assert turn is not None
    return turn.T @ np.array(in_space(velocity))


def write_odometry(
    state: Floats, stamp: int, frame: str, body_frame: str, yaw: float, twist_frame: str
) -> Odometry:
    position, velocity = np.split(state, 2)
    orientation = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    message = Odometry(header=header(stamp, frame), child_frame_id=body_frame)
    message.pose.pose.position = point(position)
    message.pose.pose.orientation = orientation
    if twist_frame == "body":
        velocity = in_body_frame(velocity, orientation)
    message.twist.twist.linear = vector(velocity)
    return message
