"""A subscription to the measured charge of each robot that has a battery."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sensor_msgs.msg import BatteryState

from trstl_planner.mission.model import Mission
from trstl_planner.ros.nodes.base import LoopNode
from trstl_planner.traces.topic_names import topic_names


class BatteryInput:
    def __init__(self, node: LoopNode, receive: Callable[[str, float], None]) -> None:
        self._node, self._receive = node, receive
        self._subscriptions: list[Any] = []
        self._warned: set[str] = set()

    def follow(self, mission: Mission) -> None:
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._subscriptions = [
            self._node.create_polled(
                BatteryState, f"{token}/battery_state", partial(self._on_message, name), 1
            )
            for name, token in topic_names(mission.agents).items()
            if name in mission.batteries
        ]

    def _on_message(self, name: str, message: BatteryState) -> None:
        if 0 <= message.percentage <= 1:
            self._receive(name, message.percentage)
        elif name not in self._warned:
            self._warned.add(name)
            self._node.get_logger().warning(
                f"Agent '{name}': a battery's percentage runs from 0 to 1, so "
                f"{message.percentage:g} is left out."
            )
