"""The bodies of orders and instant actions."""

import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import shapely

from trstl_planner.arrays import Floats
from trstl_planner.drivers.paths.link import Handling, Path
from trstl_planner.drivers.settings import PATHS


@dataclass(frozen=True)
class Node:
    place: tuple[float, float]
    #: Its distance in the series, and the speed limit on the edge to it.
    along: float
    speed: float
    tolerance: float
    heading: float | None = None
    is_released: bool = True
    action: Mapping[str, Any] | None = None


def corners(
    path: Path, limits: Callable[[Floats], Floats]
) -> Iterator[tuple[tuple[float, float], float, float]]:
    """The few points after the first that keep the path's shape and its speed limits, each with
    its distance and the limit on the way to it. Some vehicles stop at every node."""
    speeds, first = limits(path.points), 0
    for speed, run in groupby(np.minimum(speeds[:-1], speeds[1:]).tolist()):
        last = first + len(list(run))
        line = shapely.LineString(np.column_stack([path.points, path.along])[first : last + 1])
        kept = line.simplify(PATHS.simplification, preserve_topology=False).coords
        yield from (((x, y), along, speed) for x, y, along in kept[1:])
        first = last


def order_body(
    order: tuple[str, int], first: int, nodes: Sequence[Node], map_id: str
) -> dict[str, Any]:
    """`first` is the sequenceId of the first node. A node's id is its order's and that number."""
    numbered = [(first + 2 * k, f"{order[0]}-{first + 2 * k}", one) for k, one in enumerate(nodes)]
    return {
        "orderId": order[0],
        "orderUpdateId": order[1],
        "nodes": [
            {
                "nodeId": name,
                "sequenceId": number,
                "released": one.is_released,
                "nodePosition": _position(one, map_id),
                "actions": [one.action] if one.action else [],
            }
            for number, name, one in numbered
        ],
        "edges": [
            {
                "edgeId": f"{order[0]}-{number + 1}",
                "sequenceId": number + 1,
                "released": end.is_released,
                "startNodeId": name,
                "endNodeId": end_name,
                "maxSpeed": end.speed,
                "actions": [],
            }
            for (number, name, _), (_, end_name, end) in pairwise(numbered)
        ],
    }


def _position(node: Node, map_id: str) -> dict[str, Any]:
    # The standard's text and its schemas spell the deviation differently.
    found = {"x": node.place[0], "y": node.place[1], "mapId": map_id}
    found |= dict.fromkeys(("allowedDeviationXY", "allowedDeviationXy"), node.tolerance)
    if node.heading is not None:
        theta = math.remainder(node.heading, math.tau)
        found |= {"theta": theta, "allowedDeviationTheta": PATHS.docking}
    return found


def new_id() -> str:
    return uuid.uuid4().hex[:16]


def instant_body(kind: str) -> dict[str, Any]:
    """2.0's schema has `actionName`, and some vehicles read only `instantActions`."""
    action = {"actionId": new_id(), "actionType": kind, "actionName": kind, "blockingType": "NONE"}
    return {"actions": [action], "instantActions": [action]}


def charging_action() -> dict[str, Any]:
    return {"actionId": new_id(), "actionType": "startCharging", "blockingType": "HARD"}


def handling_action(handling: Handling, run: int, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Its id says what it is for, so that a master that has restarted learns of it from a state."""
    kind = "pick" if handling.is_pick else "drop"
    word = "return" if handling.is_return else kind
    return {
        "actionId": f"{word}.{run}.{new_id()[:8]}.{handling.order.encode().hex()}",
        "actionType": kind,
        "actionDescription": f"Order {handling.order}",
        "blockingType": "HARD",
        "actionParameters": [{"key": key, "value": value} for key, value in parameters.items()],
    }


def handling_in(action_id: str, run: int | None) -> Handling | None:
    """None unless `handling_action` gave that id in this run."""
    try:
        word, own, _, name = action_id.split(".")
        handling = Handling(bytes.fromhex(name).decode(), word == "pick", word == "return")
    except ValueError:
        return None
    return handling if own == str(run) and word in ("pick", "drop", "return") else None
