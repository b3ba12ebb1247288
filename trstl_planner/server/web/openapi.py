"""The API's description, in OpenAPI 3.1. An order's and a shape's keys are the mission file's."""

from typing import Any, get_args

from trstl_planner.executive.robots import Mode
from trstl_planner.executive.status import State
from trstl_planner.mission.orders import OrderState
from trstl_planner.mission.validation import layout
from trstl_planner.mission.validation.fields import Schema
from trstl_planner.server.web.jobs import SORTS, STATES
from trstl_planner.server.web.limits import LIMITS

_TEXT, _NUMBER, _FLAG = {"type": "string"}, {"type": "number"}, {"type": "boolean"}
_MAYBE_TEXT, _MAYBE_NUMBER = {"type": ["string", "null"]}, {"type": ["number", "null"]}
_SECONDS = {"anyOf": [_MAYBE_NUMBER, {"enum": ["inf", "-inf"]}]}
_NAME = _TEXT | {"minLength": 1, "maxLength": LIMITS.name_length}
_FAILURES = {
    400: "The request is not HTTP.",
    401: "The token is missing or wrong.",
    403: "It comes from another origin, or under another host name.",
    404: "Nothing has that name.",
    408: "The body came too slowly.",
    409: "Refused.",
    413: "The body is too large.",
    422: "Malformed.",
    429: "Too many requests. Send it again later.",
    503: "Not stored, or the mission is not running. Send it again later.",
}


def _object(**properties: Any) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _by_name(values: Schema) -> Schema:
    return {"type": "object", "additionalProperties": values}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _whole(least: int, most: int) -> Schema:
    return {"type": "integer", "minimum": least, "maximum": most}


def _schemas() -> dict[str, Schema]:
    order, point = layout.ORDER.schema(), _list(_NUMBER)
    budget = _object(total=_SECONDS, each=_SECONDS, per_stop=_SECONDS)
    status = _object(
        id=_TEXT,
        state={"enum": get_args(OrderState)},
        robot=_MAYBE_TEXT,
        picked_at=_MAYBE_NUMBER,
        delivered_at=_MAYBE_NUMBER,
        slack=_SECONDS,
        reason=_MAYBE_TEXT,
    )
    rank = {"type": "integer", "description": "In a list: its place on the page."}
    return {
        "NewOrder": order
        | {"properties": {"id": _NAME, **order["properties"]}, "required": ["id", "pick", "drop"]},
        "Order": status
        | {"properties": status["properties"] | order["properties"] | {"rank": rank}},
        "Task": _object(formula=_TEXT) | {"additionalProperties": False},
        "Area": {"anyOf": [_object(region=_NAME), layout.SHAPE.schema()]},
        "Refusal": _object(accepted={"const": False}, reason=_TEXT),
        "Acceptance": _object(
            accepted={"const": True},
            message=_TEXT,
            robots=_list(_TEXT),
            slack=_SECONDS,
            endangered=_list(_TEXT),
        ),
        "Robot": _object(
            position={"anyOf": [point, {"type": "null"}]},
            heading=_MAYBE_NUMBER,
            mode={"enum": get_args(Mode)},
            order=_MAYBE_TEXT,
            waits_for=_MAYBE_TEXT,
            is_withdrawn=_FLAG,
            charge=_MAYBE_NUMBER,
            fault=_MAYBE_TEXT,
            released=_list(point),
        ),
        "State": _object(
            state={"enum": [state.value for state in State]},
            message=_TEXT,
            time=_NUMBER,
            guarantee=_object(
                closed_loop={"anyOf": [budget, {"type": "null"}]}, slack=_SECONDS, sentence=_TEXT
            ),
            kpis=_by_name(_MAYBE_NUMBER),
            robots=_by_name(_ref("Robot")),
            tasks=_by_name(_object(robots=_list(_TEXT), slack=_SECONDS, lost=_MAYBE_TEXT)),
            closures=_by_name(_list(_list(point))),
            signals=_by_name(_NUMBER),
            warnings=_list(_TEXT),
        ),
    }


