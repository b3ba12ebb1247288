"""The topics of the signals from outside."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import QoSProfile
from std_msgs.msg import Float64

from trstl_planner.mission.model import Mission
from trstl_planner.ros.nodes.base import RELIABLE, LoopNode
from trstl_planner.traces.topic_names import signal_topics


class SignalInput:
    """A change may be sent only once, so the subscription is reliable. A publisher that is latched,
    or that is not reliable, gets a second one that matches it."""

    def __init__(self, node: LoopNode, receive: Callable[[str, float], None]) -> None:
        self._node, self._receive = node, receive
        self._topics: dict[str, str] = {}
        self._subscriptions: dict[object, Any] = {}

    def follow(self, mission: Mission) -> None:
        if (topics := signal_topics(mission.external)) == self._topics:
            return
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])
        self._topics = topics
        for name in topics:
            self._subscribe(name, RELIABLE)

    def match_publishers(self) -> None:
        for name, topic in self._topics.items():
            for one in self._node.get_publishers_info_by_topic(
                self._node.resolve_topic_name(topic)
            ):
                offered = one.qos_profile
                kind = {"reliability": offered.reliability, "durability": offered.durability}
                self._subscribe(name, QoSProfile(depth=RELIABLE.depth, **kind))

    def _subscribe(self, name: str, qos: QoSProfile) -> None:
        if (key := (name, qos.reliability, qos.durability)) not in self._subscriptions:
            self._subscriptions[key] = self._node.create_subscription(
                Float64, self._topics[name], partial(self._on_message, name), qos
            )

    def _on_message(self, name: str, message: Float64) -> None:
        if math.isfinite(message.data):
            self._receive(name, message.data)
        else:
            warning = f"Signal '{name}': {message.data} is left out, and the last value holds."
            self._node.get_logger().warning(warning, throttle_duration_sec=10)
