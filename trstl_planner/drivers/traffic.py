"""Traffic control for a mission's robots, by their names. The executive owns it.

It takes schedules from the executive, and gives each robot's driver a release: see
`fleet/core/traffic/traffic.hpp`. Each schedule has a `Traffic` of its own: robots with different
numbers of dimensions never meet, and those under MPC have no passing order with a fleet's.
"""

from __future__ import annotations

import copy
from collections.abc import Collection, Sequence

from trstl_planner.fleet.clearances import least_room
from trstl_planner.fleet.core import Region, Release, RobotState, Schedule, Traffic, Visit
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Transfer

_CAUSES = {
    "late": "'{}' was not {} by {:g} s.",
    "left": "'{}' had not stayed {} for long enough at {:g} s.",
    "broke": "'{}' was not {} at {:g} s.",
}


class TrafficControl:
    def __init__(self, mission: Mission, schedules: Sequence[Schedule]) -> None:
        self._dt, self._agents = mission.dt, mission.agents
        self.groups = {
            tuple(robot.name for robot in fleet): Traffic(fleet, least_room(fleet))
            for fleet in (schedule.robots for schedule in schedules)
        }
        self._places = {name: (own, k) for own in self.groups for k, name in enumerate(own)}

    def turn_of(self, names: tuple[str, ...]) -> Traffic:
        """A group's, told what the other groups on its floor hold. Ask before each use."""
        own, dimensions = self.groups[names], self._agents[names[0]].dimensions
        floor = (t for n, t in self.groups.items() if self._agents[n[0]].dimensions == dimensions)
        own.share_with([other for other in floor if other is not own])
        return own

    def copy(self) -> TrafficControl:
        other = copy.copy(self)
        other.groups = {names: copy.copy(own) for names, own in self.groups.items()}
        return other

    def admits(self, schedules: Sequence[Schedule]) -> bool:
        """False if some robot has been released too far for the changes that they make."""
        return all(map(Traffic.admits, self.groups.values(), schedules))

    def adopt(self, schedules: Sequence[Schedule], standing: Collection[str]) -> None:
        """The robots that a plan by MPC has `standing` stay on their routes."""
        for (names, own), schedule in zip(self.groups.items(), schedules, strict=True):
            is_timed = schedule.route(0).keeps_time
            own.adopt(
                schedule, {k for k, name in enumerate(names) if is_timed and name in standing}
            )

    def close(self, regions: Sequence[Region]) -> None:
        """From the next step on, robots stop before these areas. Any others are open again."""
        for own in self.groups.values():
            own.close(regions)

    def progress(self) -> tuple[list[RobotState], ...]:
        """By group, as the drivers last reported it."""
        return tuple(own.states for own in self.groups.values())

    def releases(self) -> dict[str, Release]:
        return {
            n: own.release(k) for names, own in self.groups.items() for k, n in enumerate(names)
        }

    def visit(self, robot: str) -> tuple[RobotState, Visit | None]:
        """Its state, and the visit that it makes next or is making."""
        names, k = self._places[robot]
        return self.groups[names].state(k), (self.groups[names].next_visit(k) or (None,))[0]

    def waiting(self) -> dict[str, str]:
        """Each robot that is held back, with the robot that it waits for."""
        return {
            name: names[leader]
            for names, own in self.groups.items()
            for name, leader in zip(names, own.waits_for, strict=True)
            if leader >= 0
        }

    def stalled(self, seconds: float = 0.0) -> frozenset[str]:
        """The robots that have been stale, or have not obeyed, for longer than that."""
        return frozenset(
            name
            for names, own in self.groups.items()
            for name, steps in zip(names, own.stalled, strict=True)
            if steps * self._dt > seconds
        )

    def stopped(self) -> frozenset[str]:
        """The robots that are taken to have stopped for good."""
        return self.stalled(SCHEDULE.patience)

    def failures(self) -> dict[str, str]:
        """The tasks that the newest reports show to have failed, each with the cause."""
        found = (one for own in self.groups.values() for one in own.failures() if one.job)
        return {f.job: _CAUSES[f.kind].format(f.robot, f.region, f.step * self._dt) for f in found}

    def transfers(self) -> list[Transfer]:
        """Those that have ended since the last call."""
        found = (one for own in self.groups.values() for one in own.transfers())
        return [Transfer(t.job[0], bool(t.job[1]), t.robot, t.load, t.step) for t in found]
