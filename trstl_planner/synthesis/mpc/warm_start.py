"""Carrying the last course over to the measured state, and how much the robots are being pushed."""

from __future__ import annotations

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.model.motion import roll_out
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import PlannedTrajectory
from trstl_planner.world.agents import DoubleIntegrator

#: Gains per step, which put both poles of the error at 0.3.
_POSITION_GAIN, _VELOCITY_GAIN = 0.49, 1.155
_SETTLED = 1e-9
_RECENT = 20


def continued(problem: Problem, course: PlannedTrajectory, step: int) -> Floats:
    """The history, and then what is left of the course. Its first row may not follow on."""
    rows = np.clip(
        np.arange(problem.size - problem.now) + step - course.start, 0, len(course.rows) - 1
    )
    return np.concatenate([problem.history[:-1], course.rows[rows]])


def tracked(problem: Problem, guide: Floats) -> Floats | None:
    """The trajectory that steers from now onto the guide, if simple feedback can be trusted to."""
    mission, rows = problem.mission, guide[problem.now :].copy()
    for name, agent in mission.agents.items():
        states, inputs = mission.state_columns(name), mission.input_columns(name)
        state = problem.history[-1, states]
        if name in problem.stale:
            rows[:, inputs] = 0.0
        elif np.abs(state - rows[0, states]).max() > _SETTLED:
            if not isinstance(agent, DoubleIntegrator):
                return None
            if not _steer(agent, mission.dt, state, rows[:, states], rows[:, inputs]):
                return None
        elif not isinstance(agent, DoubleIntegrator) and not _follows(problem, name, rows):
            return None
    return roll_out(problem, rows)


def _follows(problem: Problem, name: str, rows: Floats) -> bool:
    """Whether the rows obey the agent's dynamics to the end of the view, which may have moved."""
    states = problem.mission.state_columns(name)
    seen = slice(problem.now, problem.last + 1)
    rolled = roll_out(problem, rows)[seen, states]
    return bool(np.allclose(rolled, rows[: len(rolled), states], atol=1e-7))


def _steer(
    agent: DoubleIntegrator, dt: float, state: Floats, wanted: Floats, inputs: Floats
) -> bool:
    """Add feedback to the inputs in place. False if the agent never gets back on course."""
    d = agent.dimensions
    for target, push in zip(wanted, inputs, strict=True):
        error = target - state
        if np.abs(error).max() < _SETTLED:
            return True
        push += _POSITION_GAIN * error[:d] / dt**2 + _VELOCITY_GAIN * error[d:] / dt
        speed = state[d:] + push * dt
        if agent.round_limits:
            speed *= min(1.0, agent.max_speed / max(float(np.linalg.norm(speed)), _SETTLED))
        push[:] = agent.saturate((speed.clip(-agent.max_speed, agent.max_speed) - state[d:]) / dt)
        state = agent.advance(state, push, dt)
    return bool(np.abs(state[d:]).max() < 1e-6)


def disturbance(problem: Problem) -> float:
    """The typical jump in a position that the velocities do not explain. One push is ignored."""
    mission, jumps = problem.mission, [0.0]
    for name, agent in mission.agents.items():
        if isinstance(agent, DoubleIntegrator) and name not in problem.stale and problem.now > 1:
            place, speed = np.split(problem.history[-_RECENT:, mission.state_columns(name)], 2, 1)
            unexplained = np.diff(place, axis=0) - (speed[1:] + speed[:-1]) * (mission.dt / 2)
            # Three quarters of a normal variable's sizes lie below 1.15 standard deviations.
            sizes = np.sort(np.abs(unexplained), axis=None)
            jumps.append(float(sizes[(3 * len(sizes) - 1) // 4]) / 1.15)
    return round(max(jumps), 6)
