"""Holds a request to start until the robots and the monitor are connected."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Any

from trstl_planner.ros.messages.publishers import RobotPublishers
from trstl_planner.ros.nodes.base import LoopNode
from trstl_planner.ros.parameters import PlannerParameters

#: Seconds of wall time to wait for subscribers, once the odometry is there.
_DISCOVERY = 2.0


class StartGate:
    """A monitor subscribes to the planner's status once it has every agent's odometry.

    It cannot judge a mission whose clock started before that.
    """

    def __init__(self, node: LoopNode, status_publisher: Any, given: PlannerParameters) -> None:
        self._node, self._status_publisher = node, status_publisher
        self.is_requested = self._is_automatic = given.autostart
        #: Only the first start insists on a monitor. The robots can do without one that has ended.
        self._needs_monitor = given.wait_for_monitor
        self._measured_at = self._monitored_at = math.inf
        #: What the request waits for, in words.
        self.awaited = "odometry"

    def request(self) -> bool:
        """Ask to start, without waiting for the robots to subscribe. False if asked already."""
        is_new = self._is_automatic or not self.is_requested
        self.is_requested, self._is_automatic = True, False
        return is_new

    def cancel(self) -> None:
        self.is_requested = self._is_automatic = False
        self._measured_at = self._monitored_at = math.inf

    def opens(self, tick: int, robots: Mapping[str, RobotPublishers]) -> bool:
        """Whether the request is granted in the tick with this stamp. That ends the request."""
        if not self.is_requested:
            return False
        if awaited := self._awaited(tick, robots):
            self.awaited = awaited
            return False
        self._needs_monitor = False
        self.cancel()
        return True

    def _awaited(self, tick: int, robots: Mapping[str, RobotPublishers]) -> str | None:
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
        is_heard = all(robot.has_subscriber for robot in robots.values())
        return "subscribers" if self._is_automatic and is_discovering and not is_heard else None

    def _sees_monitor(self) -> bool:
        return ("monitor", self._node.get_namespace()) in self._node.get_node_names_and_namespaces()
