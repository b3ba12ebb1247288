"""Bodies that a planner does not command, as the moving obstacles of `fleet`."""

import math
from collections.abc import Iterator

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import MovingObstacle
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.collision.protection import planned_braking
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import ReplanRequest
from trstl_planner.synthesis.settings import MPC, PROTECTION


def obstacle_of(mission: Mission, name: str, rows: Floats, stop_delay: float) -> MovingObstacle:
    """An agent whose states from now on are these rows."""
    agent, dt = mission.agents[name], mission.dt
    own = MovingObstacle(rows[:, agent.position_indices], agent.radius, agent.dimensions)
    if name not in mission.observed or not mission.observed[name].max_speed:
        return own.replace(lead=PROTECTION.robot_lead / dt)
    return own.replace(
        speed=mission.observed[name].max_speed * dt,
        delay=(stop_delay + PROTECTION.planned_delay) / dt,
        braking=planned_braking(mission),
        lead=PROTECTION.lead / dt,
    )


def obstacles_in(problem: Problem, dimensions: int) -> list[MovingObstacle]:
    mission = problem.mission
    observed = (
        obstacle_of(mission, name, rows, problem.stop_delay)
        for name, rows in problem.observed_rows.items()
    )
    return [one for one in (*observed, *problem.others) if one.dimensions == dimensions]


def observed_obstacles(mission: Mission, request: ReplanRequest) -> Iterator[MovingObstacle]:
    """An agent that stands where its forecast goes on may do either, and so is there twice."""
    for name, agent in mission.observed.items():
        state, progress = request.history[-1, mission.state_columns(name)], 0.0
        if name not in request.stale:
            progress = request.forecast_times.get(name, 0.0)
            left = agent.forecast[-1][0] - progress if agent.forecast else 0.0
            steps = min(mission.steps(max(left, PROTECTION.horizon)), MPC.longest_trip)
            rows = agent.predicted(state, progress, np.arange(steps + 2, dtype=float) * mission.dt)
            yield obstacle_of(mission, name, rows, request.stop_delay)
        expected = agent.on_time(np.array([progress]))[0]
        speeds = [math.hypot(*one[agent.velocity_indices]) for one in (state, expected)]
        if name in request.stale or speeds[0] < PROTECTION.standing_speed < speeds[1]:
            yield obstacle_of(mission, name, state[None], request.stop_delay)
