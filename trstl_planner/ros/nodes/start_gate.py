"""Holds a request to start until the robots and the monitor are connected."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

from trstl_planner.executive.commands import Start
from trstl_planner.ros.messages.publishers import AgentPublishers, RobotPublishers
from trstl_planner.ros.nodes.base import LoopNode
from trstl_planner.ros.parameters import PlannerParameters

#: Seconds of wall time to wait for subscribers, once the odometry is there.
_DISCOVERY = 2.0


#: What to do about a refused start, for each `localization`.
ADVICE = {
    "odom": "If each robot's odometry starts at zero, set localization to tf, pose or start, and "
    "frame_id to the frame of the map.",
    "tf": "Set frame_id to the frame of the map, and give each robot its initial pose. Robots that "
    "share /tf each need their own name for the odometry frame.",
    "pose": "Give each robot its initial pose, and check that each has its own pose topic.",
    "start": "Put the robots on their starts, and restart the planner.",
}


class StartGate:
    """A monitor subscribes to the planner's status once it has every agent's odometry.

    It cannot judge a mission whose clock started before that.
    """

    def __init__(self, node: LoopNode, status_publisher: Any, given: PlannerParameters) -> None:
        self._node, self._status_publisher = node, status_publisher
        #: Only the first start insists on a monitor. The robots can do without one that has ended.
        self._needs_monitor = given.wait_for_monitor
        self._start: Start | None = None
        self._measured_at = self._monitored_at = math.inf

    def awaited(self, start: Start, tick: int, robots: Mapping[str, AgentPublishers]) -> str | None:
        """What a start waits for in the tick with this stamp."""
        if start is not self._start:
            self._start, self._measured_at, self._monitored_at = start, math.inf, math.inf
        awaited = self._awaited(start, tick, robots)
        self._needs_monitor &= awaited is not None
        return awaited

    def _awaited(
        self, start: Start, tick: int, robots: Mapping[str, AgentPublishers]
    ) -> str | None:
        if missing := [name for name, robot in robots.items() if robot.latest is None]:
            return f"the odometry of {', '.join(missing)}"
        self._measured_at = min(self._measured_at, time.monotonic())
        is_discovering = time.monotonic() < self._measured_at + _DISCOVERY
        if self._status_publisher.get_subscription_count():
            # A planner that was held up runs ticks from before the monitor's first odometry.
            self._monitored_at = min(self._monitored_at, self._node.now())
            if tick < self._monitored_at:
                return "subscribers"
        elif self._needs_monitor or (is_discovering and self._sees_monitor()):
            return "a monitor that has every agent's odometry"
        is_heard = all(
            robot.has_subscriber for robot in robots.values() if isinstance(robot, RobotPublishers)
        )
        return "subscribers" if start.is_automatic and is_discovering and not is_heard else None

    def _sees_monitor(self) -> bool:
        return ("monitor", self._node.get_namespace()) in self._node.get_node_names_and_namespaces()
