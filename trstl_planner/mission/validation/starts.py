"""Checks that a mission's first sample is one that the agents can be in."""

from collections.abc import Mapping

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic.inspect import signals
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison
from trstl_planner.mission.formulas import value_of
from trstl_planner.mission.model import Mission
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.agents import AXES, Agent, LinearSystem, signal_names
from trstl_planner.world.observed import ObservedAgent

#: Touching is allowed, and so is an overlap no deeper than rounding.
_ROUNDING = 1e-9


def start_position(agent: Agent) -> Floats:
    return agent.initial_state[agent.position_indices]


def check_starts(mission: Mission, nodes: Mapping[str, Node], hints: Mapping[str, str]) -> None:
    """`nodes` are the agents', and `hints` go with a start inside the obstacle of that name."""
    placed = [agent for agent in mission.agents.values() if agent.dimensions]
    obstacles = mission.true_obstacles
    names = list(obstacles)
    boxes = np.array([shape.bounds for shape in obstacles.values()]).reshape(-1, 2, 2)
    for agent in (one for one in placed if one.name in mission.commanded):
        point, node = start_position(agent), nodes[agent.name]["start"]
        if mission.workspace:
            _check_room(agent, node, mission.workspace.signed_distance(point[None])[0], "workspace")
        flat = point[:2]
        gaps = np.maximum(boxes[:, 0, : len(flat)] - flat, flat - boxes[:, 1, : len(flat)])
        for name in (names[i] for i in np.flatnonzero(gaps.max(axis=1) <= agent.radius)):
            room = -obstacles[name].signed_distance(point[None])[0]
            _check_room(agent, node, room, f"obstacle '{name}'", hints.get(name, ""))
    for dimensions in range(1, len(AXES) + 1):
        _check_apart([agent for agent in placed if agent.dimensions == dimensions], nodes)
    for agent in mission.agents.values():
        if isinstance(agent, LinearSystem):
            _check_has_mode(agent, nodes[agent.name]["start"])


def _check_room(agent: Agent, node: Node, room: float, what: str, hint: str = "") -> None:
    if room < -_ROUNDING:
        side = "outside" if what == "workspace" else "inside"
        raise node.error(f"'{agent.name}' starts {side} the {what}.{hint}")
    if room < agent.radius - _ROUNDING:
        raise node.error(
            f"'{agent.name}' starts {room + 0.0:.4g} m from the edge of the {what}, which is less "
            f"than its radius of {agent.radius:g} m.{hint}"
        )


def _check_apart(agents: list[Agent], nodes: Mapping[str, Node]) -> None:
    points = np.array([start_position(agent) for agent in agents])
    radii = np.array([agent.radius for agent in agents])
    is_observed = np.array([isinstance(agent, ObservedAgent) for agent in agents])
    for i, agent in enumerate(agents):
        distances = np.linalg.norm(points[:i] - points[i], axis=1)
        is_near = distances < radii[:i] + agent.radius - _ROUNDING
        if len(near := np.flatnonzero(is_near & ~(is_observed[:i] & is_observed[i]))):
            other = agents[near[0]]
            raise nodes[agent.name]["start"].error(
                f"'{agent.name}' overlaps '{other.name}' at the start: they are "
                f"{distances[near[0]]:.4g} m apart, and their radii add up to "
                f"{agent.radius + other.radius:g} m."
            )


def _check_has_mode(agent: LinearSystem, node: Node) -> None:
    size = len(agent.states)
    for mode in agent.modes:
        of_state = ~mode.guard[:, size:].any(axis=1)
        excess = mode.guard[of_state, :size] @ agent.initial_state - mode.guard_limits[of_state]
        if np.all(excess <= _ROUNDING):
            return
    raise node.error(f"No mode of '{agent.name}' holds at its start.")


def starting_values(agents: Mapping[str, Agent]) -> dict[str, float]:
    """Every state's value at the start. Inputs have none yet."""
    return {
        name: value
        for agent in agents.values()
        for name, value in zip(signal_names(agent), agent.initial_state.tolist(), strict=False)
    }


def check_constraint(constraint: Comparison, values: Mapping[str, float], node: Node) -> None:
    read = signals(constraint)
    if not all(name in values for name in read):
        return
    for relation in constraint.relations:
        value = value_of(relation.expression, values)
        if value < -_ROUNDING or (relation.operator == "==" and value > _ROUNDING):
            where = "".join(f", with {name} = {values[name]:g}" for name in read[:4])
            raise node.error(f"'{show(constraint)}' does not hold at the start{where}.")
