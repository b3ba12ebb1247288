"""One replan of a schedule: predict, switch the order, and reroute.

A change is kept only if the whole graph predicts a lower cost with it, and no cycle. Nobody knows
how long a stall will last. It is expected to go on for as long again as it has, and after
`SCHEDULE.patience` for good.
"""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trstl_planner.fleet.clearances import gap_for
from trstl_planner.fleet.core import (
    NEVER,
    PARKING,
    Clock,
    Job,
    Prediction,
    Prices,
    RobotState,
    Router,
    Rule,
    Time,
    TimeLimit,
    Tour,
    Way,
)
from trstl_planner.fleet.replanning.layout import Roadmaps
from trstl_planner.fleet.replanning.operation import Operation
from trstl_planner.fleet.replanning.state import OpenJob, PlannerState
from trstl_planner.fleet.replanning.switching import better_order
from trstl_planner.fleet.settings import ORDERS, SCHEDULE
from trstl_planner.milp.budget import Budget

_log = logging.getLogger(__name__)

#: The job of a rule that only one search is given.
_STAYING = ("", 2)
PRICES = Prices(
    slack_scale=SCHEDULE.slack_scale,
    lost=SCHEDULE.lost_penalty,
    time=SCHEDULE.time_penalty,
    driving=SCHEDULE.driving_penalty,
    split=SCHEDULE.split_penalty,
    service=ORDERS.service_penalty,
    inversion=ORDERS.inversion_penalty,
)


@dataclass(frozen=True, eq=False)
class Draft:
    """A schedule that is being considered, with its predicted times."""

    times: Prediction
    robots: range
    rerouted: frozenset[int] = frozenset()

    @cached_property
    def cost(self) -> float:
        """What a change must lower. It is infinite if the order has a cycle."""
        if not self.times.is_acyclic:
            return math.inf
        return sum(self.times.cost(robot, Clock.PREDICTED, PRICES) for robot in self.robots)

    @cached_property
    def slacks(self) -> dict[str, float]:
        return least_slacks(self.times, self.robots, Clock.PREDICTED)

    @cached_property
    def least_slack(self) -> float:
        return min(self.slacks.values(), default=math.inf)

    @cached_property
    def tours(self) -> list[Tour]:
        """What each robot has left."""
        return [self.times.left(robot) for robot in self.robots]

    def lost_since(self, before: "Draft") -> list[str]:
        """The jobs that are late here, and were not before."""
        return [n for n, slack in self.slacks.items() if slack < 0 <= before.slacks.get(n, 0.0)]


def least_slacks(times: Prediction, robots: range, clock: Clock) -> dict[str, float]:
    least: dict[str, float] = {}
    for name, slack in (pair for robot in robots for pair in times.slacks(robot, clock)):
        least[name] = min(slack, least.get(name, math.inf))
    return least


