"""The tracking controller's PD feedback, saturation and braking, for one agent."""

import math

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.world.agents import Agent, DoubleIntegrator

#: Above this many times its limit, an acceleration keeps its direction when it is cut.
_FAR_BEYOND = 1.5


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
    excess = max(map(abs, wanted.tolist())) / agent.max_accel
    # Cutting each axis by itself would turn a robot that is far behind off its path.
    command = agent.saturate(wanted / excess if excess > _FAR_BEYOND else wanted)

    velocity = state[agent.dimensions :]
    reached = velocity + command * dt
    speed = np.linalg.norm(reached) if agent.round_limits else np.abs(reached)
    if speed.max() <= agent.max_speed:
        return command
    allowed = reached * (agent.max_speed / np.maximum(speed, agent.max_speed))
    return agent.saturate((allowed - velocity) / dt)


def feedback(
    agent: DoubleIntegrator, state: Floats, reference: Floats, dt: float, response: float
) -> Floats:
    """The acceleration to add to the planned one, to bring `state` to `reference`.

    Near the reference, the gains (1 − p)² / dt² and (1 − p)(3 + p) / 2dt place both poles of the
    sampled loop at p = exp(−dt / response). Far from it, the closing speed is no more than half
    the agent's braking can shed on the way, so that saturation causes no overshoot.
    """
    pole = math.exp(-dt / response)
    stiffness = ((1 - pole) / dt) ** 2
    damping = (1 - pole) * (3 + pole) / (2 * dt)
    error = reference - state
    position_error, velocity_error = error[: agent.dimensions], error[agent.dimensions :]
    distance = max(math.hypot(*position_error.tolist()), 1e-12)
    rate = min(stiffness / damping, math.sqrt(agent.max_accel / distance))
    return damping * (velocity_error + rate * position_error)


def braking(agent: Agent, state: Floats, seconds: float) -> Floats:
    """The inputs that shed the most speed in a time, in a straight line and without reversing."""
    inputs = agent.brake(state, seconds)
    velocity = state[agent.velocity_indices]
    if not velocity.any():
        return inputs
    fastest = np.abs(velocity).argmax()
    return velocity * (inputs[fastest] / velocity[fastest])
