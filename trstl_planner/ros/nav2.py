"""The link to robots under Nav2: each is sent its stretch as a goal of `FollowPath`.

A longer stretch pre-empts the goal, and the robot drives on. A robot waits by ending its goal,
since Nav2's progress checker would abort one that stands.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient

from trstl_planner.drivers.paths.link import Report, Status, Stretch
from trstl_planner.drivers.settings import PATHS
from trstl_planner.errors import TrstlError
from trstl_planner.mission.model import Mission
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import fill, fill_rotation
from trstl_planner.ros.nodes.base import LoopNode, header
from trstl_planner.ros.parameters import PlannerParameters
from trstl_planner.traces.topic_names import topic_names

#: Metres between poses, and seconds before another try and for a goal to be answered.
_SPACING, _RETRY, _ANSWER = 0.05, 2.0, 3.0
_CODES = {
    100: "an unknown error, such as a wrong checker's id",
    101: "the controller's id is wrong",
    102: "a transform is missing",
    103: "the path is invalid",
    104: "its controller has failed for too long",
    105: "it makes no progress",
    106: "there is no valid control",
    107: "its costmap has timed out",
}


class _Goal:
    def __init__(self, stretch: Stretch, sent_at: float) -> None:
        self.series, self.until, self.sent_at = stretch.series, stretch.until, sent_at
        self.handle: Any = None
        self.is_cancelled = self.has_ended = False
        self.failure: str | None = None


class _Robot:
    def __init__(self, node: LoopNode, kind: Any, token: str, given: PlannerParameters) -> None:
        self._node, self._kind, self._given = node, kind, given
        self._topic = f"{token}/follow_path"
        self.client = ActionClient(node, kind, self._topic)
        self._canceller = node.create_client(CancelGoal, f"{self._topic}/_action/cancel_goal")
        self._goal: _Goal | None = None
        #: Nav2 goes on with the goal of a client that has died.
        self._clearing: Any = None
        self._asked_at = self._ended_at = -math.inf
        self._is_short = False

    def status(self, now: float) -> Status:
        goal = self._goal
        if not self.client.server_is_ready():
            if goal and not goal.has_ended:
                goal.has_ended, goal.failure = True, "its FollowPath server has gone"
            self._clearing = None
            return Status(is_idle=True, trouble=f"nothing serves the action {self._topic}")
        if goal and goal.handle is None and not goal.has_ended and now > goal.sent_at + _ANSWER:
            goal.has_ended, goal.failure = True, "its FollowPath server does not answer"
            self._clearing = None
        if goal and not goal.has_ended:
            self._ended_at = now
        is_clear = self._clearing is not None and self._clearing.done()
        failure = goal.failure if goal else None
        if self._is_short and not failure:
            failure = "Nav2 ends its goal short of its stop. Give it a tighter goal checker"
        return Status(is_idle=is_clear and (goal is None or goal.has_ended), trouble=failure)

    def command(self, now: float, stretch: Stretch | None) -> None:
        goal = self._goal
        if not self.client.server_is_ready():
            return
        # A server that has not yet discovered this client drops its answer.
        if self._clearing is None or not (self._clearing.done() or now < self._asked_at + _ANSWER):
            self._clearing, self._asked_at = self._cancel_all(), now
        if goal and not goal.has_ended:
            if stretch is None or stretch.is_held or stretch.series is not goal.series:
                if goal.handle and not goal.is_cancelled:
                    goal.is_cancelled = True
                    goal.handle.cancel_goal_async()
            elif goal.handle and not goal.is_cancelled:
                more, left = stretch.until - goal.until, goal.until - stretch.path.along[0]
                if more > 1e-3 and (stretch.is_stop or more >= min(PATHS.least_growth, left)):
                    self._send(stretch, now)
        elif stretch and not stretch.is_held and self._clearing and self._clearing.done():
            self._begin(goal, stretch, now)

    def _begin(self, last: _Goal | None, stretch: Stretch, now: float) -> None:
        has_way = stretch.until > stretch.path.along[0] + 1e-3 or stretch.is_off
        is_same = last and last.series is stretch.series and stretch.until <= last.until + 1e-3
        has_succeeded = bool(is_same and last and not (last.failure or last.is_cancelled))
        is_rested = now >= self._ended_at + _RETRY
        self._is_short = has_way and has_succeeded and (is_rested or self._is_short)
        if not has_way:
            self._goal = None if last and last.failure else last
        elif is_rested or not (has_succeeded or (last and last.failure)):
            self._send(stretch, now)

    def _cancel_all(self) -> Any:
        """A request with no goal's id and no stamp cancels every goal."""
        if not self._canceller.service_is_ready():
            return None
        return self._canceller.call_async(CancelGoal.Request())

    def _send(self, stretch: Stretch, now: float) -> None:
        message, path = self._kind.Goal(), stretch.path
        message.path.header = header(self._node.now(), self._given.frame_id)
        start, end = path.along[0], stretch.until
        marks = np.linspace(start, end, max(math.ceil((end - start) / _SPACING), 1) + 1)
        for along in marks.tolist():
            x, y = path.at(along + _SPACING) - path.at(along - _SPACING)
            is_docked = along == end and stretch.heading is not None
            yaw = stretch.heading if is_docked else math.atan2(y, x)
            pose = PoseStamped(header=message.path.header)
            fill(pose.pose.position, path.at(along))
            fill_rotation(pose.pose.orientation, Rigid.about_z(yaw or 0.0))
            message.path.poses.append(pose)
        message.controller_id = self._given.nav2_controller
        message.goal_checker_id = self._given.nav2_goal_checker
        self._goal = goal = _Goal(stretch, now)
        self._ended_at = now
        self.client.send_goal_async(message).add_done_callback(partial(_on_answer, goal))

    def close(self) -> None:
        self.client.destroy()
        self._node.destroy_client(self._canceller)


