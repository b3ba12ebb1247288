"""What we need of a vehicle's messages. A malformed one raises `Malformed`."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

_OPEN = ("WAITING", "INITIALIZING", "RUNNING", "PAUSED")
_COMMANDED = ("AUTOMATIC", "SEMIAUTOMATIC")
_REJECTIONS = ("validationError", "orderError", "orderUpdateError", "noRouteError")
#: Metres and m/s. No site is larger.
_MOST = 1e7


class Malformed(ValueError):
    pass


def parsed(payload: bytes) -> dict[str, Any]:
    try:
        message = json.loads(payload)
    except (ValueError, RecursionError):
        raise Malformed("it is not JSON, or is too long") from None
    if not isinstance(message, dict):
        raise Malformed("it is not a JSON object")
    return message


def field(values: Mapping[str, Any], key: str, kind: type, default: Any = ...) -> Any:
    """With no default, it is required."""
    if (value := values.get(key)) is None and default is not ...:
        return default
    if kind is float and type(value) in (int, float) and abs(value) <= _MOST:  # type: ignore[arg-type]
        return float(value)  # type: ignore[arg-type]
    if kind is float or type(value) is not kind:
        raise Malformed(f"'{key}' is missing, or is not of its type")
    return value


def _records(values: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    return [field({key: one}, key, dict) for one in field(values, key, list, [])]


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    theta: float
    map_id: str
    #: Its size alone, since vehicles differ on the frame. None if it is not given.
    speed: float | None

    @classmethod
    def of(cls, message: Mapping[str, Any]) -> "Pose | None":
        """None unless the vehicle knows where it is."""
        own, velocity = (
            field(message, "agvPosition", dict, {}),
            field(message, "velocity", dict, {}),
        )
        if not own or not field(own, "positionInitialized", bool):
            return None
        x, y, theta = (field(own, key, float) for key in ("x", "y", "theta"))
        speed = math.hypot(*(field(velocity, key, float, 0.0) for key in ("vx", "vy")))
        return cls(x, y, theta, field(own, "mapId", str), speed if velocity else None)


@dataclass(frozen=True)
class VehicleState:
    order: tuple[str, int]
    last_node: int
    #: How many released nodes lie ahead, and whether any node or edge does.
    base: int
    has_route: bool
    is_driving: bool
    is_manual: bool
    is_paused: bool
    is_charging: bool
    charge: float
    #: Each action's status by its id, and the types of those that have not ended.
    actions: Mapping[str, str]
    open_actions: frozenset[str]
    #: Why it takes no order, if it says so.
    trouble: str | None
    #: By the id of each rejected order and of its update, if that is given: the reason.
    rejections: Mapping[tuple[str, str | None], str]

    @classmethod
    def of(cls, message: Mapping[str, Any]) -> "VehicleState":
        nodes, actions = _records(message, "nodeStates"), _records(message, "actionStates")
        errors, battery = _records(message, "errors"), field(message, "batteryState", dict)
        field(message, "nodeStates", list)
        return cls(
            (field(message, "orderId", str), field(message, "orderUpdateId", int)),
            field(message, "lastNodeSequenceId", int),
            sum(field(one, "released", bool) for one in nodes),
            bool(nodes or _records(message, "edgeStates")),
            field(message, "driving", bool),
            field(message, "operatingMode", str) not in _COMMANDED,
            field(message, "paused", bool, False),
            field(battery, "charging", bool),
            field(battery, "batteryCharge", float) / 100,
            {field(one, "actionId", str): field(one, "actionStatus", str) for one in actions},
            frozenset(
                field(a, "actionType", str, "") for a in actions if a["actionStatus"] in _OPEN
            ),
            _trouble(message, errors),
            {_subject(one): _words(one) for one in errors if one["errorType"] in _REJECTIONS},
        )


def _words(error: Mapping[str, Any]) -> str:
    return str(field(error, "errorDescription", str, "") or error["errorType"])[:200]


def _subject(error: Mapping[str, Any]) -> tuple[str, str | None]:
    own = _records(error, "errorReferences")
    values = {field(one, "referenceKey", str): str(one.get("referenceValue")) for one in own}
    return values.get("orderId", ""), values.get("orderUpdateId")


def _trouble(message: Mapping[str, Any], errors: list[dict[str, Any]]) -> str | None:
    mode, safety = field(message, "operatingMode", str), field(message, "safetyState", dict, {})
    fatal = [
        one for one in errors if field(one, "errorType", str) and one.get("errorLevel") == "FATAL"
    ]
    if mode not in _COMMANDED:
        return f"it is in the operating mode {mode[:40]}"
    if field(safety, "eStop", str, "NONE") != "NONE":
        return "its emergency stop is on"
    if field(safety, "fieldViolation", bool, False):
        return "something is in its protective field"
    return f"it has a fatal error: {_words(fatal[0])}" if fatal else None


@dataclass(frozen=True)
class Factsheet:
    #: The most nodes in an order, and the least seconds between two orders.
    nodes: int = 100
    interval: float = 0.0

    @classmethod
    def of(cls, message: Mapping[str, Any]) -> "Factsheet":
        """A limit of 0 stands for none."""
        limits = field(message, "protocolLimits", dict, {})
        sizes, timing = (field(limits, key, dict, {}) for key in ("maxArrayLens", "timing"))
        nodes, edges = (
            field(sizes, f"order.{key}", int, 0) or cls.nodes for key in ("nodes", "edges")
        )
        return cls(max(min(nodes, edges + 1), 2), field(timing, "minOrderInterval", float, 0.0))
