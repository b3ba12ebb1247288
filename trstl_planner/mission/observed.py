"""What the planner does not control: observed agents, and the `signals` section."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from trstl_planner.errors import InputError
from trstl_planner.logic.inspect import signals
from trstl_planner.logic.parser import parse
from trstl_planner.logic.tree import Comparison
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.agents import Agent
from trstl_planner.world.observed import WALKING_SPEED, ObservedAgent

_KEYS = ("observed", "start", "velocity", "max_speed", "radius", "forecast")
#: Metres, and a share of a speed, that are only rounding in the file.
_ROUNDING = 1e-3


def read_observed(
    name: str, node: Node, start: tuple[float, ...], velocity: tuple[float, ...]
) -> ObservedAgent:
    if key := next((key for key in node.value if key not in _KEYS), None):
        raise node[key].key_error(
            f"'{key}' is for a robot. An observed agent gets no command, and has only "
            f"{', '.join(_KEYS[1:-1])} and forecast."
        )
    rows = list(_forecast(node["forecast"], start)) if "forecast" in node else []
    if rows and "velocity" in node:
        raise node["velocity"].key_error("The forecast gives the velocity. Leave one of them out.")
    speeds = [(math.dist(a[1:], b[1:]) / (b[0] - a[0]), at) for (a, _), (b, at) in pairwise(rows)]
    speeds += [(math.hypot(*velocity), node["velocity"])] if "velocity" in node else []
    most = node.get("max_speed", max([WALKING_SPEED, *(speed for speed, _ in speeds)]))
    if math.isinf(most):
        raise node["max_speed"].error("Robots could never move near an agent of any speed.")
    for speed, place in speeds:
        if speed > most * (1 + _ROUNDING):
            raise place.error(f"This takes {speed:.4g} m/s, above its max_speed of {most:g}.")
    forecast = tuple(row for row, _ in rows)
    return ObservedAgent(name, start, velocity, most, node.get("radius", 0.0), forecast)


def _forecast(node: Node, start: tuple[float, ...]) -> Iterator[tuple[tuple[float, ...], Node]]:
    """Its rows from time 0 on, each with its place in the file."""
    yield (0.0, *start), node
    before = -math.inf
    for item in node.value:
        time, *place = item.plain()
        if len(place) != len(start):
            raise item.error(
                f"A row is a time and then a position, so it needs {len(start) + 1} numbers, but "
                f"has {len(item.value)}."
            )
        if time < 0 or time <= before:
            raise item.error("The times count from 0 s, and each must be later than the last.")
        if time > 0:
            yield (time, *place), item
        elif math.dist(place, start) > _ROUNDING:
            raise item.error(f"At 0 s the agent is at its start, {list(start)}.")
        before = time


def read_signals(nodes: Mapping[str, Node], agents: Mapping[str, Agent]) -> dict[str, float]:
    for name, node in nodes.items():
        if name in agents:
            raise node.key_error(f"'{name}' is the name of an agent, so a signal cannot have it.")
        if name.lower() in ("t", "time") or "." in name or not _is_readable(name):
            raise node.key_error(
                f"A signal cannot be called '{name}'. Its name is a word with no point in it, and "
                "neither an operator nor 't' or 'time', which a trajectory has for its clock."
            )
    return {name: node.value for name, node in nodes.items()}


def _is_readable(name: str) -> bool:
    try:
        formula = parse(f"{name} > 0", [name])
    except InputError:
        return False
    return isinstance(formula, Comparison) and signals(formula) == (name,)
