"""Bounds on every signal at every step. They decide literals, and give each big M its size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.milp.model import Model
from trstl_planner.milp.solve import solve
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.forms import Form, form_of, greatest, position_columns
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.world.agents import AXES, Agent, DoubleIntegrator, LinearSystem

#: A round limit is planned as the regular polygon inside it, which gives up at most 2%.
ROUND_SIDES = 16
_FAR = 1e9
_LAGS = (1, 2, 3, 5, 8, 13)


@lru_cache(maxsize=256)
def constraint_forms(mission: Mission) -> tuple[Form, ...]:
    """The mission's constraints, each a form of one piece."""
    return tuple(form_of(Literal(c, True), mission, 0.0) for c in mission.constraints)


def allows_rest(mission: Mission, form: Form) -> bool:
    """Whether a constraint can go on holding while the robots brake to a stop."""
    owners = [mission.signals[column].rpartition(".") for column in form.columns]
    if not all(isinstance(mission.agents[name], DoubleIntegrator) for name, _, _ in owners):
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


def limits_of(mission: Mission, agent: DoubleIntegrator) -> tuple[float, float]:
    """A speed and an acceleration that the model allows in every direction, in the agent's norm."""
    speed, accel = agent.max_speed, agent.max_accel
    if mission.constraints:
        lower, upper = _constrained(mission)
        velocity = np.arange(len(lower))[mission.state_columns(agent.name)][agent.dimensions :]
        speed = min(speed, max(float(np.maximum(upper, -lower)[velocity].min()), 1e-9))
        accel = min(accel, braking_power(mission, agent))
    share = math.cos(math.pi / ROUND_SIDES) ** (agent.dimensions - 1) if agent.round_limits else 1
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
    for name, agent in mission.agents.items():
        states, inputs = mission.state_columns(name), mission.input_columns(name)
        if agent.dimensions:
            columns, (low, high) = position_columns(mission, name), room(mission, agent)
            lower[:, columns] = np.maximum(lower[:, columns], low)
            upper[:, columns] = np.minimum(upper[:, columns], high)
        lower[0, states] = upper[0, states] = start[states]
        own = slice(states.start, inputs.stop)
        if isinstance(agent, DoubleIntegrator):
            _integrate(agent, mission.dt, lower[:, own], upper[:, own], stops=size > last + 1)
        else:
            _iterate(agent, lower[: last + 1, own], upper[: last + 1, own])
            lower[last + 1 :, own], upper[last + 1 :, own] = lower[last, own], upper[last, own]
    return _uncrossed(lower, upper)


def narrowed(mission: Mission, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """What bounds on the robots' positions imply for the steps before and after them."""
    lower, upper = lower.copy(), upper.copy()
    for name, agent in mission.agents.items():
        if isinstance(agent, DoubleIntegrator):
            d, own = agent.dimensions, mission.state_columns(name)
            top, speed = _both_ways(lower[:, own], upper[:, own], d)
            for _ in range(2):
                _forwards(top, speed, agent.max_accel, mission.dt, _LAGS)
                # Backwards in time, the speed along x is the speed along −x.
                speed = np.roll(speed, d, axis=1)
                _forwards(top[::-1], speed[::-1], agent.max_accel, mission.dt, _LAGS)
                speed = np.roll(speed, d, axis=1)
            upper[:, own] = np.hstack([top[:, :d], speed[:, :d]])
            lower[:, own] = -np.hstack([top[:, d:], speed[:, d:]])
    return _uncrossed(lower, upper)


def _both_ways(lower: Floats, upper: Floats, d: int) -> tuple[Floats, Floats]:
    """Upper bounds on positions and on speeds, along +x, +y, …, and then −x, −y, …."""
    top = np.hstack([upper[:, :d], -lower[:, :d]])
    return top, np.hstack([upper[:, d : 2 * d], -lower[:, d : 2 * d]])


def _forwards(top: Floats, speed: Floats, a: float, dt: float, lags: Sequence[int]) -> None:
    """Tighten the bounds that `_both_ways` gives, in place."""
    for lag in lags:
        # Too high a speed would carry the robot past a later bound, however hard it braked.
        way = top[lag:] + np.roll(top, top.shape[1] // 2, axis=1)[:-lag]
        speed[:-lag] = np.minimum(speed[:-lag], way / (lag * dt) + a * lag * dt / 2)
    gain = a * dt * np.arange(len(top))[:, None]
    speed[:] = np.minimum.accumulate(speed - gain) + gain
    travel = np.cumsum(speed, axis=0) * dt - (speed + speed[0]) * (dt / 2)
    top[:] = np.minimum.accumulate(top - travel) + travel


def _uncrossed(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bounds that cross by a rounding error describe one point."""
    touching = (lower > upper) & (lower < upper + 1e-9)
    return np.where(touching, upper, lower), upper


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


def _integrate(
    agent: DoubleIntegrator, dt: float, lower: Floats, upper: Floats, stops: bool
) -> None:
    """Tighten a double integrator's bounds in place."""
    d, a = agent.dimensions, agent.max_accel
    gain = a * dt * np.arange(len(lower))[:, None]
    top, speed = _both_ways(lower, upper, d)
    # An agent measured above its speed limit may take the time that it needs to slow down.
    shed = gain / (2 if agent.round_limits else 1)
    speed[1:] = np.minimum(speed, np.maximum(agent.max_speed, speed[0] - shed))[1:]
    if stops:
        speed[1:] = np.minimum(speed, gain[::-1])[1:]
    _forwards(top, speed, a, dt, lags=())
    upper[:, :d], lower[:, :d] = top[:, :d], -top[:, d:]
    upper[:, d : 2 * d], lower[:, d : 2 * d] = speed[:, :d], -speed[:, d:]
    upper[:, 2 * d :] = np.minimum(upper[:, 2 * d :], a)
    lower[:, 2 * d :] = np.maximum(lower[:, 2 * d :], -a)


def _iterate(agent: LinearSystem, lower: Floats, upper: Floats) -> None:
    """Tighten a linear or piecewise-affine system's bounds in place."""
    n = len(agent.states)
    # Stepping a box forwards makes a rotation grow without end, so one mode is also unrolled.
    first = agent.modes[0]
    free, response = lower[0, :n].copy(), first.b
    forced_low, forced_high = np.zeros(n), np.zeros(n)
    for step in range(1, len(lower)):
        box = lower[step - 1], upper[step - 1]
        maps = [(np.hstack([mode.a, mode.b]), mode.c) for mode in agent.modes]
        low = np.min([c - greatest(-m, *box) for m, c in maps], axis=0)
        high = np.max([c + greatest(m, *box) for m, c in maps], axis=0)
        if len(agent.modes) == 1:
            free = first.a @ free + first.c
            forced_low -= greatest(-response, lower[0, n:], upper[0, n:])
            forced_high += greatest(response, lower[0, n:], upper[0, n:])
            response = first.a @ response
            low, high = np.maximum(low, free + forced_low), np.minimum(high, free + forced_high)
        lower[step, :n] = np.maximum(lower[step, :n], low)
        upper[step, :n] = np.minimum(upper[step, :n], high)
