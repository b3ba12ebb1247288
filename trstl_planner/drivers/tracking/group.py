"""Traffic control and the followers, for the robots that can meet each other, in SI units."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterator

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import EXECUTOR
from trstl_planner.drivers.tracking.estimator import Snapshot
from trstl_planner.fleet._core import (
    Followers,
    Observation,
    Reference,
    RobotState,
    Schedule,
    StallScales,
    Traffic,
)
from trstl_planner.fleet.clearances import least_room
from trstl_planner.fleet.site import Extent
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.compiler.robots import running_robot, site_of


class GroupExecutor:
    """Agents with a model are only obstacles."""

    def __init__(self, mission: Mission, robots: tuple[str, ...]) -> None:
        self._mission, self.robots = mission, robots
        fleet = [running_robot(mission, name) for name in robots]
        far = max(robot.radius for robot in fleet) + EXECUTOR.far
        space = site_of(mission, robots[0]).space(_extent(mission, robots), far)
        scales = StallScales(
            response_share=EXECUTOR.response_share,
            least_stride=EXECUTOR.least_stride,
            turn_share=EXECUTOR.turn_share,
            least_spin=EXECUTOR.least_spin,
            probe=EXECUTOR.probe,
            long_stall=math.ceil(EXECUTOR.obstruction / mission.dt - 1e-9),
        )
        self.traffic = Traffic(fleet, least_room(fleet))
        self.followers = Followers(
            space, fleet, [n in mission.double_integrators for n in robots], scales
        )
        #: At the start of the present step.
        self.states: list[RobotState] = self.traffic.states

    def copy(self) -> GroupExecutor:
        other = copy.copy(self)
        other.traffic, other.followers = copy.copy(self.traffic), copy.copy(self.followers)
        return other

    def accepts(self, schedule: Schedule, now: Snapshot, margin: float) -> bool:
        """False if some robot has gone too far for the changes that the schedule makes."""
        if not schedule.assumed:
            return True
        braking = self.copy()
        braking.step(now, margin, stopping=True)
        return braking.traffic.admits(schedule)

    def adopt(self, schedule: Schedule, kept: Collection[str]) -> None:
        """Under MPC the robots in `kept` stay on their routes, since the plan has them standing."""
        is_timed = schedule.route(0).keeps_time
        self.traffic.adopt(
            schedule, {k for k, n in enumerate(self.robots) if is_timed and n in kept}
        )

    def step(self, now: Snapshot, margin: float, stopping: bool) -> None:
        seen = [self._observed(name, now) for name in self.robots]
        self.followers.step(self.traffic, seen, now.step, margin, stopping)
        self.states = self.traffic.states

    def _observed(self, name: str, now: Snapshot) -> Observation:
        agent, state = self._mission.agents[name], now.states[name]
        if name not in self._mission.double_integrators:
            return Observation(state[agent.position_indices].tolist(), stale=True)
        d, yaw = agent.dimensions, now.headings[name].yaw if name in now.headings else 0.0
        motion = state[:d].tolist(), (state[d:] * self._mission.dt).tolist()
        return Observation(*motion, yaw, name in now.stale, now.stale.get(name, 0.0))

    def references(self) -> Iterator[tuple[str, Reference]]:
        for robot, name in enumerate(self.robots):
            if name in self._mission.double_integrators:
                yield name, self.followers.reference(robot)


def in_si_units(reference: Reference, dimensions: int, dt: float) -> tuple[Floats, Floats]:
    """The state at the start of the step, and the acceleration during it."""
    d = dimensions
    state = np.array([*reference.position[:d], *(v / dt for v in reference.velocity[:d])])
    return state, np.array(reference.accel[:d]) / dt**2


def _extent(mission: Mission, robots: tuple[str, ...]) -> Extent:
    """The workspace's box. Where that has no end, one that no robot will reach."""
    agent = mission.agents[robots[0]]
    places = [agent.initial_state[agent.position_indices]]
    for shape in mission.obstacles.values():
        places += [np.where(np.isfinite(c), c, places[0]) for c in shape.corners(agent.dimensions)]
    lower, upper = (
        np.min(places, axis=0) - EXECUTOR.open_space,
        np.max(places, axis=0) + EXECUTOR.open_space,
    )
    if mission.workspace is not None:
        low, high = mission.workspace.corners(agent.dimensions)
        lower, upper = np.maximum(low - 1.0, lower), np.minimum(high + 1.0, upper)
    return tuple(lower.tolist()), tuple(upper.tolist())
