"""The `agents` section: double integrators, differential drives, and models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import product

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import did_you_mean
from trstl_planner.logic.tree import Expression, Relation
from trstl_planner.mission.formulas import convex_comparisons, parse_node
from trstl_planner.mission.observed import read_observed
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.agents import (
    Agent,
    Battery,
    DifferentialDrive,
    DoubleIntegrator,
    LinearSystem,
    Mode,
    recorded_names,
)
from trstl_planner.world.turning import direction

#: How far, relative to its size, a strict guard's limit moves in to leave its boundary out.
_STRICT = 1e-12
#: The share of a differential drive's first velocity that may be sideways, by rounding in the file.
_SIDEWAYS = 0.02


def read_agents(nodes: Mapping[str, Node]) -> dict[str, Agent]:
    agents: dict[str, Agent] = {}
    owners: dict[str, str] = {}
    for name, node in nodes.items():
        if node.get("observed", False):
            agent: Agent = read_observed(name, node, *_first_state(node))
        elif "forecast" in node:
            raise node["forecast"].key_error(
                "'forecast' is for an agent that gets no command. Add 'observed: true'."
            )
        else:
            agent = (_linear_system if "model" in node else _double_integrator)(name, node)
        for signal in recorded_names(agent):
            if owners.setdefault(signal, name) != name:
                raise node.key_error(f"'{owners[signal]}' also has a signal called '{signal}'.")
        agents[name] = agent
    return agents


def _first_state(node: Node) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The position and the velocity."""
    start = tuple(node.get("start"))
    if len(start) > 3:
        raise node["start"].error(
            f"A position has 1, 2 or 3 numbers, not {len(start)}. Give a velocity under "
            "'velocity', and write decimals with a point."
        )
    velocity = tuple(node.get("velocity", [0.0] * len(start)))
    if len(velocity) != len(start):
        cause = f"It needs as many numbers as start, {len(start)}, but has {len(velocity)}."
        raise node["velocity"].error(cause)
    return start, velocity


def _double_integrator(name: str, node: Node) -> DoubleIntegrator:
    start, velocity = _first_state(node)
    if "max_accel" not in node:
        raise node.key_error(
            "The key 'max_accel' is missing. An agent needs it, or a 'model', or 'observed: true'."
        )
    agent = DoubleIntegrator(
        name,
        start,
        velocity,
        node.get("max_accel"),
        node.get("max_speed", math.inf),
        node.get("radius", 0.0),
        node.get("round_limits", False),
        node.get("heading", 0.0),
        capacity=node.get("capacity", 1.0),
        battery=Battery(**node.get("battery")) if "battery" in node else None,
    )
    if agent.battery and agent.battery.reserve == 1:
        raise node["battery"]["reserve"].error("A reserve of 1 leaves no charge to drive with.")
    if node.get("drive") == "differential":
        agent = _differential_drive(agent, node)
    elif "max_turn_rate" in node:
        raise node["max_turn_rate"].key_error(
            "'max_turn_rate' is for a differential drive. Add 'drive: differential'."
        )
    speed = math.hypot(*agent.velocity) if agent.round_limits else max(map(abs, agent.velocity))
    if speed > agent.max_speed * (1 + 1e-12):
        cause = f"It starts at {speed:g} m/s, above its max_speed of {agent.max_speed:g}."
        raise node["velocity"].error(cause)
    return agent


def _differential_drive(centre: DoubleIntegrator, node: Node) -> DifferentialDrive:
    if centre.dimensions != 2:
        cause = f"A differential drive starts at [x, y], but this has {centre.dimensions} number(s)"
        raise node["start"].error(f"{cause}. Give its yaw under 'heading'.")
    for key in ("max_speed", "max_turn_rate"):
        if math.isinf(node.get(key, math.inf)):
            raise node.key_error(f"A differential drive needs a finite '{key}'.")
    if not node.get("round_limits", True):
        raise node["round_limits"].error(
            "A differential drive's limits are along its heading, and not per axis."
        )
    speed = math.hypot(*centre.velocity)
    velocity = speed * direction(centre.heading)
    if math.dist(velocity, centre.velocity) > _SIDEWAYS * speed:
        raise node["velocity"].error(
            "A differential drive moves forwards along its heading. This velocity needs "
            f"'heading: {math.atan2(*centre.velocity[::-1]):.4g}'."
        )
    given = {item.name: getattr(centre, item.name) for item in fields(centre)}
    given |= {"velocity": tuple((velocity + 0.0).tolist()), "round_limits": True}
    return DifferentialDrive(**given, max_turn_rate=node.get("max_turn_rate"))


