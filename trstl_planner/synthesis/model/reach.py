"""Bounds on every signal at every step. They decide literals, and give each big M its size."""

import math
from functools import lru_cache

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.milp.model import Model
from trstl_planner.milp.solve import solve
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model import dynamics
from trstl_planner.synthesis.model.forms import Form, form_of
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.world.agents import AXES, Agent, DoubleIntegrator

_FAR = 1e9


def constraint_forms(mission: Mission) -> tuple[Form, ...]:
    """The mission's constraints, each a form of one piece."""
    return _constraint_forms(mission) if mission.constraints else ()


@lru_cache(maxsize=256)
def _constraint_forms(mission: Mission) -> tuple[Form, ...]:
    return tuple(form_of(Literal(c, True), mission, 0.0) for c in mission.constraints)


def allows_rest(mission: Mission, form: Form) -> bool:
    """Whether a constraint can go on holding while the robots brake to a stop."""
    owners = [mission.signals[column].rpartition(".") for column in form.columns]
    if not all(name in mission.double_integrators for name, _, _ in owners):
        return False
    reads_position = any(signal in AXES for _, _, signal in owners)
    return reads_position or bool(np.all(form.clauses[0][0].limits > 0))


def braking_power(mission: Mission, agent: DoubleIntegrator) -> float:
    """A deceleration that the agent surely has on every axis at once, within the constraints."""
    power = agent.max_accel / (math.sqrt(agent.dimensions) if agent.round_limits else 1.0)
    own = mission.input_columns(agent.name)
    for form in constraint_forms(mission):
        piece, reads = form.clauses[0][0], (form.columns >= own.start) & (form.columns < own.stop)
        rows = piece.weights[:, reads].any(axis=1) & (piece.limits > 0)
        if allows_rest(mission, form):
            shares = piece.limits[rows] / np.abs(piece.weights[rows]).sum(axis=1)
            power = float(shares.min(initial=power))
    return power


def usual_speed(mission: Mission, agent: DoubleIntegrator) -> float:
    """The top speed, or the most that a trip across the workspace or the horizon gives time for."""
    a, (low, high) = braking_power(mission, agent), room(mission, agent)
    across = math.sqrt(a * max(float(np.max(high - low)), 0.0))
    return min(agent.max_speed, across, a * mission.horizon / 4)


def limits_of(mission: Mission, agent: DoubleIntegrator) -> tuple[float, float]:
    """A speed and an acceleration that the model allows in every direction, in the agent's norm."""
    speed, accel = agent.max_speed, agent.max_accel
    if mission.constraints:
        lower, upper = _constrained(mission)
        velocity = np.arange(len(lower))[mission.state_columns(agent.name)][agent.dimensions :]
        speed = min(speed, max(float(np.maximum(upper, -lower)[velocity].min()), 1e-9))
        accel = min(accel, braking_power(mission, agent))
    share = (
        math.cos(math.pi / dynamics.ROUND_SIDES) ** (agent.dimensions - 1)
        if agent.round_limits
        else 1
    )
    return speed * share, accel * share


def room(mission: Mission, agent: Agent) -> tuple[Floats, Floats]:
    """The box in which the workspace keeps the agent's centre."""
    if mission.workspace is None:
        return np.full(agent.dimensions, -math.inf), np.full(agent.dimensions, math.inf)
    hull, _ = mission.workspace.enclosure(agent.dimensions)
    return hull.lower + agent.radius, hull.upper - agent.radius


def reachable(mission: Mission, start: Floats, last: int, size: int) -> tuple[Floats, Floats]:
    """Lower and upper bounds for `size` rows from the row `start`.

    The mission's constraints hold up to row `last`. If rows follow it, they end at rest.
    Limits bind the future alone: `start` may lie outside them.
    """
    lower, upper = np.full((size, len(start)), -math.inf), np.full((size, len(start)), math.inf)
    lower[: last + 1], upper[: last + 1] = _constrained(mission)
    for agent, columns, states in dynamics.batches(mission):
        least, most = lower.take(columns, axis=1), upper.take(columns, axis=1)
        if agent.dimensions:
            robots, (low, high) = states // len(agent.states), room(mission, agent)
            places = (
                slice(robots * agent.dimensions) if robots > 1 else list(agent.position_indices)
            )
            least[:, places] = np.maximum(least[:, places], np.tile(low, robots))
            most[:, places] = np.minimum(most[:, places], np.tile(high, robots))
        least[0, :states] = most[0, :states] = start[columns[:states]]
        dynamics.bound(agent, mission.dt, least, most, last)
        lower[:, columns], upper[:, columns] = least, most
    return _uncrossed(lower, upper)


def narrowed(mission: Mission, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """What bounds on the robots' positions imply for the steps before and after them."""
    lower, upper = lower.copy(), upper.copy()
    for name, robot in mission.double_integrators.items():
        own = mission.state_columns(name)
        dynamics.narrow(robot, mission.dt, lower[:, own], upper[:, own])
    return _uncrossed(lower, upper)


def _uncrossed(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bounds that cross by a rounding error describe one point."""
    if (crossed := lower > upper).any():
        lower = np.where(crossed & (lower < upper + 1e-9), upper, lower)
    return lower, upper


@lru_cache(maxsize=256)
def _constrained(mission: Mission) -> tuple[Floats, Floats]:
    """The box around the constraints' polytope."""
    count, forms = len(mission.signals), constraint_forms(mission)
    lower, upper = np.full(count, -math.inf), np.full(count, math.inf)
    for form in forms:
        lower[form.columns] = np.maximum(lower[form.columns], form.box[0])
        upper[form.columns] = np.minimum(upper[form.columns], form.box[1])
    coupled = {int(column) for form in forms if len(form.columns) > 1 for column in form.columns}
    for column in sorted(coupled):
        for sign, ends in ((1.0, lower), (-1.0, upper)):
            model = Model()
            model.add_variables(count, -_FAR, _FAR)
            model.add_cost([column], sign)
            for form in forms:
                piece = form.clauses[0][0]
                model.add_rows(form.columns, piece.weights, upper=piece.limits)
            values = solve(model).values
            if values is not None and abs(values[column]) < _FAR / 1e3:
                ends[column] = values[column]
    return lower, upper
