"""The robots of a fleet that steer themselves, in one run."""

from __future__ import annotations

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence

from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.paths.follower import PathFollower, Seen
from trstl_planner.drivers.paths.link import Status, Stretch
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.fleet.core import Schedule, Traffic
from trstl_planner.mission.model import Mission


class PathFollowers:
    """`statuses` is the driver's, and always has the newest."""

    def __init__(
        self,
        mission: Mission,
        steering: Collection[str],
        traffic: TrafficControl,
        statuses: Mapping[str, Status],
    ) -> None:
        self._statuses = statuses
        self._chargers = [one for one in mission.stations.values() if one.kind == "charger"]
        self._groups = {
            names: {
                k: PathFollower(mission.double_integrators[name], k, mission.dt)
                for k, name in enumerate(names)
                if name in steering
            }
            for names in traffic.groups
        }

    def copy(self) -> PathFollowers:
        other = copy.copy(self)
        other._groups = {
            names: {k: copy.copy(one) for k, one in own.items()}
            for names, own in self._groups.items()
        }
        return other

    def of(self, names: tuple[str, ...]) -> Mapping[int, PathFollower]:
        return self._groups[names]

    def _each(self, traffic: TrafficControl) -> Iterator[tuple[PathFollower, Traffic]]:
        for names, own in self._groups.items():
            yield from ((one, traffic.groups[names]) for one in own.values())

    def adopt(self, traffic: TrafficControl, schedules: Sequence[Schedule]) -> None:
        for (names, own), schedule in zip(self._groups.items(), schedules, strict=True):
            for follower in own.values():
                follower.adopt(traffic.groups[names], schedule)

    def cap(self, later: TrafficControl, step: int) -> None:
        for follower, traffic in self._each(later):
            follower.cap(traffic, step)

    def observe(self, names: tuple[str, ...], traffic: Traffic, now: Estimate) -> None:
        for follower in self._groups[names].values():
            name, at = follower.robot.name, now.motion
            row, status = now.robots.index[name], self._statuses.get(name, Status())
            place, velocity = at.position[row, :2], at.velocity[row, :2]
            follower.observe(traffic, Seen(place, velocity, at.yaw[row], name in now.stale, status))

    def stretches(self, traffic: TrafficControl) -> dict[str, Stretch]:
        return {
            one.robot.name: one.stretch(own, self._chargers) for one, own in self._each(traffic)
        }

    @property
    def astray(self) -> dict[str, float]:
        """The robots that are further from their path than their deviation, each with how far."""
        found = (one for own in self._groups.values() for one in own.values())
        return {one.robot.name: one.astray for one in found if one.astray}