def _parameter(name: str, place: str, schema: Schema, about: str) -> Schema:
    is_required = place == "path"
    return {
        "name": name,
        "in": place,
        "required": is_required,
        "schema": schema,
        "description": about,
    }


def _operation(
    summary: str,
    gives: Schema,
    *parameters: Schema,
    takes: str | None = None,
    kind: str = "application/json",
    creates: bool = False,
) -> Schema:
    content = {"content": {kind: {"schema": gives}}}
    responses: Schema = {"200": {"description": "Done, now or before."} | content}
    responses |= {"201": {"description": "Accepted and stored."} | content} if creates else {}
    always = (400, 401, 403, 429, 503)
    statuses = _FAILURES if takes else (*always, 404, 409, 422) if parameters else always
    responses |= {str(status): {"$ref": f"#/components/responses/{status}"} for status in statuses}
    body = {"required": True, "content": {"application/json": {"schema": _ref(takes or "")}}}
    found = {"summary": summary, "parameters": list(parameters), "responses": responses}
    return found | ({"requestBody": body} if takes else {})


def _paths() -> Schema:
    name, done = _parameter("name", "path", _NAME, "Its id or name."), _ref("Acceptance")
    with_order = {"allOf": [done, _ref("Order")]}
    return {
        "/api/state": {"get": _operation("The mission and its robots", _ref("State"))},
        "/api/site": {"get": _operation("The map, as the console draws it", {"type": "object"})},
        "/api/orders": {
            "post": _operation("Add an order", with_order, takes="NewOrder", creates=True),
            "get": _operation(
                "A page of orders, by id. The header Link has the next page",
                _by_name(_ref("Order")),
                _parameter("limit", "query", _whole(1, LIMITS.page), "The most on the page."),
                _parameter("after", "query", _TEXT, "Only ids that sort after this one."),
                _parameter("state", "query", {"enum": STATES}, "Only those in this state."),
                _parameter("sort", "query", {"enum": SORTS}, "slack gives the most urgent only."),
            ),
        },
        "/api/orders/{name}": {
            "get": _operation("One order", _ref("Order"), name),
            "delete": _operation("Cancel an order. A load is taken back", with_order, name),
        },
        "/api/tasks/{name}": {
            "put": _operation("Add a task", done, name, takes="Task", creates=True),
            "delete": _operation("Cancel a task", done, name),
        },
        "/api/closures/{name}": {
            "put": _operation("Close an area", done, name, takes="Area", creates=True),
            "delete": _operation("Open it again", done, name),
        },
        "/api/pause": {"post": _operation("Hold every robot. Deadlines do not move", done)},
        "/api/resume": {"post": _operation("End a pause", done)},
        "/api/robots/{name}/withdraw": {"post": _operation("Give it no more work", done, name)},
        "/api/robots/{name}/admit": {"post": _operation("Give it work again", done, name)},
        "/api/events": {
            "get": _operation(
                "Server-sent events, each with a kind, time, sentence, robot and task",
                {},
                _parameter("Last-Event-ID", "header", _whole(0, 2**62), "Go on after this one."),
                _parameter("latest", "query", _whole(0, LIMITS.kept_events), "Past ones to send."),
                _parameter("follow", "query", _FLAG, "With false, it ends after those."),
                kind="text/event-stream",
            )
        },
        "/metrics": {"get": _operation("For Prometheus", _TEXT, kind="text/plain")},
    }


def description(has_token: bool) -> Schema:
    refusal = {"application/json": {"schema": _ref("Refusal")}}
    responses: Schema = {
        str(status): {"description": about, "content": {"*/*": {}} if status == 400 else refusal}
        for status, about in _FAILURES.items()
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "trstl",
            "version": "1",
            "description": "Times are in seconds on the mission's clock, and lengths in metres.",
        },
        "paths": _paths(),
        "security": [{"token": []}] if has_token else [],
        "components": {
            "schemas": _schemas(),
            "responses": responses,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }
