"""What the nodes share: checked parameters, one loop, and diagnostics.

The loop takes every message that has arrived and only then lets the node act. With timers, a
process that was held up would act first, and mistake its own backlog for stale odometry.

The robots' topics are polled. rclpy's executor builds a wait set over all of them for each message,
which costs more than the message does.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, TypeVar

import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from trstl_planner.errors import InputError, TrstlError, did_you_mean
from trstl_planner.processes import end_within
from trstl_planner.ros.entry import Interrupt
from trstl_planner.ros.parameters import CommonParameters, WatchdogParameters, checked

P = TypeVar("P", bound=CommonParameters | WatchdogParameters)

NANO = 10**9
#: A reliable publisher matches subscribers of either kind.
RELIABLE = QoSProfile(depth=100)
#: A best-effort subscriber matches publishers of either kind, and a lost message delays no other.
BEST_EFFORT = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

#: Seconds of wall time: the longest sleep, the longest spent on a backlog, and between reports.
_LONGEST_WAIT = 0.05
_LONGEST_BACKLOG = 0.25
_REPORT_PERIOD = 0.2
#: Seconds for leaving the ROS graph. `ros2 launch` sends SIGTERM after five.
_LONGEST_EXIT = 3


def best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def to_stamp(nanoseconds: int) -> Time:
    seconds, rest = divmod(int(nanoseconds), NANO)
    return Time(sec=seconds, nanosec=rest)


def from_stamp(stamp: Time) -> int:
    return stamp.sec * NANO + stamp.nanosec


def set_stamp(header: Header, nanoseconds: int) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(int(nanoseconds), NANO)


def header(nanoseconds: int, frame: str = "") -> Header:
    return Header(stamp=to_stamp(nanoseconds), frame_id=frame)


class NeverExecuted(MutuallyExclusiveCallbackGroup):  # type: ignore[misc]
    """For entities that the node takes from by itself."""

    def can_execute(self, entity: object) -> bool:
        return False


class LoopNode(Node):
    """A node that does its work in `act`. Setting `exit_status` ends its process."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.exit_status: int | None = None
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._next_report = 0.0
        self._polled = NeverExecuted()

    def create_polled(
        self,
        kind: Any,
        topic: str,
        receive: Callable[[Any], None],
        depth: int = BEST_EFFORT.depth,
        wakes: bool = False,
    ) -> Any:
        """A best-effort subscription that `poll` reads. It keeps the newest `depth` messages. One
        that `wakes` the loop is read at once instead."""
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        group, qos = None if wakes else self._polled, best_effort(depth)
        return self.create_subscription(
            kind, topic, receive, qos, callback_group=group, event_callbacks=quiet
        )

    def create_quiet_publisher(self, kind: Any, topic: str, qos: QoSProfile) -> Any:
        """One that adds no handler of events to the executor's wait set."""
        quiet = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(kind, topic, qos, event_callbacks=quiet)

    def poll(self) -> None:
        """Pass on what the polled subscriptions hold, in the order in which those were made."""
        for one in [one for one in self.subscriptions if one.callback_group is self._polled]:
            with one.handle:
                for _ in range(one.qos_profile.depth):
                    if (taken := one.handle.take_message(one.msg_type, False)) is None:
                        break
                    one.callback(taken[0])

    def act(self) -> float:
        """Do what is due, and give the wall seconds until more may be."""
        raise NotImplementedError

    def report(self) -> Sequence[DiagnosticStatus]:
        """Publish any visualisation, and give the diagnostics. Called a few times a second."""
        raise NotImplementedError

    def wind_down(self) -> None:
        """Called in every turn after an interrupt, until `exit_status` is set."""
        self.exit_status = 0

    def close(self) -> None:
        """Release what the node holds outside ROS. It is the last call that is sure to be made."""

    def now(self) -> int:
        """Nanoseconds on the node's clock: 0 under simulated time until `/clock` arrives."""
        return int(self.get_clock().now().nanoseconds)

    def declare_all(self, kind: type[P], changeable: Sequence[str] = ()) -> P:
        """Declare a dataclass's fields as parameters, and give their checked values."""
        values = {}
        for parameter in fields(kind):
            descriptor = ParameterDescriptor(
                description=parameter.metadata["text"],
                additional_constraints=", ".join(filter(None, parameter.metadata["choices"])),
                read_only=parameter.name not in changeable,
                dynamic_typing=True,  # so that 5 will do for 5.0
            )
            default = "" if parameter.default == () else parameter.default
            declared = self.declare_parameter(parameter.name, default, descriptor)
            values[parameter.name] = checked(parameter, declared.value)
        for name in self._parameter_overrides:
            if not self.has_parameter(name):
                hint = did_you_mean(name, values)
                self.get_logger().warning(f"There is no parameter '{name}'.{hint}")
        return kind(**values)

    def report_now(self) -> None:
        self._next_report = time.monotonic() + _REPORT_PERIOD
        statuses = list(self.report())
        for status in statuses:
            status.name = f"{self.get_fully_qualified_name()[1:]}: {status.name}"
        self._diagnostics.publish(DiagnosticArray(header=header(self.now()), status=statuses))

    @classmethod
    def run(cls, interrupt: Interrupt) -> int:
        """Run the node until it exits, and give the status that its process must end with."""
        logger = rclpy.logging.get_logger(cls.__name__.lower())
        try:
            # rclpy's own handlers would close the context before the last commands are sent.
            rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            logger.error(f"ROS could not start: {error}")
            return 2
        node, status = None, 1
        try:
            node = cls(cls.__name__.lower())
            status = node._loop(interrupt)
        except TrstlError as error:
            logger.error(str(error))
            status = 2 if isinstance(error, InputError) else 3
        finally:
            if node is not None:
                node.close()
            # Fast DDS can hang in these calls if other nodes are leaving at the same moment.
            end_within(_LONGEST_EXIT, status)
            if node is not None:
                node.destroy_node()
            rclpy.shutdown()
        return status

    def _loop(self, interrupt: Interrupt) -> int:
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        wait = 0.0
        while self.exit_status is None:
            take_messages(executor, min(max(wait, 0.0), _LONGEST_WAIT))
            wait = self.act()
            if interrupt.requested and self.exit_status is None:
                self.wind_down()
            if time.monotonic() >= self._next_report or self.exit_status is not None:
                self.report_now()
                wait = 0.0
        executor.remove_node(self)
        return self.exit_status


def take_messages(executor: SingleThreadedExecutor, wait: float) -> None:
    """Wait for a callback, and then run callbacks until a whole pass finds none."""
    executor.spin_once(timeout_sec=wait)
    deadline = time.monotonic() + _LONGEST_BACKLOG
    found = wait == 0
    while time.monotonic() < deadline:
        try:
            callback, _, _ = executor.wait_for_ready_callbacks(timeout_sec=0)
        except TimeoutException:
            if not found:
                return
            found = False
        else:
            found = True
            callback()
            callback.result()
