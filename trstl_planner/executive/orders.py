"""What has become of each order: as measured so far, and from there on as planned."""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import astuple, replace
from typing import Any

from shapely import Point

from trstl_planner.arrays import Floats
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.executive.events import EventSource
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.fleet.replanning.outlook import displacement
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order, OrderState, OrderStatus
from trstl_planner.monitor.verdict import OPEN
from trstl_planner.synthesis.results import Load, Proposal, Transfer

#: Metres within which a robot has come to a place, or has got nowhere.
_NEAR = 0.5
_VERBS = {"refused": "is refused", "failed": "has failed"}


def read_record(text: str) -> tuple[Order, OrderStatus]:
    """An entry of `OrderLog.stored`."""
    order, status = json.loads(text)
    return Order(*order), OrderStatus(*status)


class OrderLog:
    """It keeps every order of the mission's file, and the latest of the others."""

    def __init__(self, mission: Mission, events: EventSource, stored: Mapping[str, str]) -> None:
        self._mission, self._events = mission, events
        self._orders = dict(mission.orders)
        self.statuses = dict.fromkeys(mission.orders, OrderStatus("queued"))
        #: What is on board, of cancelled orders too.
        self.loads: dict[str, Load] = {}
        #: As JSON, each order that came live, has been loaded or has ended, in the order of their
        #: last changes. A restart needs no more.
        self.stored: dict[str, str] = {}
        self._ended: deque[str] = deque()
        self._displaced: Mapping[str, str] = {}
        for name, text in stored.items():
            self._orders[name], status = read_record(text)
            self._set(name, **vars(status))

    def order(self, name: str) -> Order:
        return self._orders[name]

    def is_open(self, name: str) -> bool:
        return name in self.statuses and self.statuses[name].state in OPEN

    def has_ended(self, name: str) -> bool:
        return name in self.statuses and not self.is_open(name)

    def needing(self, places: Collection[str]) -> Iterator[str]:
        """The open orders that have yet to stop at one of these places."""
        for name, order in self._orders.items():
            is_left = order.drop in places or (order.pick in places and name not in self.loads)
            if is_left and self.is_open(name):
                yield name

    def _set(self, name: str, **changes: Any) -> None:
        order, was_open = self._orders[name], not self.has_ended(name)
        status = replace(self.statuses.get(name, OrderStatus("queued")), **changes)
        self.statuses[name] = status
        is_on_board = status.picked_at is not None and status.delivered_at is None
        if status.robot and is_on_board and status.state != "failed":
            self.loads[name] = Load(status.robot, order)
        else:
            self.loads.pop(name, None)
        if status.state not in ("queued", "assigned") or name not in self._mission.orders:
            self.stored.pop(name, None)
            self.stored[name] = json.dumps([astuple(order), astuple(status)])
        if was_open and self.has_ended(name) and name not in self._mission.orders:
            self._ended.append(name)
        if len(self._ended) > EXECUTIVE.kept_orders and self._ended[0] not in self.loads:
            gone = self._ended.popleft()
            del self._orders[gone], self.statuses[gone], self.stored[gone]

    def add(self, name: str, order: Order) -> None:
        self._orders[name] = order
        self._set(name)

    def end(self, name: str, state: OrderState, reason: str | None = None) -> None:
        """Without a delivery."""
        if self.is_open(name):
            robot = self.loads[name].robot if name in self.loads else None
            self._set(name, state=state, robot=robot, slack=None, reason=reason)
            if reason:
                self._events.add(
                    "order_failed", f"Order '{name}' {_VERBS[state]}. {reason}", task=name
                )

    def give_up(self, name: str, stopped: Collection[str], states: Mapping[str, Floats]) -> None:
        """The run ends without it. The load of a cancelled order stays on board."""
        order, status = self._orders[name], self.statuses[name]
        place = order.drop if status.state == "loaded" else order.pick
        reason, robot = status.reason or "No robot has got any further with it.", status.robot
        if robot in stopped:
            reason = f"'{robot}' has stopped."
        elif robot and self._mission.regions[place].footprint.dwithin(
            Point(states[robot][:2]), _NEAR
        ):
            reason = (
                f"'{robot}' has come to '{place}', but has not stood still in it for long enough."
            )
        self.end(name, "failed", reason)
        self._set(name, reason=reason)
        self.loads.pop(name, None)

    def cancel(self, name: str) -> str:
        """The answer."""
        if self.statuses[name].state == "delivered":
            return "It had been delivered by then."
        self.end(name, "cancelled")
        if load := self.loads.get(name):
            return f"Cancelled. '{load.robot}' takes the load back to '{load.order.pick}'."
        return "Cancelled."

    def record(self, transfers: Iterable[Transfer]) -> None:
        """One that has been recorded before changes nothing."""
        for name, is_return, robot, load, step in transfers:
            order, status = self._orders.get(name), self.statuses.get(name)
            if order is None or status is None:
                continue
            time, is_open = round(step * self._mission.dt, 9), self.is_open(name)
            if load > 0 and status.picked_at is None:
                self._set(
                    name, state="loaded" if is_open else status.state, robot=robot, picked_at=time
                )
                sentence = f"'{robot}' loaded order '{name}' at {time:g} s."
                self._events.add("order_loaded", sentence, robot, name)
            elif load < 0 and name in self.loads:
                # A robot that has not yet heard of a cancellation still delivers.
                self._unloaded(name, robot, time, not is_return)

    def _unloaded(self, name: str, robot: str, time: float, is_delivery: bool) -> None:
        slack = round(self._orders[name].deadline - time, 9) if is_delivery else math.inf
        state = "delivered" if is_delivery else "cancelled"
        reason = displacement(self._displaced.get(name)) if slack < 0 else None
        finite = slack if slack < math.inf else None
        self._set(name, state=state, delivered_at=time, slack=finite, reason=reason)
        sentence = f"'{robot}' {'delivered' if is_delivery else 'returned'} order '{name}'"
        late = f", {-slack:g} s late" if slack < 0 else ""
        self._events.add("order_unloaded", f"{sentence} at {time:g} s{late}.", robot, name)

    def after(self, transfers: Iterable[Transfer]) -> tuple[dict[str, Load], set[str]]:
        """The loads once these transfers have been made too, and the orders that they end."""
        loads, ended = dict(self.loads), set()
        for name, _, robot, load, _ in transfers:
            if load < 0:
                loads.pop(name, None)
                ended.add(name)
            elif name in self._orders:
                loads[name] = Load(robot, self._orders[name])
        return loads, ended

    def follow(self, names: Iterable[str], planned: Proposal) -> None:
        """Take these orders' robots, slack and troubles from the plan."""
        self._displaced = planned.displaced
        for name in names:
            status, reason = self.statuses[name], planned.at_risk.get(name)
            if reason and not status.reason and self._orders[name].within < math.inf:
                self._events.add("order_at_risk", f"Order '{name}' is at risk. {reason}", task=name)
            changes: dict[str, Any] = {"reason": reason, "slack": planned.slack.get(name)}
            if name not in self.loads:
                robot = next(iter(planned.robots.get(name, ())), None)
                changes |= {"state": "assigned" if robot else "queued", "robot": robot}
            if name in self.loads or self.is_open(name):
                self.statuses[name] = replace(status, **changes)


class Idleness:
    """For how long no robot has got anywhere, and no load has been put on or taken off."""

    def __init__(self, mission: Mission, step: int) -> None:
        self._dt, self._since = mission.dt, step
        self._states: Mapping[str, Floats] = {}
        self._loads: Collection[str] = ()

    def seconds(self, now: Estimate, loads: Collection[str], is_excused: bool) -> float:
        moves = (math.dist(now.states[n][:2], own[:2]) > _NEAR for n, own in self._states.items())
        if is_excused or not self._states or set(loads) != self._loads or any(moves):
            self._since, self._states, self._loads = now.step, now.states, set(loads)
        return (now.step - self._since) * self._dt
