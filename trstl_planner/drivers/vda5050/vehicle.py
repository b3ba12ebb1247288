"""One vehicle: from its stretch and its last state, the next order or instant action.

One message at a time waits to be echoed, and is sent again until it is. A vehicle that is driving
gets updates. One that has ended its order gets a new one, from where it says that it is, and so
does each pick and drop. An order that is not ours, or that is for a stretch that is void, is
cancelled, but never during a pick or a drop.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.paths.link import Handling, Report, Status, Stretch
from trstl_planner.drivers.settings import PATHS, VDA5050
from trstl_planner.drivers.vda5050 import writing
from trstl_planner.drivers.vda5050.reading import Factsheet, Pose, VehicleState
from trstl_planner.drivers.vda5050.writing import Node
from trstl_planner.mission.model import Mission

#: In metres: less than this is not worth a node.
_LEAST = 1e-3
_INSTANT = {"stateRequest", "factsheetRequest", "startPause", "stopPause", "cancelOrder"}
#: The limits of a vehicle until it sends its own.
_NO_FACTSHEET = Factsheet()


@dataclass(frozen=True)
class _Order:
    """As of its last update."""

    ids: tuple[str, int]
    series: object
    #: The last released node, and its sequenceId.
    end: Node
    number: int
    body: Mapping[str, Any]
    handling: Handling | None = None


class Vehicle:
    """`publish` takes the last part of a topic, and a body."""

    def __init__(
        self, name: str, mission: Mission, publish: Callable[[str, Mapping[str, Any]], None]
    ) -> None:
        assert mission.vda5050 is not None
        self.name, self._publish, self._site = name, publish, mission.vda5050
        self._robot = mission.double_integrators[name]
        self._zones = [zone for zone in mission.zones.values() if name in zone.robots]
        self.factsheet = _NO_FACTSHEET
        self.is_online = True
        self._state: VehicleState | None = None
        self._pose: Pose | None = None
        self._is_fresh = self._is_echoed = self._is_our_pause = False
        self._order: _Order | None = None
        #: How far in which series its last order has taken it.
        self._reached: tuple[object, float] = (None, 0.0)
        self._run: int | None = None
        self._done: frozenset[Handling] = frozenset()
        #: Why the last order or action failed, and until when nothing more is tried.
        self._failure: tuple[str | None, float] = (None, -math.inf)
        self._state_at = self._pose_at = -math.inf
        self._sent_at: dict[str, float] = {}

    def take_pose(self, pose: Pose | None, now: float) -> None:
        self._pose, self._pose_at, self._is_fresh = pose, now, True

    def take_state(self, state: VehicleState, now: float) -> None:
        self._state, self._state_at, self.is_online = state, now, True
        if (order := self._order) is None:
            return None
        name, update = order.ids
        if state.order == order.ids:
            self._is_echoed, self._failure = True, (None, -math.inf)
        elif reason := state.rejections.get(
            (name, str(update)), state.rejections.get((name, None))
        ):
            return self._fail(f"it rejects its order: {reason}", now + VDA5050.retry)
        elif self._is_echoed:  # It has restarted, or another master has given it an order.
            self._order = None
            return None
        action = order.end.action
        if action and state.actions.get(action["actionId"]) == "FAILED":
            self._fail(f"its {action['actionType']} has failed", now + VDA5050.action_retry)
        elif self._is_echoed and not (state.has_route or state.open_actions - _INSTANT):
            if state.last_node == order.number:
                self._reached = order.series, order.end.along
            self._order = None
        return None

    def _fail(self, reason: str, until: float) -> None:
        self._order, self._failure = None, (reason, until)

    def report(self, now: float, run: int | None) -> Report:
        state, pose, order = self._state, self._pose, self._order
        if run != self._run:
            self._run, self._done = run, frozenset()
        if state is None:
            return Report(self.name, Status(confirms=True))
        own = {writing.handling_in(name, run): word for name, word in state.actions.items()}
        if done := frozenset(one for one, word in own.items() if one and word == "FINISHED"):
            self._done = done
        is_settled = (
            self._is_echoed if order else self._state_at > self._last("order") + VDA5050.transit
        )
        is_busy = state.base or state.is_driving or state.open_actions - _INSTANT
        status = Status(
            is_idle=is_settled and not is_busy,
            trouble=self._trouble(now),
            doing=order.handling if order else None,
            done=self._done,
            confirms=True,
        )
        is_new, self._is_fresh = self._is_fresh, False
        if not (is_new and pose and pose.map_id == self._site.map_id):
            return Report(self.name, status)
        speed = state.is_driving * (self._robot.max_speed if pose.speed is None else pose.speed)
        velocity = speed * math.cos(pose.theta), speed * math.sin(pose.theta)
        return Report(self.name, status, (pose.x, pose.y, *velocity, pose.theta, 0.0), state.charge)

    def _trouble(self, now: float) -> str | None:
        state, pose = self._state, self._pose
        assert state is not None
        if not self.is_online:
            return "its connection to the broker is lost"
        if pose is None:
            return "it does not know its position"
        if pose.map_id != self._site.map_id:
            return f"it is on the map {pose.map_id[:60]!r}, and map_id is {self._site.map_id!r}"
        if (
            state.is_paused
            and not self._is_our_pause
            and now > self._last("stopPause") + VDA5050.retry
        ):
            return "it is paused, and not by this planner"
        return state.trouble or (
            self._failure[0] if now < self._failure[1] + VDA5050.retry else None
        )

    def _last(self, kind: str) -> float:
        return self._sent_at.get(kind, -math.inf)

    def _instant(self, kind: str, now: float, every: float = VDA5050.retry) -> None:
        if now >= self._last(kind) + every:
            self._sent_at[kind] = now
            self._publish("instantActions", writing.instant_body(kind))

    def poll(self, now: float) -> None:
        """Many vehicles report only on events. While nothing is under way, a position will do."""
        is_active = self._state is None or self._order or self._state.has_route
        heard = self._state_at if is_active else self._pose_at - VDA5050.transit
        if now > min(heard + VDA5050.poll, self._state_at + VDA5050.longest_silence):
            self._instant("stateRequest", now, VDA5050.poll)
        if self._state and self.factsheet is _NO_FACTSHEET:
            self._instant(
                "factsheetRequest", now, math.inf if "factsheetRequest" in self._sent_at else 0
            )

    def command(self, now: float, stretch: Stretch | None, is_stored: bool) -> None:
        state, order = self._state, self._order
        if order and (stretch is None or stretch.series is not order.series):
            order = self._order = None
        if state is None or not self.is_online:
            return
        self._pause(now, state, stretch)
        if order is None and (state.has_route or state.open_actions - _INSTANT):
            is_handling = state.open_actions & {"pick", "drop"}
            if not (is_handling or "cancelOrder" in state.open_actions or state.is_manual):
                self._instant("cancelOrder", now)
            return
        is_ready = now >= max(self._failure[1], self._last("order") + self.factsheet.interval)
        is_placed = self._pose and self._pose.map_id == self._site.map_id
        if (
            not (stretch and is_ready and is_placed)
            or stretch.is_held
            or state.trouble
            or state.is_paused
        ):
            return
        if order and not self._is_echoed:
            if now >= self._last("order") + VDA5050.resend:
                self._send(order, now)
        elif order:
            self._update(order, state, stretch, now)
        elif self._state_at > self._last("order") and (is_stored or not self._done):
            self._begin(state, stretch, now)

    def _pause(self, now: float, state: VehicleState, stretch: Stretch | None) -> None:
        """Only a pause of ours is ended: a person may have pressed the vehicle's own button."""
        if stretch and stretch.is_held:
            self._is_our_pause |= not state.is_paused or not self._last("order") > -math.inf
            if not state.is_paused:
                self._instant("startPause", now, VDA5050.transit)
        elif stretch and self._is_our_pause and state.is_paused:
            self._instant("stopPause", now, VDA5050.transit)
        elif stretch and self._state_at > self._last("startPause") + VDA5050.transit:
            self._is_our_pause = False

    def _send(self, order: _Order, now: float) -> None:
        self._order, self._is_echoed, self._sent_at["order"] = order, False, now
        self._publish("order", order.body)

    def _issue(
        self, ids: tuple[str, int], first: int, nodes: list[Node], stretch: Stretch, now: float
    ) -> None:
        last = sum(one.is_released for one in nodes) - 1
        body = writing.order_body(ids, first, nodes, self._site.map_id)
        handling = stretch.handling if nodes[0].action else None
        self._send(_Order(ids, stretch.series, nodes[last], first + 2 * last, body, handling), now)

    def _update(self, order: _Order, state: VehicleState, stretch: Stretch, now: float) -> None:
        more = stretch.until - order.end.along
        if order.end.action:
            return
        is_due = more >= PATHS.least_growth or stretch.is_stop or not state.base
        room = self.factsheet.nodes - max(state.base, 1)
        if more > _LEAST and is_due and room > 0:
            nodes = [order.end, *self._nodes(stretch, order.end.along)[:room]]
            self._issue((order.ids[0], order.ids[1] + 1), order.number, nodes, stretch, now)
        elif stretch.is_stop and not state.base:  # Only a horizon is left, of an earlier route.
            self._order, self._reached = None, (order.series, order.end.along)

    def _begin(self, state: VehicleState, stretch: Stretch, now: float) -> None:
        pose, robot = self._pose, self._robot
        assert pose is not None
        here = Node((pose.x, pose.y), stretch.until, robot.max_speed, robot.deviation)
        handling, nodes = stretch.handling, [here]
        if handling and handling not in self._done and self._run is not None:
            action = writing.handling_action(handling, self._run, self._site.action_parameters)
            nodes = [replace(here, action=action)]
        elif way := self._way_on(pose, stretch, now):
            nodes += way[: self.factsheet.nodes - 1]
        elif stretch.charges and not state.is_charging and state.charge < VDA5050.full:
            if now < self._last("order") + VDA5050.retry:
                return
            nodes = [replace(here, action=writing.charging_action())]
        else:
            return
        if state.is_charging:
            self._instant("stopCharging", now)
        else:
            self._issue((writing.new_id(), 0), 0, nodes, stretch, now)

    def _way_on(self, pose: Pose, stretch: Stretch, now: float) -> list[Node]:
        """For a vehicle with no order. It may have ended its last one short of its stop."""
        place, start = np.array([pose.x, pose.y]), stretch.path.along[0]
        if self._reached[0] is stretch.series:
            start = max(start, self._reached[1])
        start, off = stretch.path.part(start, stretch.until).locate(place, self._robot.deviation)
        if off > self._robot.deviation + PATHS.noise:
            return []
        if stretch.until - start > _LEAST:
            return self._nodes(stretch, start)
        is_due = stretch.is_off and now >= self._last("order") + VDA5050.retry
        return self._nodes(stretch, stretch.until)[:1] if is_due else []

    def _nodes(self, stretch: Stretch, start: float) -> list[Node]:
        """Those after `start`: the base, and then the horizon."""
        path, deviation = stretch.path, self._robot.deviation
        base = [
            Node(*corner, deviation)
            for corner in writing.corners(path.part(start, stretch.until), self._limits)
        ]
        base[-1] = replace(base[-1], tolerance=stretch.tolerance, heading=stretch.heading)
        if path.along[-1] <= stretch.until + _LEAST:
            return base
        later = writing.corners(path.part(stretch.until, path.along[-1]), self._limits)
        return base + [Node(*corner, deviation, is_released=False) for corner in later]

    def _limits(self, points: Floats) -> Floats:
        found = np.full(len(points), top := self._robot.max_speed)
        for zone in self._zones:
            found = np.where(
                zone.shape.contains(points), np.minimum(found, zone.speed_limit(top)), found
            )
        return found
