"""The warm start: the last trajectory from the measured state on."""

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.model.motion import roll_out
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Proposal
from trstl_planner.synthesis.settings import MPC
from trstl_planner.world.agents import DoubleIntegrator

_SETTLED = 1e-9


def continued(problem: Problem, planned: Proposal, step: int) -> Floats:
    """The history, and then what is left of the trajectory. Its first row may not follow on."""
    rows = np.clip(
        np.arange(problem.size - problem.now) + step - planned.start, 0, len(planned.rows) - 1
    )
    return problem.with_predictions(np.concatenate([problem.history[:-1], planned.rows[rows]]))


def tracked(problem: Problem, seed: Floats) -> Floats | None:
    """The trajectory on which feedback steers onto the seed path, if it gets there."""
    mission, rows = problem.mission, seed[problem.now :].copy()
    for name, agent in mission.commanded.items():
        states, inputs = mission.state_columns(name), mission.input_columns(name)
        state = problem.history[-1, states]
        if name in problem.stale:
            rows[:, inputs] = 0.0
        elif np.abs(state - rows[0, states]).max() > _SETTLED:
            robot = mission.double_integrators.get(name)
            if not robot or not _steer(robot, mission.dt, state, rows[:, states], rows[:, inputs]):
                return None
        elif not agent.is_continuous and not _follows(problem, name, rows):
            return None
    return roll_out(problem, rows)


def _follows(problem: Problem, name: str, rows: Floats) -> bool:
    """Whether the rows obey the dynamics up to the horizon's end, which may have moved."""
    states = problem.mission.state_columns(name)
    seen = slice(problem.now, problem.last + 1)
    rolled = roll_out(problem, rows)[seen, states]
    return bool(np.allclose(rolled, rows[: len(rolled), states], atol=1e-7))


def _steer(
    agent: DoubleIntegrator, dt: float, state: Floats, wanted: Floats, inputs: Floats
) -> bool:
    """Add feedback to the inputs in place. False if the agent never gets back on trajectory."""
    d = agent.dimensions
    for target, push in zip(wanted, inputs, strict=True):
        error = target - state
        if np.abs(error).max() < _SETTLED:
            return True
        push += MPC.position_gain * error[:d] / dt**2 + MPC.velocity_gain * error[d:] / dt
        speed = state[d:] + push * dt
        if agent.round_limits:
            speed *= min(1.0, agent.max_speed / max(float(np.linalg.norm(speed)), _SETTLED))
        push[:] = agent.saturate((speed.clip(-agent.max_speed, agent.max_speed) - state[d:]) / dt)
        state = agent.advance(state, push, dt)
    return bool(np.abs(state[d:]).max() < 1e-6)
