"""Where a robot goes when its work is done, and which robots charge.

Every tour ends in a bay, so that no route ends at a station. To charge is to park at a charger.
"""

import logging
import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray

from trstl_planner.fleet.core import (
    NEVER,
    PARKING,
    Clock,
    Insertion,
    Prediction,
    Time,
    Tour,
    Visit,
)
from trstl_planner.fleet.replanning.operation import Bay, centre_of
from trstl_planner.fleet.replanning.repair import Repair, pause_after
from trstl_planner.fleet.settings import CHARGING, ORDERS, SCHEDULE

_log = logging.getLogger(__name__)


class Parking:
    """For one replan."""

    def __init__(self, repair: Repair) -> None:
        self._repair, self._bays = repair, repair.operation.bays
        self._charges, self._fleet = repair.operation.charges, repair.roadmaps.robots
        self._chargers = [bay for bay in self._bays if bay.kind == "charger"]

    def can_afford(self, option: Insertion) -> bool:
        """Whether the robot has the charge for a new tour, and then for the way to a charger."""
        if option.robot not in self._charges or not option.tour.visits:
            return True
        place = centre_of(option.tour.visits[-1].region)
        needed = CHARGING.safety * (option.driving + self._to_charger(option.robot, place))
        return needed + self._spare(option.robot) <= self._charges[option.robot].left

    def runs_short(self, robot: int) -> bool:
        """Whether its route now needs more than it has, as when a measurement has corrected it."""
        if (charge := self._charges.get(robot)) is None:
            return False
        repair, times = self._repair, self._repair.times
        standing = sum(visit.dwell.base for visit in repair.current.tours[robot].visits)
        work = [one.time for one in times.arrivals(robot, Clock.ALONE) if one.job != PARKING]
        driving = max(work, default=0.0) - repair.step - repair.stalls[robot] - standing
        return charge.left < driving + self._spare(robot) / 2

    def _spare(self, robot: int) -> float:
        return min(CHARGING.spare_time / self._repair.dt, self._charges[robot].full / 20)

    def _to_charger(self, robot: int, place: tuple[float, float]) -> float:
        """In steps, to the furthest that it can reach, since only that one may be free."""
        efforts = self._repair.router.efforts(robot, place, [b.region for b in self._chargers])
        return max(filter(math.isfinite, efforts), default=0.0) / self._fleet[robot].speed

    def _share(self, robot: int) -> float:
        return self._charges[robot].share if robot in self._charges else 1.0

    def _users(self, times: Prediction) -> dict[int, Bay]:
        """The robots whose routes end in a bay."""
        index, ends = self._repair.operation.index, self._ends(times)
        pairs, apart = index.query_nearest(ends, return_distance=True, all_matches=False)
        found = zip(*pairs.tolist(), apart, strict=True)
        return {r: self._bays[k] for r, k, far in found if far <= self._bays[k].tolerance}

    def _ends(self, times: Prediction) -> NDArray[np.object_]:
        ends = np.array([times.route(robot).end[:2] for robot in self._repair.robots])
        return np.asarray(shapely.points(ends))

    def _is_idle(self, robot: int) -> bool:
        return all(visit.job == PARKING for visit in self._repair.current.tours[robot].visits)

    def _in_line(self, users: dict[int, Bay]) -> list[int]:
        """The robots that wait for a charger, the emptiest first."""
        repair = self._repair
        waiting = (
            robot
            for robot in self._charges
            if users.get(robot) not in self._chargers and not repair.has_stopped(robot)
            if robot in repair.charging
            or (self._share(robot) < CHARGING.idle_below and self._is_idle(robot))
        )
        return sorted(waiting, key=self._share)

    def _free(self, times: Prediction, robot: int, tour: Tour, kind: str) -> Iterator[Bay]:
        """The nearest first."""
        repair, places = self._repair, self._repair.operation.places
        is_free = np.array([bay.kind == kind for bay in self._bays])
        radii = np.array([one.radius for one in self._fleet])
        rooms = radii + radii[robot] + times.schedule.gap - 1e-9
        users, taken = repair.operation.index.query(self._ends(times), "dwithin", rooms)
        is_free[taken[users != robot]] = False
        for rule in tour.rules:
            is_free &= rule.until >= 0 or np.array(rule.region.depths(places)) >= 0
        start = centre_of(tour.visits[-1].region) if tour.visits else times.state(robot).position
        near = np.argsort(np.linalg.norm(places - start[:2], axis=1), kind="stable")
        bays = [self._bays[k] for k in near[is_free[near]].tolist()]
        for first in range(0, len(bays), SCHEDULE.most_tries):
            some = bays[first : first + SCHEDULE.most_tries]
            efforts = repair.router.efforts(robot, start, [bay.region for bay in some])
            yield from (some[k] for k in np.argsort(efforts) if math.isfinite(efforts[k]))

    def ended(
        self,
        times: Prediction,
        robot: int,
        tour: Tour,
        failures: int = 0,
        kinds: Collection[str] = ("parking", "spot"),
    ) -> Tour:
        """A tour with a visit to a free bay at its end, unless the robot has to stay where it ends.
        After failures, that is not the nearest bay."""
        tour = tour.without(PARKING)
        stays = (v.leave is not None or v.dwell.base > NEVER / 2 for v in tour.visits[-1:])
        if not self._bays or any(stays):
            return tour
        if robot in self._repair.charging and "spot" in kinds:
            kinds = ("charger", *kinds)
        free = (bay for kind in kinds for bay in self._free(times, robot, tour, kind))
        if not (bays := [bay for _, bay in zip(range(failures % 3 + 1), free, strict=False)]):
            return tour
        window = Time(self._repair.step), Time(NEVER)  # That tells it from the last such visit.
        visit = Visit(PARKING, 0, bays[-1].region, *window, stands=True, heading=bays[-1].heading)
        return tour + Tour([visit])

    def choose_who_charges(self) -> None:
        """Such a robot takes no order that another can be on time with."""
        repair = self._repair
        if not self._chargers:
            return
        chosen = {robot for robot in repair.charging if self._share(robot) < CHARGING.until}
        chosen |= {robot for robot in self._charges if self._share(robot) < CHARGING.low}
        most = min(int(CHARGING.fleet_share * len(repair.robots)), len(self._chargers))
        for robot in sorted(chosen, key=self._share, reverse=True):
            if len(chosen) > most and self._share(robot) >= CHARGING.enough:
                chosen.remove(robot)
        for robot in sorted(self._charges, key=self._share):
            if len(chosen) < most and self._share(robot) < CHARGING.early:
                chosen.add(robot)
        repair.charging = frozenset(chosen)

    def due(self) -> list[tuple[int, tuple[str, ...]]]:
        """The moves to try now, those that have waited longest first."""
        repair = self._repair
        retries = {robot: retry for robot, (retry, _) in repair.attempts.parking.items()}
        due = [
            (robot, kinds)
            for robot, kinds in self._moves()
            if retries.get(robot, 0) <= repair.step
            if not (repair.states[robot].stale or repair.stalls[robot])
        ]
        most = max(ORDERS.parked_robots // len(repair.robots), 1)
        return due if len(due) <= most else sorted(due, key=lambda m: retries.get(m[0], 0))[:most]

    def _moves(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Each idle robot that should be in another bay, with the kinds of bay that will do."""
        repair, users = self._repair, self._users(self._repair.times)
        line = self._in_line(users)
        chargers = {robot for robot, bay in users.items() if bay.kind == "charger"}
        free = max(len(self._chargers) - len(chargers), 0)
        # A robot with this much gives its charger up to the first that has none.
        shares = (min(self._share(r) + CHARGING.swap_gain, CHARGING.full) for r in line[free:])
        ample = next(shares, math.inf)
        fullest = max(filter(self._is_idle, chargers), key=self._share, default=None)
        has_parking = sum(bay.kind == "parking" for bay in self._bays) > sum(
            bay.kind == "parking" for bay in users.values()
        )
        for robot in filter(self._is_idle, repair.robots):
            bay, share = users.get(robot), self._share(robot)
            if robot in line[:free]:
                yield robot, ("charger",) if bay else ("charger", "parking", "spot")
            elif bay is None or robot in repair.attempts.outdated:
                yield robot, ("parking", "spot")
            elif bay.kind == "spot" and has_parking:
                yield robot, ("parking",)
            elif robot == fullest and robot not in repair.charging and share >= ample:
                yield robot, ("parking", "spot")

    def move(self, robot: int, kinds: Collection[str]) -> None:
        repair = self._repair
        _, failures = repair.attempts.parking.get(robot, (0, 0))
        left = repair.current.tours[robot]
        tour = self.ended(repair.times, robot, left, failures, kinds)
        draft = (
            repair.reroute(repair.times, {robot: tour}, [robot], failures) if tour.visits else None
        )
        if is_kept := draft is not None and not draft.lost_since(repair.current):
            assert draft is not None
            repair.adopt(draft)
            _log.info("step %d: robot %d goes to a bay", repair.step, robot)
        failures = 0 if is_kept else failures + 1
        retries = {
            **repair.attempts.parking,
            robot: (repair.step + pause_after(failures), failures),
        }
        repair.attempts = replace(repair.attempts, parking=retries)
