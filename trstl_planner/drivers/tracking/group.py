"""The executor in `fleet/core/execution/executor.hpp`, for the robots that can meet each other."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import EXECUTOR
from trstl_planner.drivers.tracking.estimator import Snapshot
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.fleet import free_space
from trstl_planner.synthesis.fleet.native import ask, call, created, joined
from trstl_planner.synthesis.fleet.schedule import Assignment, Progress, Schedule
from trstl_planner.synthesis.schedule.graph import NO_TASKS, least_room, limits_table, waits_message
from trstl_planner.synthesis.settings import STEERING

#: The columns of the core's answer. Vectors are in metres and steps.
_POSITION, _VELOCITY, _ACCEL = slice(0, 3), slice(3, 6), slice(6, 9)
_ALONG, _STOP, _STAGE, _BEGUN, _WAITS_FOR, _IS_BLOCKED, _ON_TIME, _OFF_PATH = range(9, 17)
_YAW, _SPIN = -2, -1


class GroupExecutor:
    """Arrays have an entry for each of `robots`. Agents with a model are only obstacles."""

    def __init__(self, mission: Mission, robots: tuple[str, ...]) -> None:
        self._mission, self.robots = mission, robots
        self._limits = limits = limits_table(mission, robots)
        self._dimensions = mission.agents[robots[0]].dimensions
        far = limits[:, 0].max() + EXECUTOR.far
        space = free_space.message(mission, _extent(mission, robots), far)
        message = joined(space, len(robots), limits, least_room(limits))
        self._handle = created(self, "executor", "create", message)
        #: The radians that each may turn in a step.
        self._turns = dict.fromkeys(robots, math.inf) | {
            name: robot.max_turn_rate * mission.dt * STEERING.closed_loop_share
            for name, robot in mission.differential_drives.items()
        }
        self._schedule: Schedule | None = None
        self._answer = np.zeros((len(robots), 19))
        self._seen = np.zeros((len(robots), 11))
        #: The steps for which each has not obeyed, and for which it has been blocked.
        self.stalled, self._blocked = np.zeros((2, len(robots)))
        #: Who held each back when it last tried to go on, or -1. A braking step does not show that.
        self._leaders = np.full(len(robots), -1.0)
        #: The stalled robots that MPC plans around. They keep their paths, and try short steps.
        self.obstructing = np.zeros(len(robots), dtype=bool)

    def copy(self) -> GroupExecutor:
        other = copy.copy(self)
        other._handle = created(other, "executor", "copy", self._handle)
        return other

    def accepts(self, schedule: Schedule, now: Snapshot, margin: float) -> bool:
        """False if some robot has gone too far for the changes that the schedule makes."""
        if schedule.commits is None:
            return True
        braking = self.copy()
        braking.step(now, margin, stopping=True)
        return bool(np.all(braking.progress().committed <= schedule.commits + margin / 2))

    def adopt(self, schedule: Schedule, kept: Collection[str]) -> None:
        """The robots in `kept` stay on their paths, since the schedule has them standing."""
        known, self._schedule = self._schedule, schedule
        if known is not None and known.made_at == schedule.made_at and not schedule.is_timed:
            return
        for index, (name, one) in enumerate(zip(self.robots, schedule.assignments, strict=True)):
            is_new = known is None or known.assignments[index].made_at != one.made_at
            if known is None or (name not in kept if schedule.is_timed else is_new):
                call("executor_assign", self._handle, index, _message(one))
        call("executor_order", self._handle, schedule.order)

    def step(self, now: Snapshot, margin: float, stopping: bool) -> None:
        assert self._schedule is not None
        seen = self._observe(now)
        self._count_stalls(seen)
        seen[:, 7] = self._schedule.hurries
        seen[:, 8] = np.where(self.obstructing, EXECUTOR.probe, math.inf)
        self._seen, level = seen, self._schedule.level
        answer = ask(
            "executor_step",
            self._handle,
            joined(len(seen), seen),
            now.step,
            level,
            margin,
            stopping,
        )
        self._answer = answer.reshape(len(seen), -1)
        if not stopping:
            self._blocked = (self._blocked + 1) * self._answer[:, _IS_BLOCKED] * (seen[:, 6] < 0)
            self._leaders = self._answer[:, _WAITS_FOR]
            awaited = np.isin(np.arange(len(seen)), self._leaders)
            is_long = self.stalled * self._mission.dt >= EXECUTOR.obstruction
            obstructs = self.obstructing | (awaited & is_long & self._schedule.is_timed)
            self.obstructing = obstructs & (self.stalled > 0)

    def _observe(self, now: Snapshot) -> Floats:
        d, seen = self._dimensions, np.zeros((len(self.robots), 11))
        for row, name in zip(seen, self.robots, strict=True):
            state = now.states[name]
            if name in self._mission.double_integrators:
                row[:d], row[3 : 3 + d] = state[:d], state[d:] * self._mission.dt
                row[6] = now.stale.get(name, -1.0)
            else:
                row[:d] = state[self._mission.agents[name].position_indices]
            row[9:] = now.headings[name].yaw if name in now.headings else 0.0, self._turns[name]
        return seen

    def _count_stalls(self, seen: Floats) -> None:
        """A robot stalls if it lacks most of the speed that it was told to have. One that is told
        to stand may have recovered, so a short stall is then forgotten step by step. A long one
        goes on while the robot blocks another, since that may be why it is not told to move."""
        before = self._answer
        velocity = before[:, _VELOCITY] + before[:, _ACCEL]
        speed, way = np.linalg.norm(velocity, axis=1), before[:, _VELOCITY] + before[:, _ACCEL] / 2
        is_asked = speed >= np.minimum(EXECUTOR.least_stride, self._limits[:, 1] / 4)
        obeys = (seen[:, _VELOCITY] * velocity).sum(axis=1) >= EXECUTOR.response_share * speed**2
        error = np.linalg.norm(seen[:, _POSITION] - before[:, _POSITION] - way, axis=1)
        has_moved = error < EXECUTOR.response_share * np.linalg.norm(way, axis=1)
        # One that is told to turn on the spot stalls if it makes little of that turn.
        turned = (seen[:, 9] - self._seen[:, 9] + math.pi) % math.tau - math.pi
        spins = np.abs(before[:, _SPIN]) >= EXECUTOR.least_spin
        has_turned = turned * before[:, _SPIN] >= EXECUTOR.turn_share * before[:, _SPIN] ** 2
        is_asked, obeys = is_asked | spins, np.where(spins, has_turned, obeys)
        is_short = self.stalled * self._mission.dt < EXECUTOR.obstruction
        blocks = np.isin(np.arange(len(seen)), self._leaders[self._blocked > 0])
        change = np.where(is_short, -1.0, blocks)
        idle = np.where(has_moved, 0.0, np.maximum(self.stalled + change, 0.0))
        stalled = np.where(is_asked, (self.stalled + 1) * ~obeys, idle)
        is_stale, was_stale = seen[:, 6] >= 0, self._seen[:, 6] >= 0
        is_robot = [name in self._mission.double_integrators for name in self.robots]
        self.stalled = np.where(is_stale, self.stalled + 1, stalled * ~was_stale) * is_robot

    def release(self, share: float) -> list[str]:
        """The robots that may brake in a straight line from this share of the step on."""
        released = ask("executor_release", self._handle, share)
        return [name for name, may in zip(self.robots, released, strict=True) if may]

    def references(self) -> dict[str, tuple[Floats, Floats]]:
        """Each robot's state at the start of the step, and its acceleration during it."""
        d, dt, answer = self._dimensions, self._mission.dt, self._answer
        states = np.hstack([answer[:, :d], answer[:, 3 : 3 + d] / dt])
        rows = zip(self.robots, states, answer[:, 6 : 6 + d] / dt**2, strict=True)
        robots = self._mission.double_integrators
        return {name: (state, accel) for name, state, accel in rows if name in robots}

    def spins(self) -> dict[str, tuple[float, float]]:
        """Each differential drive's yaw at the start of the step, and its rate if it is at rest."""
        rows = zip(self.robots, self._answer[:, [_YAW, _SPIN]].tolist(), strict=True)
        drives, dt = self._mission.differential_drives, self._mission.dt
        return {name: (yaw, spin / dt) for name, (yaw, spin) in rows if name in drives}

    def progress(self) -> Progress:
        answer = self._answer
        return Progress(
            positions=answer[:, _POSITION],
            velocities=answer[:, _VELOCITY],
            along=answer[:, _ALONG],
            committed=np.maximum(answer[:, _STOP], answer[:, _ALONG]),
            stage=answer[:, _STAGE],
            begun=answer[:, _BEGUN],
            stalled=self.stalled,
            blocked=self._blocked,
            waits_for=self._leaders,
            on_time=answer[:, _ON_TIME] > 0,
            spread=self._seen[:, 6],
        )

    def waiting(self) -> dict[str, str]:
        """Each robot that is held back, with the robot that it waits for."""
        leaders = self._answer[:, _WAITS_FOR].astype(int).tolist()
        return {
            name: self.robots[k] for name, k in zip(self.robots, leaders, strict=True) if k >= 0
        }

    def off_track(self, tolerance: float) -> list[str]:
        is_off = (self._answer[:, _OFF_PATH] > tolerance) | (self.stalled > 0)
        return np.array(self.robots)[is_off & (self._seen[:, 6] < 0)].tolist()


def _message(one: Assignment) -> Floats:
    path, tasks = one.path, one.tasks or NO_TASKS
    points = joined(len(path.points), path.points, len(path.knots), path.knots)
    return joined(points, path.first_step, one.tasks is None, waits_message(tasks), tasks.regions)


def _extent(mission: Mission, robots: tuple[str, ...]) -> free_space.Extent:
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
