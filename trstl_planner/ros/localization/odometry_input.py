"""A subscription to each agent's odometry, which gives readings in the mission's frame."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry

from trstl_planner.mission.model import Mission
from trstl_planner.ros.localization.by_pose import PoseLocalizer
from trstl_planner.ros.localization.by_tf import TfListener, TfLocalizer
from trstl_planner.ros.localization.localizer import Localizer, OdomLocalizer, StartLocalizer
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import Reading, read_odometry
from trstl_planner.ros.nodes.base import BEST_EFFORT, LoopNode, from_stamp
from trstl_planner.ros.parameters import ListenerParameters
from trstl_planner.traces.topic_names import topic_names
from trstl_planner.world.agents import Agent, DoubleIntegrator

#: Seconds of wall time for which a message may be on its way.
_IN_TRANSIT = 1.0
#: The most faults to log. Their texts hold names that the robots choose.
_MOST_LOGGED = 1000


class OdometryInput:
    """Passes each measurement to `receive`, with its agent's name."""

    def __init__(
        self,
        node: LoopNode,
        given: ListenerParameters,
        receive: Callable[[str, Reading], None],
        depth: int = BEST_EFFORT.depth,
    ) -> None:
        """`LoopNode.poll` passes on the newest `depth` messages of each agent."""
        self._depth = depth
        self._node = node
        self._given = given
        self._receive = receive
        self._shared_tf = TfListener(node, "") if given.localization == "tf" else None
        self._subscriptions: dict[str, Any] = {}
        self._localizers: dict[str, Localizer] = {}
        self._agents: dict[str, Agent] = {}
        self._logged: set[tuple[str, str]] = set()
        self._seen, self._suspect_until = 0, 0.0

    def follow(self, mission: Mission) -> None:
        """Listen to this mission's agents. Those that the last one had keep their localisation."""
        tokens = topic_names(mission.agents)
        self._agents = {token: mission.agents[name] for name, token in tokens.items()}
        for token in self._subscriptions.keys() - self._agents.keys():
            self._node.destroy_subscription(self._subscriptions.pop(token))
            self._localizers.pop(token).close()
        for token in self._agents.keys() - self._subscriptions.keys():
            self._localizers[token] = self._localizer(token)
            self._subscriptions[token] = self._node.create_polled(
                Odometry, f"{token}/odom", partial(self._on_message, token), self._depth
            )

    def _localizer(self, token: str) -> Localizer:
        mode, frame = self._given.localization, self._given.frame_id
        if getattr(self._agents[token], "is_located_by_link", False):
            return OdomLocalizer(frame)  # The planner publishes what the vehicle says.
        if self._shared_tf is not None:
            return TfLocalizer(
                self._node, token, frame, self._shared_tf, self._given.transform_tolerance
            )
        if not isinstance(robot := self._agents[token], DoubleIntegrator):
            return OdomLocalizer(frame)  # Whatever tracks a person knows the map.
        if mode == "pose":
            return PoseLocalizer(
                self._node,
                token,
                frame,
                lambda fault: self._pass_on(token, Reading.faulty(fault)),
                self._depth,
            )
        return StartLocalizer(robot) if mode == "start" else OdomLocalizer(frame)

    @property
    def origins(self) -> dict[str, list[float]]:
        """Under `start`, each odometry frame's position and quaternion, by its topics' prefix."""
        return {
            token: [*localizer.origin.position, *localizer.origin.rotation]
            for token, localizer in self._localizers.items()
            if isinstance(localizer, StartLocalizer) and localizer.origin
        }

    def adopt(self, origins: Mapping[str, Sequence[float]]) -> dict[str, Rigid]:
        """Take another node's `origins`, since its first samples may be older than this one's.

        Gives the correction to each agent's earlier readings, if they need one.
        """
        corrections = {}
        for token, values in origins.items():
            if isinstance(localizer := self._localizers.get(token), StartLocalizer):
                old, new = localizer.origin, Rigid(tuple(values[:3]), tuple(values[3:]))
                localizer.origin = new
                if old and old != new:
                    corrections[self._agents[token].name] = new @ old.inverse()
        return corrections

    def _on_message(self, token: str, message: Odometry) -> None:
        agent = self._agents.get(token)
        if agent and not self._predates_jump(from_stamp(message.header.stamp)):
            locate, twist_frame = self._localizers[token].locate, self._given.twist_frame
            self._pass_on(token, read_odometry(message, agent.dimensions, locate, twist_frame))

    def _pass_on(self, token: str, reading: Reading) -> None:
        if (agent := self._agents.get(token)) is None:
            return
        fault = reading.fault
        if fault and (token, fault) not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged.add((token, fault))
            self._node.get_logger().warning(f"Agent '{agent.name}': {fault}.")
        self._receive(agent.name, reading)

    def _predates_jump(self, stamp: int) -> bool:
        """Messages in transit when the clock goes back would later be taken for new ones."""
        now, wall = self._node.now(), time.monotonic()
        if now < self._seen:
            self._suspect_until = wall + _IN_TRANSIT
            for localizer in self._localizers.values():
                localizer.forget_stamps()
        self._seen = now
        return wall < self._suspect_until and stamp > now
