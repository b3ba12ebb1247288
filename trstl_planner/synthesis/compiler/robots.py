"""A mission's agents and map as the robots and the sites of `fleet`, in metres and steps."""

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import Robot, RobotState
from trstl_planner.fleet.site import Site
from trstl_planner.fleet.zones import with_site_rules
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import limits_of
from trstl_planner.synthesis.model.zones import written_zones
from trstl_planner.synthesis.settings import STEERING


def groups_of(mission: Mission) -> list[tuple[str, ...]]:
    """The commanded agents that have a position, by its dimensions. Only a group's can meet."""
    agents = mission.commanded.items()
    groups = (tuple(name for name, a in agents if a.dimensions == d) for d in (1, 2, 3))
    return [group for group in groups if not mission.double_integrators.keys().isdisjoint(group)]


def site_of(mission: Mission, agent: str) -> Site:
    d, obstacles = mission.agents[agent].dimensions, tuple(mission.obstacles.values())
    zones = *mission.zones.values(), *written_zones(mission)
    lanes = mission.lanes if d == 2 else None
    return Site(d, mission.workspace, obstacles, mission.regions, zones, lanes)


def _on_site(mission: Mission, robot: Robot) -> Robot:
    top = mission.double_integrators[robot.name].max_speed
    return with_site_rules(robot, site_of(mission, robot.name), top, mission.dt)


def running_robot(mission: Mission, name: str) -> Robot:
    """As the closed loop drives it. An agent with a model is a point."""
    if (agent := mission.double_integrators.get(name)) is None:
        return Robot(name)
    (speed, accel), dt = limits_of(mission, agent), mission.dt
    drive = mission.differential_drives.get(name)
    turn = drive.max_turn_rate * dt * STEERING.closed_loop_share if drive else np.inf
    accel *= STEERING.closed_loop_share if drive else 1.0
    if mission.takes_orders and not (drive or mission.constraints):
        speed = agent.max_speed  # No LP plans it, so a round limit need not be a polygon.
    speed = min(speed, accel * mission.horizon)
    limits = speed * dt, accel * dt**2, agent.round_limits, turn
    return _on_site(mission, Robot(name, agent.radius, *limits, agent.capacity))


def planned_robot(problem: Problem, name: str) -> Robot:
    """As a plan may use it."""
    agent, dt = problem.mission.double_integrators[name], problem.mission.dt
    speed, accel = limits_of(problem.mission, agent)
    accel = problem.usable_accel(accel) * dt**2
    limits = speed * dt, accel, agent.round_limits, problem.usable_turn(name)
    return _on_site(problem.mission, Robot(name, agent.radius, *limits))


def motion_of(mission: Mission, rows: Floats, name: str) -> tuple[Floats, Floats]:
    """A robot's places, and its velocities in metres a step."""
    places, velocities = np.split(rows[:, mission.state_columns(name)], 2, axis=1)
    return places, velocities * mission.dt


def start_of(problem: Problem, name: str, room: float) -> RobotState:
    """`room` is what the robot keeps between its body and another's path."""
    places, velocities = motion_of(problem.mission, problem.history[-1 - problem.max_level :], name)
    is_moving = np.abs(velocities[-1]).max() > 1e-9 * problem.mission.dt
    return RobotState(
        position=places[-1],
        velocity=velocities[-1] * is_moving,
        yaw=problem.heading(name),
        stale=name in problem.stale,
        uncertainty=problem.stale.get(name, room / 2),
        past=places[:-1] if problem.mission.agents[name].radius else places[:0],
    )
