"""The `watchdog` node, for a base that keeps its last command for ever. It runs on the robot."""

from __future__ import annotations

import math
import time

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

from trstl_planner.errors import InputError
from trstl_planner.ros.messages.diagnostics import ERROR, OK, WARN, status
from trstl_planner.ros.nodes.base import RELIABLE, LoopNode, best_effort, header
from trstl_planner.ros.parameters import WatchdogParameters

#: Commands that were held up are dropped, and not played back.
_NEWEST = best_effort(1)
#: Seconds: between zeros, and to wait for the base to acknowledge the last one.
_ZERO_PERIOD = 0.05
_LAST_WAIT = 1.0


class Watchdog(LoopNode):
    """It times out by the steady clock, so it needs neither `/clock` nor synchronised hosts."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._given = given = self.declare_all(WatchdogParameters)
        self._kind = TwistStamped if given.cmd_vel == "twist_stamped" else Twist
        self._topic = self.resolve_topic_name("cmd_vel")
        if self._topic == self.resolve_topic_name("cmd_vel_out"):
            raise InputError(f"cmd_vel and cmd_vel_out are both {self._topic}. Remap one of them.")
        self._out = self.create_publisher(self._kind, "cmd_vel_out", RELIABLE)
        self.create_subscription(self._kind, "cmd_vel", self._on_command, _NEWEST)
        self._frame = ""
        # The base may still hold a command from before this node, so it begins with zeros.
        self._zero_at = -math.inf
        self._stopped: str | None = "No command has come yet."

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message
        if self._kind is TwistStamped:
            self._frame, twist = message.header.frame_id, message.twist
        if math.isfinite(sum(v.x + v.y + v.z for v in (twist.linear, twist.angular))):
            self._out.publish(message)
            self._stopped, self._zero_at = None, time.monotonic() + self._given.command_timeout
        else:
            self._stop("A command holds NaN or infinity.")

    def _stop(self, reason: str) -> None:
        is_stamped = self._kind is TwistStamped
        zero = TwistStamped(header=header(self.now(), self._frame)) if is_stamped else Twist()
        self._out.publish(zero)
        if self._stopped is None:
            self.get_logger().warning(f"{reason} Sending zero.")
        self._stopped, self._zero_at = reason, time.monotonic() + _ZERO_PERIOD

    def act(self) -> float:
        if time.monotonic() >= self._zero_at:
            self._stop(self._stopped or "Commands have stopped coming.")
        return self._zero_at - time.monotonic()

    def wind_down(self) -> None:
        self._stop("The watchdog is ending.")
        self._out.wait_for_all_acked(Duration(seconds=_LAST_WAIT))
        self.exit_status = 0

    def report(self) -> list[DiagnosticStatus]:
        if self._stopped is None:
            return [status("commands", OK, "Passing commands on.", {"state": "passing"})]
        level, text = WARN, f"{self._stopped} Sending zero."
        for publisher in self.get_publishers_info_by_topic(self._topic):
            if (kind := publisher.topic_type.rpartition("/")[2]) != self._kind.__name__:
                level = ERROR
                text = f"{self._topic} carries {kind}. Set the parameter cmd_vel to match."
        return [status("commands", level, text, {"state": "stopped"})]
