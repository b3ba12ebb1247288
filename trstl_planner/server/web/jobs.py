"""The routes of orders and tasks. A request that is sent again finds what the first one made."""

import asyncio
import json
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from typing import Any, get_args
from weakref import WeakValueDictionary

from aiohttp import web

from trstl_planner.errors import InputError
from trstl_planner.executive.commands import CancelTask, Decision, OfferOrder, OfferTask
from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.order_reading import read_order
from trstl_planner.mission.orders import Order, OrderState
from trstl_planner.mission.servable import why_unservable
from trstl_planner.monitor.verdict import OPEN
from trstl_planner.server.messages import OrderRecord
from trstl_planner.server.web.answers import Refusal, accepted, answer
from trstl_planner.server.web.fleet import Fleet
from trstl_planner.server.web.limits import LIMITS
from trstl_planner.server.web.requests import body_of, checked_name, choice, name_in, whole_number

STATES, SORTS = (*get_args(OrderState), "open"), ("id", "slack")
_REPEATED = Decision(True, "This was accepted before, and nothing has changed.")
_CANCELLED = Decision(True, "It was cancelled before.")


class JobRoutes:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @asynccontextmanager
    async def _turn(self, name: str) -> AsyncIterator[None]:
        """Requests about one name are answered one after another."""
        async with self._locks.setdefault(name, asyncio.Lock()):
            await self._fleet.started()
            yield

    def _order(self, name: str) -> dict[str, Any]:
        if name not in self._fleet.orders:
            raise Refusal(404, f"There is no order '{name}'.")
        order, status = self._fleet.orders[name]
        return {"id": name, **vars(status), **order.fields}

    async def add_order(self, request: web.Request) -> web.Response:
        fleet, body = self._fleet, await body_of(request)
        if "id" not in body:
            raise InputError("The key 'id' is missing. With it, a repeat adds no second order.")
        name = checked_name(body.pop("id"), "id")
        async with self._turn(name):
            order = read_order(body, fleet.mission)
            if name in fleet.orders:
                if self._is_same(order, fleet.orders[name][0]):
                    return accepted(_REPEATED, **self._order(name))
                raise Refusal(409, f"There is an order '{name}' already, with other values.")
            decision = await self._offer(name, order)
            # As it was accepted. Its record names the robot only once that plan is in use.
            robot = next(iter(decision.robots), None)
            taken = {"state": "assigned" if robot else "queued", "robot": robot}
            return accepted(decision, 201, **self._order(name) | taken if decision.accepted else {})

    async def _offer(self, name: str, order: Order) -> Decision:
        """Only a plan can tell whether a deadline is met."""
        mission = self._fleet.as_planned
        is_checked = order.within == math.inf and mission.takes_orders
        if is_checked and (reason := why_unservable(mission, order)):
            raise Refusal(409, reason)
        text = json.dumps(order.fields, ensure_ascii=False)
        return await self._fleet.ask(OfferOrder(name, text, is_checked))

    def _is_same(self, given: Order, known: Order) -> bool:
        """A release that had passed has become the time at which the order came."""
        soon = self._fleet.latest.state["time"] + 2 * self._fleet.mission.dt
        was_moved = given.release <= known.release <= soon
        return known == (replace(given, release=known.release) if was_moved else given)

    async def get_order(self, request: web.Request) -> web.Response:
        await self._fleet.current()
        return answer(self._order(name_in(request)))

    async def list_orders(self, request: web.Request) -> web.Response:
        query, state = request.query, choice(request, "state", STATES)
        limit = whole_number(query.get("limit"), "limit", 1, LIMITS.page) or LIMITS.page
        by_slack = choice(request, "sort", SORTS) == "slack"
        await self._fleet.current()
        orders, wanted = self._fleet.orders, OPEN if state == "open" else (state,)
        names = sorted(n for n, one in orders.items() if not state or one[1].state in wanted)
        headers = {"X-Total-Count": str(len(names))}
        names = [name for name in names if name > query.get("after", "")]
        if by_slack:
            names.sort(key=lambda name: _urgency(orders[name]))
        elif len(names) > limit:
            following = request.rel_url.update_query(after=names[limit - 1])
            headers["Link"] = f'<{following}>; rel="next"'
        page = {name: self._order(name) | {"rank": k} for k, name in enumerate(names[:limit])}
        return answer(page, headers=headers)

    async def cancel_order(self, request: web.Request) -> web.Response:
        async with self._turn(name := name_in(request)):
            self._order(name)
            decision = await self._fleet.ask(CancelTask(name))
            return accepted(decision, **self._order(name))

    async def put_task(self, request: web.Request) -> web.Response:
        fleet, name, body = self._fleet, name_in(request), await body_of(request)
        if body.keys() != {"formula"} or not isinstance(formula := body["formula"], str):
            raise InputError('A task is {"formula": TEXT}, with no other key.')
        async with self._turn(name):
            if fleet.latest.formulas.get(name) == formula:
                return accepted(_REPEATED)
            await asyncio.to_thread(read_task, formula, fleet.mission)
            return accepted(await fleet.ask(OfferTask(name, formula)), 201)

    async def cancel_task(self, request: web.Request) -> web.Response:
        async with self._turn(name := name_in(request)):
            latest = self._fleet.latest
            if name in latest.state["tasks"]:
                return accepted(await self._fleet.ask(CancelTask(name)))
            if name in latest.cancelled and name not in self._fleet.orders:
                return accepted(_CANCELLED)
            raise Refusal(404, f"There is no task '{name}'.")


def _urgency(record: OrderRecord) -> tuple[float, ...]:
    """Open orders come first: those at risk, and then by slack. The rest are the latest first."""
    order, status = record
    if status.state not in OPEN:
        return 2, -(status.delivered_at or order.release), 0
    is_at_risk = (status.slack or 0.0) < 0 or (status.reason and order.within < math.inf)
    return not is_at_risk, math.inf if status.slack is None else status.slack, order.release
