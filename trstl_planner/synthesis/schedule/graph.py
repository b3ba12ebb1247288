"""The temporal plan graph in `fleet/core/execution/graph.hpp`, behind a Python class."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.fleet.native import ask, call, created, joined
from trstl_planner.synthesis.fleet.schedule import Assignment, PathTasks, Progress, Schedule
from trstl_planner.synthesis.model.reach import limits_of
from trstl_planner.synthesis.schedule.paths import lengths_of, path_of_states
from trstl_planner.synthesis.settings import SCHEDULE

NO_TASKS = PathTasks()


def groups_of(mission: Mission) -> list[tuple[str, ...]]:
    """The agents that have a position, by its dimensions. Only those of one group can meet."""
    agents = mission.agents.items()
    groups = (tuple(name for name, a in agents if a.dimensions == d) for d in (1, 2, 3))
    return [group for group in groups if not mission.double_integrators.keys().isdisjoint(group)]


def limits_table(mission: Mission, robots: Sequence[str]) -> Floats:
    """Rows of a radius, a speed and an acceleration for a step, and whether limits are round."""
    rows = np.tile([0.0, 1.0, 1.0, 0.0], (len(robots), 1))
    for row, name in zip(rows, robots, strict=True):
        if robot := mission.double_integrators.get(name):
            speed, accel = limits_of(mission, robot)
            speed = min(speed, accel * mission.horizon)
            row[:] = robot.radius, speed * mission.dt, accel * mission.dt**2, robot.round_limits
    return rows


def gap_for(limits: Floats, margin: float) -> float:
    """The room that a waiting robot leaves between its body and another's path."""
    radii = limits[limits[:, 0] > 0, 0]
    return max(SCHEDULE.gap_margins * margin, SCHEDULE.gap_radii * min(radii, default=0.0))


def least_room(limits: Floats) -> float:
    """What a robot on a new route leaves to others if the margin is less. With only millimetres,
    a log's samples could not show that two robots had not touched."""
    return SCHEDULE.least_room * gap_for(limits, 0.0)


def waits_message(tasks: PathTasks) -> Floats:
    """The holds and the stops."""
    stops = [
        (
            s.number,
            s.enters,
            s.leaves,
            s.earliest.base,
            s.earliest.slope,
            s.dwell.base,
            s.dwell.slope,
        )
        for s in tasks.stops
    ]
    return joined(len(tasks.holds), tasks.holds, len(stops), stops)


@dataclass(frozen=True, eq=False)
class Prediction:
    """For each robot, the steps at which it reaches its deadlines' points, and its path's end."""

    is_acyclic: bool
    times: list[Floats]
    #: The same if no robot waited for another.
    unhindered: list[Floats]


class PlanGraph:
    def __init__(self, limits: Floats, gap: float, assignments: Sequence[Assignment]) -> None:
        self.limits, self.gap = limits, gap
        self.assignments = list(assignments)
        self.handle = created(self, "graph", "create", joined(len(limits), limits), gap)
        self._replace(dict(enumerate(assignments)))

    def _replace(self, changed: Mapping[int, Assignment]) -> None:
        parts = [joined(len(changed))]
        for robot, one in changed.items():
            self.assignments[robot] = one
            path, tasks = one.path, one.tasks or NO_TASKS
            points = [*(deadline.at for deadline in tasks.deadlines), lengths_of(path.points)[-1]]
            parts += [
                joined(robot, len(path.points), path.points, len(path.marks), path.marks),
                joined(waits_message(tasks), len(tasks.zones), tasks.zones, len(points), points),
            ]
        call("graph_replace", self.handle, joined(*parts))

    def _copy(self) -> PlanGraph:
        other = copy.copy(self)
        other.assignments = list(self.assignments)
        other.handle = created(other, "graph", "copy", self.handle)
        return other

    def with_paths(self, changed: Mapping[int, Assignment]) -> PlanGraph:
        """The new paths' own times, and the last prediction of the others, give their order."""
        other = self._copy()
        other._replace(changed)
        return other

    def with_reversed(self, stretches: Collection[int]) -> PlanGraph:
        other = self._copy()
        for stretch in stretches:
            call("graph_reverse", other.handle, stretch)
        return other

    def predict(self, progress: Progress, step: int, level: int, stalls: Floats) -> Prediction:
        """The earliest times, if each robot first stands for its entry of `stalls`."""
        _, speed, accel, _ = self.limits.T
        lacking = np.maximum(speed - np.linalg.norm(progress.velocities, axis=1), 0.0)
        ready = step + stalls + lacking**2 / (2 * accel * speed)
        rows = [progress.along, ready, progress.committed, progress.stage, progress.begun]
        answer = ask(
            "graph_predict", self.handle, joined(len(ready), np.transpose(rows)), step, level
        )
        ends = np.cumsum([len((a.tasks or NO_TASKS).deadlines) + 1 for a in self.assignments])[:-1]
        return Prediction(
            bool(answer[0]), np.split(answer[1::2], ends), np.split(answer[2::2], ends)
        )

    def timeline(self, robot: int) -> Floats:
        """The marks of the rest of a robot's path, by the last prediction."""
        return ask("graph_timeline", self.handle, robot).reshape(-1, 3)

    def stretches(self) -> Floats:
        """The rows of `fleet_graph_stretches`, by the last prediction."""
        return ask("graph_stretches", self.handle).reshape(-1, 13)

    def order(self) -> Floats:
        return ask("graph_order", self.handle)

    def overlaps(self) -> set[tuple[int, int]]:
        """The pairs whose times, when their paths were given, had them collide."""
        order = self.order()
        tight = order[1 : 1 + 3 * int(order[0])].reshape(-1, 3)
        return {(int(one), int(other)) for one, other, room in tight if room < 0}


def schedules_of(
    mission: Mission, rows: Floats, step: int, approach: int, margin: float
) -> tuple[Schedule, ...]:
    """Any plan as schedules that keep to its timing. It begins at `step`, after `approach` rows."""
    found = []
    for robots in groups_of(mission):
        assignments = []
        for name in robots:
            agent, states = mission.agents[name], rows[:, mission.state_columns(name)]
            if name not in mission.double_integrators:  # It takes no part in the order.
                states = np.tile(states[0, agent.position_indices], (len(rows), 2))
                states[:, agent.dimensions :] = 0.0
            assignments.append(Assignment(path_of_states(states, mission.dt, step, approach), step))
        limits = limits_table(mission, robots)
        order = PlanGraph(limits, gap_for(limits, margin), assignments).order()
        found.append(Schedule(robots, tuple(assignments), order, step, np.zeros(len(robots), bool)))
    return tuple(found)
