"""One agent's motion: feedback, limits and braking."""

from __future__ import annotations

import math

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.world.agents import AXES, Agent, DoubleIntegrator


def position_indices(agent: Agent) -> list[int]:
    """Where the position lies in the agent's state. Empty for a model that has none."""
    return [agent.states.index(axis) for axis in AXES[: agent.dimensions]]


def braking_input(agent: Agent, state: Floats, dt: float) -> Floats:
    """What an agent without a plan is given. A model has no brake, so its inputs go to zero."""
    if isinstance(agent, DoubleIntegrator):
        return agent.brake(state, dt)
    return np.zeros(len(agent.inputs))


def standing(agent: Agent, state: Floats) -> Floats:
    """The state without its velocity."""
    if isinstance(agent, DoubleIntegrator):
        return np.concatenate([state[: agent.dimensions], np.zeros(agent.dimensions)])
    return state


def brake_for(agent: DoubleIntegrator, state: Floats, seconds: float) -> Floats:
    """The exact state after braking at the limit for a time, which may be infinite."""
    position, velocity = np.split(state, 2)
    speed = np.linalg.norm(velocity) if agent.round_limits else np.abs(velocity)
    needed = speed / agent.max_accel
    spent = np.minimum(seconds, needed)
    left = velocity * (1 - spent / np.maximum(needed, np.finfo(float).tiny))
    return np.concatenate([position + (velocity + left) / 2 * spent, left])


def within_limits(agent: DoubleIntegrator, state: Floats, wanted: Floats, dt: float) -> Floats:
    """`wanted`, cut to what the agent can give and to what keeps it under its top speed."""
    command = agent.saturate(wanted)
    velocity = state[agent.dimensions :]
    reached = velocity + command * dt
    speed = np.linalg.norm(reached) if agent.round_limits else np.abs(reached)
    if np.all(speed <= agent.max_speed):
        return command
    allowed = reached * (agent.max_speed / np.maximum(speed, agent.max_speed))
    return agent.saturate((allowed - velocity) / dt)


def feedback(
    agent: DoubleIntegrator, state: Floats, reference: Floats, dt: float, response: float
) -> Floats:
    """The acceleration to add to the planned one, to bring `state` to `reference`.

    Near the reference both poles of the sampled loop lie at p = exp(−dt / response), which takes
    the gains (1 − p)² / dt² and (1 − p)(3 + p) / 2dt. Far from it, the closing speed is no more
    than half the agent's braking can shed on the way, so that saturation causes no overshoot.
    """
    pole = math.exp(-dt / response)
    stiffness = ((1 - pole) / dt) ** 2
    damping = (1 - pole) * (3 + pole) / (2 * dt)
    error = reference - state
    gap, lag = error[: agent.dimensions], error[agent.dimensions :]
    distance = max(math.hypot(*gap), 1e-12)
    rate = min(stiffness / damping, math.sqrt(agent.max_accel / distance))
    return damping * (lag + rate * gap)


def deviation(agent: Agent, state: Floats, reference: Floats, dt: float) -> float:
    """How far, in metres, an agent is from its reference, or will be after a step if further."""
    error = state - reference
    gap = error[position_indices(agent)]
    if not isinstance(agent, DoubleIntegrator):
        return math.hypot(*gap)
    return max(math.hypot(*gap), math.hypot(*(gap + error[agent.dimensions :] * dt)))