def _on_answer(goal: _Goal, answer: Any) -> None:
    if (handle := answer.result()).accepted:
        goal.handle = handle
        handle.get_result_async().add_done_callback(partial(_on_result, goal))
    else:
        goal.has_ended, goal.failure = True, "its FollowPath server rejects the goal"


def _on_result(goal: _Goal, answer: Any) -> None:
    """A goal that was pre-empted ends as aborted too, but nothing looks at it any more."""
    ended, goal.has_ended = answer.result(), True
    if ended.status == GoalStatus.STATUS_ABORTED:
        code = getattr(ended.result, "error_code", 0)
        reason = getattr(ended.result, "error_msg", "") or _CODES.get(code, f"error {code}")
        goal.failure = f"Nav2 has aborted its path: {reason}"
    elif ended.status != GoalStatus.STATUS_SUCCEEDED:
        goal.is_cancelled = True


class Nav2Link:
    """A `Link`. The robots' measurements are their odometry, as for any other."""

    def __init__(self, node: LoopNode, given: PlannerParameters) -> None:
        try:
            from nav2_msgs.action import FollowPath
        except ImportError:
            raise TrstlError(
                "'driver: nav2' needs nav2_msgs. Install ros-$ROS_DISTRO-nav2-msgs, and source ROS."
            ) from None
        self._make = lambda token: _Robot(node, FollowPath, token, given)
        self._robots: dict[str, _Robot] = {}

    def follow(self, mission: Mission) -> None:
        self.close()
        tokens, robots = topic_names(mission.agents), mission.steering.values()
        self._robots = {
            one.name: self._make(tokens[one.name]) for one in robots if one.driver == "nav2"
        }

    def receive(self, now: float, run: int | None) -> Iterable[Report]:
        return [Report(name, robot.status(now)) for name, robot in self._robots.items()]

    def send(self, now: float, stretches: Mapping[str, Stretch] | None, is_stored: bool) -> None:
        for name, robot in self._robots.items() if stretches is not None else ():
            robot.command(now, (stretches or {}).get(name))

    def take_notes(self) -> Iterable[str]:
        return ()

    def close(self) -> None:
        for robot in self._robots.values():
            robot.close()
        self._robots = {}