def _linear_system(name: str, node: Node) -> LinearSystem:
    if key := next((k for k in node.value if k not in ("model", "start", "observed")), None):
        raise node[key].key_error(
            f"'{key}' is for a double integrator. A model is a point, whose whole state is in "
            "'start' and whose limits are in 'constraints'."
        )
    model = node["model"]
    states, inputs = tuple(model.get("states")), tuple(model.get("inputs", ()))
    with model.blamed():
        limits.MODEL_SIZE.check(len(states) + len(inputs))
    columns: dict[str, int] = {}
    for item in model["states"].value + (model["inputs"].value if inputs else []):
        if item.value in columns:
            raise item.error(f"The name '{item.value}' is used twice in this model.")
        columns[item.value] = len(columns)
    start = _sized(node["start"], len(states), "one number for each state")
    # A guard may say `level` or `tank.level`.
    columns |= {f"{name}.{signal}": column for signal, column in columns.items()}
    written = model["modes"].value if "modes" in model else [model]
    for mode in written[:-1]:
        if not mode.get("when"):
            raise mode.error("Only the last mode may leave out 'when', since it always holds.")
    modes = tuple(_mode(mode, model, len(states), len(inputs), columns) for mode in written)
    return LinearSystem(name, states, inputs, tuple(start.tolist()), modes)


def _mode(mode: Node, model: Node, states: int, inputs: int, columns: Mapping[str, int]) -> Mode:
    given = model.value | mode.value
    for key in ("A", "B") if inputs else ("A",):
        if key not in given:
            raise mode.key_error(f"The matrix '{key}' of x+ = Ax + Bu + c is missing.")
    a = _matrix(given["A"], states, states, "state")
    b = _matrix(given["B"], states, inputs, "input") if "B" in given else np.zeros((states, 0))
    c = np.zeros(states)
    if "c" in given:
        c = _sized(given["c"], states, "one number for each state")
    guards = mode["when"].items() if "when" in mode else []
    rows = [row for guard in guards for row in _guard_rows(guard, columns, states + inputs)]
    table = np.array(rows).reshape(-1, states + inputs + 1)
    return Mode(a, b, c, table[:, :-1], table[:, -1])


def _sized(node: Node, size: int, rule: str) -> Floats:
    _require_length(node, size, rule)
    return np.array(node.plain(), dtype=float)


def _matrix(node: Node, rows: int, columns: int, column: str) -> Floats:
    _require_length(node, rows, "one row for each state")
    return np.array([_sized(row, columns, f"one number for each {column}") for row in node.value])


def _require_length(node: Node, size: int, rule: str) -> None:
    if len(node.value) != size:
        raise node.error(f"It needs {rule}, which is {size}, but has {len(node.value)}.")


def _guard_rows(node: Node, columns: Mapping[str, int], width: int) -> Iterator[Floats]:
    """Rows [g, limit] that mean g · [x, u] ≤ limit."""
    written = parse_node(node, columns)
    comparisons = convex_comparisons(written.formula, node)
    for _, name, offset in written.names:
        if name not in columns:
            cause = f"'{name}' is not a state or input of this model.{did_you_mean(name, columns)}"
            raise node.error(cause, offset)
    for relation in (r for comparison in comparisons for r in comparison.relations):
        with node.blamed():
            limits.GUARD_ABSOLUTES.check(len(relation.expression.absolutes))
        for row in _linear_pieces(relation, columns, width):
            gap = _STRICT * max(1.0, abs(row[-1])) if relation.operator == ">" else 0.0
            yield np.append(0.0 - row[:-1], row[-1] - gap)


def _linear_pieces(relation: Relation, columns: Mapping[str, int], width: int) -> Sequence[Floats]:
    """Rows [weights, constant] that are all at least 0 just where a convex relation holds."""

    def dense(expression: Expression) -> Floats:
        row = np.append(np.zeros(width), expression.constant)
        for name, weight in expression.terms:
            row[columns[name]] += weight
        return row

    linear = dense(relation.expression)
    if relation.operator == "==":
        return [linear, 0.0 - linear]
    bent = [weight * dense(inner) for inner, weight in relation.expression.absolutes]
    return [sum(signed, linear) for signed in product(*((row, -row) for row in bent))]
