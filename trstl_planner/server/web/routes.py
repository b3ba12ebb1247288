"""The application: every route, and those that are not about a job."""

import asyncio
import json
from collections import Counter
from functools import cache, lru_cache, partial
from typing import get_args

from aiohttp import web

from trstl_planner.executive.commands import Admit, CloseArea, OpenArea, Pause, Resume, Withdraw
from trstl_planner.executive.robots import Mode
from trstl_planner.executive.status import State
from trstl_planner.mission.order_reading import read_area
from trstl_planner.mission.orders import OrderState
from trstl_planner.report.html.console import console_page, site_data
from trstl_planner.server.endpoint import Endpoint
from trstl_planner.server.web.answers import Refusal, accepted, answer
from trstl_planner.server.web.fleet import Fleet
from trstl_planner.server.web.guard import add_headers, guard
from trstl_planner.server.web.jobs import JobRoutes
from trstl_planner.server.web.limits import LIMITS
from trstl_planner.server.web.openapi import description
from trstl_planner.server.web.requests import body_of, choice, name_in, whole_number

_NAME = "{name:[^/]+}"
_site_of = lru_cache(maxsize=1)(site_data)
_console = cache(console_page)


def application(fleet: Fleet, endpoint: Endpoint) -> web.Application:
    app = web.Application(middlewares=[guard(endpoint)], client_max_size=LIMITS.body_bytes)
    app.on_response_prepare.append(add_headers)
    jobs, own = JobRoutes(fleet), _Routes(fleet, json.dumps(description(bool(endpoint.token))))
    app.add_routes(
        [
            web.get("/", own.console),
            web.get("/openapi.json", own.openapi),
            web.get("/metrics", own.metrics),
            web.get("/api/state", own.state),
            web.get("/api/site", own.site),
            web.get("/api/events", own.events, allow_head=False),
            web.get("/api/orders", jobs.list_orders),
            web.post("/api/orders", jobs.add_order),
            web.get(f"/api/orders/{_NAME}", jobs.get_order),
            web.delete(f"/api/orders/{_NAME}", jobs.cancel_order),
            web.put(f"/api/tasks/{_NAME}", jobs.put_task),
            web.delete(f"/api/tasks/{_NAME}", jobs.cancel_task),
            web.put(f"/api/closures/{_NAME}", own.close_area),
            web.delete(f"/api/closures/{_NAME}", own.open_area),
            web.post("/api/pause", own.pause),
            web.post("/api/resume", own.resume),
            web.post(f"/api/robots/{_NAME}/withdraw", partial(own.set_robot, Withdraw)),
            web.post(f"/api/robots/{_NAME}/admit", partial(own.set_robot, Admit)),
        ]
    )
    return app


class _Routes:
    def __init__(self, fleet: Fleet, openapi: str) -> None:
        self._fleet, self._openapi = fleet, openapi

    async def console(self, _: web.Request) -> web.Response:
        return web.Response(text=_console(), content_type="text/html")

    async def openapi(self, _: web.Request) -> web.Response:
        return web.json_response(text=self._openapi)

    async def state(self, _: web.Request) -> web.Response:
        await self._fleet.current()
        return web.json_response(text=self._fleet.state_text)

    async def site(self, _: web.Request) -> web.Response:
        await self._fleet.current()
        return answer(await asyncio.to_thread(_site_of, self._fleet.mission))

    async def events(self, request: web.Request) -> web.StreamResponse:
        seen = whole_number(request.headers.get("Last-Event-ID") or None, "Last-Event-ID", 0, 2**62)
        latest = whole_number(request.query.get("latest"), "latest", 0, LIMITS.kept_events)
        follows = choice(request, "follow", ("true", "false")) != "false"
        count = LIMITS.kept_events if latest is None else latest
        return await self._fleet.events.stream(request, seen, count, follows)

    async def pause(self, _: web.Request) -> web.Response:
        return accepted(await self._fleet.ask(Pause(), is_urgent=True))

    async def resume(self, _: web.Request) -> web.Response:
        return accepted(await self._fleet.ask(Resume()))

    async def set_robot(self, kind: type[Withdraw | Admit], request: web.Request) -> web.Response:
        return accepted(await self._fleet.ask(kind(name_in(request))))

    async def close_area(self, request: web.Request) -> web.Response:
        fleet, name, body = self._fleet, name_in(request), await body_of(request)
        await fleet.current()
        shape = await asyncio.to_thread(read_area, body, fleet.mission)
        closed = fleet.latest.state["closures"]
        if name not in closed and len(closed) >= LIMITS.closures:
            raise Refusal(409, f"{LIMITS.closures} areas are closed already.")
        return accepted(await fleet.ask(CloseArea(name, shape)), 200 if name in closed else 201)

    async def open_area(self, request: web.Request) -> web.Response:
        return accepted(await self._fleet.ask(OpenArea(name_in(request))))

    async def metrics(self, _: web.Request) -> web.Response:
        """In Prometheus's text format. No label has a user's text in it."""
        await self._fleet.current()
        latest, state = self._fleet.latest, self._fleet.latest.state
        modes = Counter(robot["mode"] for robot in state["robots"].values())
        orders = Counter(status.state for _, status in self._fleet.orders.values())
        single = {
            "mission_time_seconds": state["time"],
            "least_slack_seconds": state["guarantee"]["slack"],
            **{f"kpi_{name}": value for name, value in state["kpis"].items()},
            **latest.metrics,
        }
        families = {
            "state": {f'{{state="{one.value}"}}': one.value == state["state"] for one in State},
            "robots": {f'{{mode="{mode}"}}': modes[mode] for mode in get_args(Mode)},
            "orders": {f'{{state="{one}"}}': orders[one] for one in get_args(OrderState)},
            **{name: {"": value} for name, value in single.items() if value is not None},
        }
        lines = []
        for name, samples in families.items():
            lines.append(f"# TYPE trstl_{name} {'counter' if name.endswith('_total') else 'gauge'}")
            lines += [f"trstl_{name}{labels} {float(value)!r}" for labels, value in samples.items()]
        return web.Response(text="\n".join([*lines, ""]), content_type="text/plain")