class Repair:
    """Its attributes are replaced and never changed, so a shallow copy can be thrown away."""

    #: If it is set, all optional work shares it.
    for_optional: Budget | None = None

    def __init__(
        self,
        roadmaps: Roadmaps,
        state: PlannerState,
        states: Sequence[RobotState],
        step: int,
        dt: float,
        budget: Budget,
        operation: Operation,
    ) -> None:
        self.roadmaps, self.states, self.step, self.dt, self.budget = (
            roadmaps,
            states,
            step,
            dt,
            budget,
        )
        self.layout, self.margin, self.level = state.layout, state.margin, state.schedule.level
        self.attempts, self.open_jobs = state.attempts, state.open_jobs
        self.operation, self.waiting, self.charging = operation, state.waiting, state.charging
        self.displaced = {n: by for n, by in state.displaced.items() if n in operation.orders}
        self.robots = range(len(states))
        #: The robots whose order or path has changed.
        self.affected: frozenset[int] = frozenset()
        self.stalls = [self._expected_stall(one.stalled) for one in states]
        self.current = self.draft(Prediction(state.schedule, states, self.stalls, step, self.level))

    def optional_time(self) -> Budget:
        """For one kind of work that the next replan can go on with."""
        return self.for_optional or self.budget.share(0.5)

    def _expected_stall(self, stalled: int) -> float:
        if stalled * self.dt > SCHEDULE.patience:
            return SCHEDULE.long_stall
        return stalled + SCHEDULE.least_stall / self.dt if stalled else 0.0

    @property
    def times(self) -> Prediction:
        return self.current.times

    @property
    def router(self) -> Router:
        router = self.roadmaps.router(self.layout, self.margin)
        router.expect(self.operation.obstacles)
        return router

    def draft(self, times: Prediction, rerouted: Collection[int] = ()) -> Draft:
        return Draft(times, self.robots, frozenset(rerouted))

    def adopt(self, draft: Draft) -> None:
        self.current, self.affected = draft, self.affected | draft.rerouted
        self.attempts = replace(self.attempts, outdated=self.attempts.outdated - draft.rerouted)

    def shorten_visits(self) -> None:
        """From now on, a visit lasts no longer than it must."""
        if self.level:
            self.level, times = 0, self.times
            self.current = self.draft(
                Prediction(times.schedule, times.states, self.stalls, self.step, 0)
            )

    def outdate(self, robots: Collection[int]) -> None:
        self.attempts = replace(self.attempts, outdated=self.attempts.outdated.union(robots))

    def take_out(self, robot: int, jobs: set[tuple[str, int]]) -> None:
        """Of its tour. It keeps its path for now."""
        if jobs:
            self.adopt(self.draft(self.times.without(robot, jobs)))
            self.outdate([robot])
            self.open_jobs = tuple(
                one for one in self.open_jobs if one.robot != robot or one.job.id not in jobs
            )

    def reroute(
        self, times: Prediction, tours: Mapping[int, Tour], wanted: Sequence[int], failures: int = 0
    ) -> Draft | None:
        """New routes for the wanted robots, some of which have new tours, and any that make way."""
        if failures >= SCHEDULE.failures_to_refine:
            self._refine_roadmap(wanted)
        effort = SCHEDULE.reroute_effort * (len(wanted) + min(failures, SCHEDULE.most_doublings))
        router, found, first = self.router, None, next(iter(wanted), 0)
        tour = tours[first] if first in tours else times.left(first)
        if parks := len(wanted) == 1 and [visit.job for visit in tour.visits] == [PARKING]:
            # To call at the bay and then make way would be sooner. Later routes may ask for that.
            stay = Rule(_STAYING, tour.visits[0].region, Time(0), Time(NEVER), tour.visits[0].index)
            tours = {first: tour.replace(rules=[*tour.rules, stay])}
        # A search that runs out of time has failed like any other, and is not tried again at once.
        with self.budget.enforced():
            # From level 1 on, the search leaves a step between two robots, which a follower needs.
            for level in dict.fromkeys([self.level or int(bool(self.operation.orders)), 0]):
                limit = TimeLimit(self.budget.left)
                found = found or router.reroute(times, dict(tours), wanted, level, effort, limit)
        if found is None:
            _log.info("step %d: found no new routes for robots %s", self.step, wanted)
            return None
        draft = self.draft(found[0].without(first, {_STAYING}) if parks else found[0], found[1])
        if math.isinf(draft.cost) or not draft.rerouted.isdisjoint(draft.times.schedule.within(0)):
            _log.info("step %d: the new routes for robots %s collide", self.step, wanted)
            return None
        return draft

    def _refine_roadmap(self, wanted: Sequence[int]) -> None:
        """Around the robots that have stopped for good, and those that block another."""
        fleet, known = self.roadmaps.robots, self.attempts.standing
        blockers = {one.waits_for for one in self.states if one.blocked >= SCHEDULE.blocked_steps}
        robots = [r for r in self.robots if r in blockers or self.has_stopped(r)]
        standing = {robot: tuple(self.states[robot].position[:2]) for robot in robots}
        near = gap_for(fleet, self.margin) / 4
        is_known = all(r in known and math.dist(p, known[r]) <= near for r, p in standing.items())
        sizes = frozenset(fleet[robot].radius for robot in wanted)
        if (
            (is_known and sizes <= self.attempts.sizes)
            or not robots
            or self.roadmaps.site.dimensions != 2
        ):
            return
        sizes |= self.attempts.sizes if is_known else frozenset()
        centres, radii = (
            np.array(list(standing.values())),
            np.array([fleet[r].radius for r in robots]),
        )
        self.layout = self.roadmaps.surrounding(self.layout, centres, radii, sizes, self.margin)
        self.attempts = replace(self.attempts, standing=standing, sizes=sizes)

    def has_stopped(self, robot: int) -> bool:
        return self.stalls[robot] == SCHEDULE.long_stall

    def is_available(self, robot: int) -> bool:
        is_out = self.states[robot].stale or robot in self.operation.withdrawn
        return not (is_out or self.has_stopped(robot))

    def is_for_good(self, time: float) -> bool:
        """Whether a predicted time comes after a stall that is not expected to end."""
        return time > self.step + SCHEDULE.long_stall - 1

    def widen(self, margin: float) -> None:
        """Keep the order with more room, and note the robots that need new routes to have it."""
        self.margin, fleet, schedule = margin, self.roadmaps.robots, self.times.schedule
        space = self.router.space
        rooms = {
            r: schedule.route(r).room(space, fleet[r].radius, self.states[r]) for r in self.robots
        }
        if (gap := gap_for(fleet, margin)) > schedule.gap:
            unhurried = Prediction(schedule, self.states, [0.0] * len(fleet), self.step, 0)
            widened = unhurried.with_gap(gap).schedule
            self.adopt(
                self.draft(Prediction(widened, self.states, self.stalls, self.step, self.level))
            )
        near_walls = sorted((r for r in rooms if rooms[r] < margin), key=rooms.__getitem__)
        cramped = dict.fromkeys([*self.times.schedule.within(margin), *near_walls])
        self.attempts = replace(self.attempts, cramped=tuple(cramped))

    def switch(self) -> None:
        proposed = better_order(self.times, len(self.robots), self.step, self.budget)
        groups = [proposed, *([one] for one in proposed if len(proposed) > 1)]
        for chosen in filter(None, groups):
            draft = self.draft(self.times.with_reversed([one.entry for one in chosen]))
            if draft.cost < self.current.cost - SCHEDULE.time_penalty:
                self.adopt(draft)
                self.affected |= {one.reversed.follower for one in chosen}
                _log.info("step %d: reversed the order at %d places", self.step, len(chosen))
                if chosen is proposed:
                    return

    def reroute_one(self) -> None:
        """Try a new route for the one robot that needs it most."""
        attempts, states = self.attempts, self.states
        robots = [robot for robot in self.robots if not states[robot].stale]
        movable = [r for r in robots if attempts.retries.get(r, (0, 0))[0] <= self.step]
        if stuck := [r for r in movable if states[r].blocked >= SCHEDULE.blocked_steps]:
            other = states[stuck[0]].waits_for
            self._try([other, stuck[0]] if other in robots else stuck[:1], math.inf)
        elif attempts.cramped:
            self.attempts = replace(attempts, cramped=attempts.cramped[1:])
            self._try(attempts.cramped[:1], SCHEDULE.margin_price)
        elif outdated := [r for r in movable if r in attempts.outdated and not self.stalls[r]]:
            self._try(outdated[:1], SCHEDULE.margin_price)
        elif hopeless := next(filter(None, map(self._in_the_way, movable)), None):
            self._put_off(*hopeless)
        elif gains := {r: gain for r in movable if (gain := self._gain(r)) > 0}:
            robot = max(gains, key=gains.__getitem__)
            is_cyclic = math.isinf(self.current.cost)
            self._try([robot], math.inf if is_cyclic else -SCHEDULE.least_gain * gains[robot])

    def _gain(self, robot: int) -> float:
        """What the robot's waiting costs, if it is long enough for a detour to pay."""
        times = self.times
        if times.delay(robot) < SCHEDULE.detour_wait and times.is_acyclic:
            return 0.0
        return times.cost(robot, Clock.PREDICTED, PRICES) - times.cost(robot, Clock.ALONE, PRICES)

    def _failures(self, robot: int) -> int:
        return self.attempts.retries.get(robot, (0, 0))[1]

    def _in_the_way(self, robot: int) -> tuple[int, str] | None:
        """The robot's first lost job, if a later one is lost too or there is no way to it."""
        failures = self._failures(robot)
        if self.stalls[robot]:
            return None
        if failures % 2 == 0:
            lost = [name for name, slack in self.times.slacks(robot, Clock.ALONE) if slack < 0]
            return (
                (robot, lost[0]) if len(lost) > 1 and lost[0] not in self.operation.orders else None
            )
        for one in self.times.arrivals(robot) if failures > SCHEDULE.failures_to_refine else ():
            if self.is_for_good(one.time) and one.latest.base < one.time:
                return robot, one.job[0]
        return None

    def _put_off(self, robot: int, name: str) -> None:
        """Take a job out of a tour. It gets a place again once that harms no other."""
        tour = self.times.left(robot)
        ids = {job for job in tour.jobs if job[0] == name}
        if not self._try([robot], -SCHEDULE.least_gain, ids):
            return
        reason = "It was put off, since it could not be on time and held up other jobs."
        self.set_aside(robot, tour, ids, reason, self.step + SCHEDULE.retry_steps)
        _log.info("step %d: put off job %s", self.step, name)

    def set_aside(
        self,
        robot: int,
        tour: Tour,
        ids: set[tuple[str, int]],
        reason: str,
        retry: int | None = None,
    ) -> None:
        """Let jobs that a robot's tour has lost wait for a place, if need be only from `retry`."""
        known = {
            one.job.id: one for one in self.open_jobs if one.robot == robot and one.job.id in ids
        }
        waiting = (known.get(job) or self.rest_of(robot, tour, job) for job in sorted(ids))
        self.open_jobs = (
            *(one for one in self.open_jobs if one not in known.values()),
            *(replace(o, robot=None, reason=reason, retry=retry or o.retry) for o in waiting),
        )

    def rest_of(self, robot: int, tour: Tour, job: tuple[str, int]) -> OpenJob:
        """What a tour has left of a job, as a job for that robot alone."""
        return OpenJob(
            Job(job, [Way([self.roadmaps.robots[robot].name], tour.only(job))]), (robot,)
        )

    def _try(
        self, wanted: Sequence[int], allowed: float, dropped: Collection[tuple[str, int]] = ()
    ) -> bool:
        """Keep the new routes if they raise the cost by less than `allowed`."""
        robot = wanted[-1]
        failures = self._failures(robot)
        base = self.draft(self.times.without(robot, set(dropped))) if dropped else self.current
        draft = self.reroute(base.times, {}, wanted, failures)
        is_kept = draft is not None and draft.cost - base.cost < allowed
        # A robot that has been blocked for this long got nowhere on its last new route.
        is_stuck = self.states[robot].blocked >= SCHEDULE.blocked_steps + pause_after(0)
        failures = 0 if is_kept and not is_stuck else failures + 1
        retries = {**self.attempts.retries, robot: (self.step + pause_after(failures), failures)}
        self.attempts = replace(self.attempts, retries=retries)
        if draft is not None and is_kept:
            self.adopt(draft)
            _log.info("step %d: rerouted robots %s", self.step, sorted(draft.rerouted))
        elif draft is not None:
            _log.info("step %d: the new routes for robot %d gain nothing", self.step, robot)
        return is_kept


def pause_after(failures: int) -> int:
    return int(SCHEDULE.retry_steps * 2 ** min(max(failures - 1, 0), SCHEDULE.most_doublings))
