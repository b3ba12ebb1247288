"""The reference for each step: every robot along its path, in the passing order.

This is the action dependency graph of Hönig et al. (2019), for continuous paths. A robot takes a
step only if it can then still stop short of every stretch that another must pass first, and clear
of the walls and of where every other robot would stop. "The closed loop" in docs/architecture.md
gives the guarantee and what it assumes.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterator
from itertools import compress

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.settings import EXECUTOR
from trstl_planner.drivers.tracking.differential import Heading
from trstl_planner.drivers.tracking.estimator import Snapshot
from trstl_planner.drivers.tracking.group import GroupExecutor, in_si_units
from trstl_planner.fleet._core import Release, RobotState
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.compiler.robots import groups_of
from trstl_planner.synthesis.results import Proposal

#: A speed in m/s that gives no direction.
_AT_REST = 1e-6
_CAUSES = {
    "late": "'{}' was not {} by {:g} s.",
    "left": "'{}' had not stayed {} for long enough at {:g} s.",
    "broke": "'{}' was not {} at {:g} s.",
}


class Executor:
    """An agent with a model cannot wait, so it follows its plan by the clock."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._groups = [GroupExecutor(mission, robots) for robots in groups_of(mission)]
        self._trajectory: Proposal | None = None
        #: The state at the start of the present step, and the inputs, of each agent that has them.
        self._references: dict[str, tuple[Floats, Floats]] = {}
        self._spins: dict[str, tuple[float, float]] = {}
        #: The robots that brake in a straight line: for the rest of the step, or for good.
        self._halted: set[str] = set()
        self._released: set[str] = set()

    def accepts(self, trajectory: Proposal, now: Snapshot, margin: float) -> bool:
        """Ask before the step is chosen."""
        pairs = zip(self._groups, trajectory.schedules, strict=True)
        return all(group.accepts(schedule, now, margin) for group, schedule in pairs)

    def adopt(self, trajectory: Proposal, standing: Collection[str] = ()) -> None:
        """From the next call of `step`. The plan was made around the `standing` robots."""
        self._trajectory = trajectory
        for group, schedule in zip(self._groups, trajectory.schedules, strict=True):
            group.adopt(schedule, standing)

    def step(self, now: Snapshot, margin: float, stopping: bool = False) -> None:
        """Choose the references for the step that begins."""
        mission, planned = self._mission, self._trajectory
        assert planned is not None
        self._references, self._spins, self._halted = {}, {}, set()
        for group in self._groups:
            group.step(now, margin, stopping)
            for name, own in group.references():
                self._references[name] = in_si_units(
                    own, mission.agents[name].dimensions, mission.dt
                )
                if name in mission.differential_drives:
                    self._spins[name] = own.yaw, own.spin / mission.dt
        if not stopping and (index := now.step - planned.start) < len(planned.rows):
            row = planned.rows[index]
            for name in mission.agents.keys() - mission.double_integrators.keys():
                self._references[name] = (
                    row[mission.state_columns(name)],
                    row[mission.input_columns(name)],
                )

    def release(self, now: Snapshot) -> bool:
        """Let the robots brake that can do so at once. True when none is left on its path."""
        for group in self._groups:
            may = group.followers.leave_paths(group.traffic, now.phase / self._mission.dt)
            self._released.update(compress(group.robots, may))
        self._released.update(self._mission.agents.keys() - self._mission.double_integrators.keys())
        return self._released.union(now.stale).issuperset(self._mission.agents)

    def at(self, name: str, now: Snapshot) -> tuple[Floats, Floats] | None:
        """An agent's reference state and inputs. None if it is to brake instead."""
        if name in now.stale or name in self._released or name not in self._references:
            return None
        start, inputs = self._references[name]
        if not now.phase or name not in self._mission.double_integrators:
            return start, inputs
        state = self._mission.agents[name].advance(start, inputs, now.phase)
        if name in self._halted or _has_stopped(start, state, now.states[name]):
            self._halted.add(name)
            return None
        return state, inputs

    def heading(self, name: str, phase: float) -> Heading:
        """A differential drive's reference, `phase` seconds into the step."""
        (start, accel), (yaw, spin) = self._references[name], self._spins[name]
        (vx, vy), (ax, ay) = start[2:] + accel * phase, accel
        if (speed := math.hypot(vx, vy)) <= _AT_REST:
            return Heading(yaw + spin * phase, spin)
        return Heading(math.atan2(vy, vx), (vx * ay - vy * ax) / speed**2, speed)

    @property
    def halted(self) -> frozenset[str]:
        return frozenset(self._halted)

    def forecast(
        self, now: Snapshot, steps: int, margin: float
    ) -> tuple[list[Snapshot], list[dict[str, Floats]], tuple[list[RobotState], ...]]:
        """The states at the next steps and the inputs before each, and the progress at the last.

        The present step has been chosen, unless `steps` is 0. A robot that stalls goes on doing so.
        """
        other = copy.copy(self)
        other._groups = [group.copy() for group in self._groups]
        stalled = self.stalled
        snapshots, inputs = [now], []
        for ahead in range(1, steps + 1):
            states, used = dict(snapshots[-1].states), {}
            for name in states.keys() - stalled - now.stale.keys():
                agent = self._mission.agents[name]
                state, used[name] = other._references.get(
                    name, (states[name], np.zeros(len(agent.inputs)))
                )
                states[name] = agent.advance(
                    state if agent.is_continuous else states[name], used[name], self._mission.dt
                )
            headings = dict(snapshots[-1].headings)
            for name in headings.keys() & used.keys() & other._spins.keys():
                headings[name] = other.heading(name, self._mission.dt)
            snapshots.append(Snapshot(now.step + ahead, 0.0, states, now.stale, headings))
            inputs.append(used)
            if ahead < steps:
                other.step(snapshots[-1], margin)
        other.step(snapshots[-1], margin, stopping=True)
        return snapshots[1:], inputs, other.progress()

    def progress(self) -> tuple[list[RobotState], ...]:
        return tuple(group.states for group in self._groups)

    def _states(self) -> Iterator[tuple[str, RobotState]]:
        for group in self._groups:
            yield from zip(group.robots, group.states, strict=True)

    def releases(self) -> dict[str, Release]:
        return {n: g.traffic.release(k) for g in self._groups for k, n in enumerate(g.robots)}

    def failures(self) -> dict[str, str]:
        """The tasks that the present step's measurements show to have failed, each with the cause."""
        found = (one for group in self._groups for one in group.traffic.failures() if one.job)
        return {
            one.job: _CAUSES[one.kind].format(one.robot, one.region, one.step * self._mission.dt)
            for one in found
        }

    @property
    def stalled(self) -> frozenset[str]:
        return frozenset(name for name, state in self._states() if state.stalled)

    @property
    def stopped(self) -> frozenset[str]:
        """The robots that have stalled for so long that they are taken to have stopped for good."""
        most = SCHEDULE.patience / self._mission.dt
        return frozenset(name for name, state in self._states() if state.stalled > most)

    @property
    def obstructing(self) -> dict[str, float]:
        """The stalled robots that MPC should plan around, each with the room that it needs."""
        names = (n for g in self._groups for n in compress(g.robots, g.followers.obstructing))
        return dict.fromkeys(names, 2 * EXECUTOR.probe)

    def waiting(self) -> dict[str, str]:
        """Each robot that is held back, with the robot that it waits for."""
        return {
            name: group.robots[state.waits_for]
            for group in self._groups
            for name, state in zip(group.robots, group.states, strict=True)
            if state.waits_for >= 0
        }

    def off_track(self, tolerance: float) -> tuple[str, ...]:
        off = {n: own.off_path > tolerance for g in self._groups for n, own in g.references()}
        return tuple(
            n for n, own in self._states() if (off.get(n) or own.stalled) and not own.stale
        )


def _has_stopped(start: Floats, reference: Floats, state: Floats) -> bool:
    """Whether a robot has lost most of the speed that it had. The step's acceleration would then
    take it off its path."""
    d = len(state) // 2
    speed = float(np.sqrt(reference[d:] @ reference[d:]))
    least = min(speed, float(np.sqrt(start[d:] @ start[d:])))
    made = float(state[d:] @ reference[d:]) / max(speed, 1e-12)
    return least > EXECUTOR.least_speed and made < EXECUTOR.halt_share * least
