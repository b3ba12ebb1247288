"""What the planner needs from each kind of agent: its bounds and its trajectories.

A new kind registers one function with each of `bound`, `roll_out_agent` and `motion.add_rows`.
Arrays have a row for each step and hold one agent's columns. The formula sees rows up to `last`.
Robots with the same limits come together, as one robot with all of their axes: see `batches`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, singledispatch

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.forms import greatest
from trstl_planner.world.agents import Agent, DoubleIntegrator, LinearSystem

#: A round limit is planned as the regular polygon inside it, which gives up at most 2%.
ROUND_SIDES = 16
#: Trajectories are rounded to this many decimals, so that 0.1 + 0.2 lands on a boundary at 0.3.
DECIMALS = 10
#: Position bounds this many steps apart are compared to bound the speed between them.
_LAGS = (1, 2, 3, 5, 8, 13)


@lru_cache(maxsize=256)
def batches(mission: Mission) -> list[tuple[Agent, Ints, int]]:
    """An agent, the columns of it and of those like it, and how many of these are states."""
    alike: dict[object, list[Agent]] = {}
    for name, agent in mission.commanded.items():
        key: object = name
        if isinstance(agent, DoubleIntegrator):
            key = (
                agent.dimensions,
                agent.radius,
                agent.max_speed,
                agent.max_accel,
                agent.round_limits,
            )
        alike.setdefault(key, []).append(agent)
    found = []
    for agent, *others in alike.values():
        firsts = [mission.state_columns(one.name).start for one in (agent, *others)]
        columns = np.add.outer(firsts, np.arange(len(agent.states) + len(agent.inputs)))
        if others:  # All positions, then all velocities, then all accelerations.
            columns = np.vstack(np.hsplit(columns, 3))
        found.append((agent, columns.ravel(), len(agent.states) * len(firsts)))
    return found


@singledispatch
def bound(agent: Agent, dt: float, lower: Floats, upper: Floats, last: int) -> None:
    """Tighten bounds on the states and inputs, in position, to what the first row can reach."""
    raise NotImplementedError(type(agent))


@singledispatch
def roll_out_agent(agent: Agent, dt: float, states: Floats, inputs: Floats, last: int) -> None:
    """Fill in the states, in position, from the first of them and the inputs."""
    raise NotImplementedError(type(agent))


@bound.register(DoubleIntegrator)
def _bound_integrator(
    agent: DoubleIntegrator, dt: float, lower: Floats, upper: Floats, last: int
) -> None:
    d, a = lower.shape[1] // 3, agent.max_accel
    gain = a * dt * np.arange(len(lower))[:, None]
    top, speed = _both_ways(lower, upper, d)
    # An agent measured above its speed limit may take the time that it needs to slow down.
    shed = gain / (2 if agent.round_limits else 1)
    speed[1:] = np.minimum(speed, np.maximum(agent.max_speed, speed[0] - shed))[1:]
    if len(lower) > last + 1:
        speed[1:] = np.minimum(speed, gain[::-1])[1:]
    _forwards(top, speed, a, dt, lags=())
    upper[:, :d], lower[:, :d] = top[:, :d], -top[:, d:]
    upper[:, d : 2 * d], lower[:, d : 2 * d] = speed[:, :d], -speed[:, d:]
    upper[:, 2 * d :] = np.minimum(upper[:, 2 * d :], a)
    lower[:, 2 * d :] = np.maximum(lower[:, 2 * d :], -a)


def narrow(agent: DoubleIntegrator, dt: float, lower: Floats, upper: Floats) -> None:
    """Tighten bounds on the states, in position, by what each step implies for the others."""
    d = agent.dimensions
    top, speed = _both_ways(lower, upper, d)
    for _ in range(2):
        _forwards(top, speed, agent.max_accel, dt, _LAGS)
        # Backwards in time, the speed along x is the speed along −x.
        speed = np.roll(speed, d, axis=1)
        _forwards(top[::-1], speed[::-1], agent.max_accel, dt, _LAGS)
        speed = np.roll(speed, d, axis=1)
    upper[:], lower[:] = (
        np.hstack([top[:, :d], speed[:, :d]]),
        -np.hstack([top[:, d:], speed[:, d:]]),
    )


def _both_ways(lower: Floats, upper: Floats, d: int) -> tuple[Floats, Floats]:
    """Upper bounds on positions and on speeds, along +x, +y, …, and then −x, −y, …."""
    top = np.hstack([upper[:, :d], -lower[:, :d]])
    return top, np.hstack([upper[:, d : 2 * d], -lower[:, d : 2 * d]])


def _forwards(top: Floats, speed: Floats, a: float, dt: float, lags: Sequence[int]) -> None:
    """Tighten the bounds that `_both_ways` gives, in position."""
    for lag in lags:
        # Too high a speed would carry the robot past a later bound, however hard it braked.
        way = top[lag:] + np.roll(top, top.shape[1] // 2, axis=1)[:-lag]
        speed[:-lag] = np.minimum(speed[:-lag], way / (lag * dt) + a * lag * dt / 2)
    gain = a * dt * np.arange(len(top))[:, None]
    speed[:] = np.minimum.accumulate(speed - gain) + gain
    travel = np.cumsum(speed, axis=0) * dt - (speed + speed[0]) * (dt / 2)
    top[:] = np.minimum.accumulate(top - travel) + travel


@roll_out_agent.register(DoubleIntegrator)
def _roll_integrator(
    agent: DoubleIntegrator, dt: float, states: Floats, inputs: Floats, _: int
) -> None:
    d = inputs.shape[1]
    inputs.clip(-agent.max_accel, agent.max_accel, out=inputs)
    speed = states[0, d:] + np.cumsum(inputs[:-1], axis=0) * dt
    position = states[0, :d] + np.cumsum(speed * dt - inputs[:-1] * (dt * dt / 2), axis=0)
    states[1:] = np.hstack([position, speed])


@bound.register(LinearSystem)
def _bound_system(agent: LinearSystem, dt: float, lower: Floats, upper: Floats, last: int) -> None:
    n = len(agent.states)
    # Stepping a box forwards makes a rotation grow without end, so one mode is also unrolled.
    first = agent.modes[0]
    free, response = lower[0, :n].copy(), first.b
    forced_low, forced_high = np.zeros(n), np.zeros(n)
    for step in range(1, last + 1):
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
    lower[last + 1 :], upper[last + 1 :] = lower[last], upper[last]


@roll_out_agent.register(LinearSystem)
def _roll_system(agent: LinearSystem, dt: float, states: Floats, inputs: Floats, last: int) -> None:
    for step in range(last):
        states[step + 1] = np.round(agent.advance(states[step], inputs[step], dt), DECIMALS + 2)
    states[last:], inputs[last:] = states[last], inputs[last]
