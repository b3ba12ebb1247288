"""Takes jobs on, refuses or cancels them, and moves them away from robots that have stalled.

Cheapest insertion ranks the robots. The best few are then routed, and the whole graph's prediction
decides: no job that is on time may become late.
"""

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.fleet.clearances import least_room
from trstl_planner.fleet.core import (
    NEVER,
    Insertion,
    Job,
    Prediction,
    Region,
    Rule,
    Time,
    TourScales,
)
from trstl_planner.fleet.replanning.layout import including
from trstl_planner.fleet.replanning.operation import is_order
from trstl_planner.fleet.replanning.parking import Parking
from trstl_planner.fleet.replanning.promise import Allowance
from trstl_planner.fleet.replanning.repair import PRICES, Draft, Repair, pause_after
from trstl_planner.fleet.replanning.state import OpenJob
from trstl_planner.fleet.settings import ORDERS, SCHEDULE

_log = logging.getLogger(__name__)

_SCALES = TourScales(last=NEVER, pace=SCHEDULE.pace, stop_steps=1.0, stop_share=1.0)


def begun_by(job: Job, step: int) -> Job:
    """Of a stay that began before the step, a rule for what is past, and a visit for the rest."""
    ways, now = [], Time(step)
    for way in job.ways:
        visits, rules = [], list(way.tour.rules)
        for visit in way.tour.visits:
            if visit.leave is not None and visit.latest.base < step:
                rules.append(Rule(visit.job, visit.region, visit.latest, min(visit.leave, now)))
                if visit.leave.base < step:
                    continue
                visit = visit.replace(earliest=now, latest=now)
            visits.append(visit)
        tour = way.tour.replace(visits=visits, rules=rules)
        ways.append(way.replace(tour=tour))
    return job.replace(ways=ways)


def is_past(job: Job, step: int) -> bool:
    """Whether each of its ways has a visit that was due before the step."""
    return all(any(visit.latest.base < step for visit in way.tour.visits) for way in job.ways)


def still_eligible(one: OpenJob, positions: Floats, step: int) -> OpenJob:
    """Without the robots that have broken a rule of each of the job's ways, so that it is too late
    for them. `positions` is by step and robot, and ends at `step`."""
    tours, first = [way.tour for way in one.job.ways], step + 1 - len(positions)
    eligible = list(one.eligible)
    for rule in tours[0].rules:
        if rule.since < 0 and all(
            any(r.region.id == rule.region.id for r in t.rules) for t in tours
        ):
            ends = (max(math.ceil(t) - first, 0) for t in (rule.first.base, rule.last.base + 1))
            broken = _is_outside(rule, positions[slice(*ends), eligible]).sum(axis=0)
            eligible = [
                r for r, out in zip(eligible, broken, strict=True) if not out or r == one.robot
            ]
    return replace(one, eligible=tuple(eligible))


def with_leeway(one: OpenJob, positions: Floats, step: int) -> OpenJob:
    """For a job that is released now. `positions` is as for `still_eligible`."""
    leeway, first = dict[int, float](), step + 1 - len(positions)
    for rule in one.job.ways[0].tour.rules:
        if rule.since < 0 and first < rule.first.base <= step:
            seen = positions[: math.ceil(rule.first.base) - first, one.eligible]
            for robot, broken in zip(one.eligible, _is_outside(rule, seen).T, strict=True):
                if broken.any():
                    leeway[robot] = min(int(broken[::-1].argmax()), leeway.get(robot, math.inf))
    return replace(one, leeway=leeway)


def _is_outside(rule: Rule, places: Floats) -> Bools:
    depths = rule.region.depths(places.reshape(-1, places.shape[2]))
    return np.reshape(depths, places.shape[:2]) < 0


class Dispatcher:
    """For one replan."""

    def __init__(self, repair: Repair) -> None:
        self._repair, self._dt, self._parking = repair, repair.dt, Parking(repair)

    def cancel(self, names: Collection[str]) -> None:
        repair = self._repair
        repair.open_jobs = tuple(one for one in repair.open_jobs if one.job.id[0] not in names)
        for robot in repair.robots if names else ():
            # A stay that is over is not left to do, but a late robot is still on its way to it.
            own = repair.times.left(robot).jobs | {one.job for one in repair.times.arrivals(robot)}
            repair.take_out(robot, {job for job in own if job[0] in names})

    def admit(self, jobs: Sequence[OpenJob], least: float | None) -> str | None:
        """Take jobs on, each with at least that slack, or say why not.

        After a refusal the repair is to be thrown away. With no least slack they cannot be refused,
        and one that has no place waits for one.
        """
        repair = self._repair
        repair.shorten_visits()
        self.make_nodes(one.job for one in jobs)
        if len(jobs) > 1:
            jobs = sorted(jobs, key=self._likely_slack)
        for one in jobs:
            options = self._options(one, is_last_resort=least is None)
            one = self._placed(one, options, -math.inf if least is None else least)
            if one.robot is None and least is not None:
                return one.reason
            if one.robot is None or len(one.eligible) > 1 or one.job.repeats:
                repair.open_jobs += (replace(one, retry=repair.step + pause_after(0)),)
        return None

    def assign(self, one: OpenJob, robots: Sequence[int], promise: Allowance | None) -> OpenJob:
        """Give a queued order to one of these robots, or to another if only that is on time."""
        repair = self._repair
        repair.shorten_visits()
        self.make_nodes([one.job])
        narrowed = replace(one, eligible=tuple(robots))
        if not (options := self._options(narrowed, is_last_resort=False)):
            return replace(one, reason=self.why_none(narrowed))
        if max(option.slack for option in options) < 0:
            options = self._options(one, is_last_resort=False)
        one = self._placed(one, options, -math.inf, promise)
        if one.robot is not None and len(one.eligible) > 1:
            repair.open_jobs += (replace(one, retry=repair.step + pause_after(0), failures=0),)
        return one

    def make_nodes(self, jobs: Iterable[Job]) -> None:
        """See that the roadmap reaches their regions."""
        needed = (region for job in jobs for region in _regions_of(job))
        self._repair.layout = including(self._repair.layout, needed, self._regions_in_use())

    def _likely_slack(self, one: OpenJob) -> float:
        """In this order the tightest job has the first choice. Rules come before it."""
        if not one.job.ways[0].tour.visits:
            return -math.inf
        return next((option.slack for option in self._options(one, True)), -math.inf)

    def _regions_in_use(self) -> Iterator[Region]:
        repair = self._repair
        for robot in repair.robots:
            yield from repair.times.left(robot).regions
        for one in repair.open_jobs:
            yield from _regions_of(one.job)
        for order in repair.operation.orders.values():
            yield from (visit.region for visit in order.visits)
        yield from (bay.region for bay in repair.operation.bays)

    def repeat(self, since: int) -> None:
        """Issue anew the repeating jobs that have been done, which was after the step `since`."""
        repair = self._repair
        for one in [one for one in repair.open_jobs if one.job.repeats and one.robot is not None]:
            if one.job.id not in (left := repair.times.left(one.robot or 0)).jobs:
                repair.open_jobs = tuple(other for other in repair.open_jobs if other is not one)
                job = _again(one.job, since + 1, is_idle=not left.visits)
                self.admit([OpenJob(job, one.eligible)], None)

    def review(self) -> None:
        """Find a robot for one job that has none, a stalled one, or little slack."""
        repair = self._repair
        unsettled = [one for one in repair.open_jobs if not self._is_settled(one)]
        repair.open_jobs = tuple(o for o in repair.open_jobs if o.job.repeats or o in unsettled)
        due = [one for one in unsettled if one.retry <= repair.step]
        needy = list(filter(self._needs_robot, due))
        if not (due := needy or list(filter(self._is_limit, due))):
            return
        one = min(due, key=lambda one: one.retry)
        # One that merely could gain takes only the cheapest place, which heeds the priorities.
        options = self._options(one, is_last_resort=one.robot is None)[: None if needy else 1]
        least = self._least_to_move(one, options)
        moved = self._placed(one, options, least)
        if moved.robot != one.robot:
            _log.info("step %d: job %s goes to robot %d", repair.step, one.job.id[0], moved.robot)
            moved = replace(moved, failures=0)
        elif not self._is_stalled(one.robot) or any(option.slack >= least for option in options):
            _log.info("step %d: job %s does not move. %s", repair.step, one.job.id[0], moved.reason)
            moved = replace(moved, failures=one.failures + 1)
        moved = replace(moved, retry=repair.step + pause_after(moved.failures))
        repair.open_jobs = (*(other for other in repair.open_jobs if other is not one), moved)

    def _least_to_move(self, one: OpenJob, options: Sequence[Insertion]) -> float:
        """A stall may never end, so the last moment at which another robot is in time is taken.
        If it does end, the job has little slack and can move back."""
        if one.robot is None or one.robot in self._repair.operation.withdrawn:
            return -math.inf
        slack = self._repair.current.slacks.get(one.job.id[0], -math.inf)
        best = max((option.slack for option in options), default=math.inf)
        is_last_chance = self._is_stalled(one.robot) and best * self._dt < SCHEDULE.low_slack
        return min(slack + SCHEDULE.least_move / self._dt, 0.0 if is_last_chance else math.inf)

    def _is_settled(self, one: OpenJob) -> bool:
        """Whether its robot has begun it, or is the only one left. Or it is over, with no robot."""
        times, tours = self._repair.times, [way.tour for way in one.job.ways]
        if one.robot is None:
            ends = [rule.last.base for rule in tours[0].rules] + [
                m.last.base for m in tours[0].mutexes
            ]
            return not tours[0].visits and max(ends, default=-1) < self._repair.step
        visits, state = times.left(one.robot).only(one.job.id).visits, times.state(one.robot)
        stops = [times.route(one.robot).stop_for(visit) for visit in visits]
        has_begun = state.begun < math.inf and state.stage in stops
        is_whole = any(len(visits) == len(tour.visits) for tour in tours)
        return len(one.eligible) < 2 or not visits or has_begun or not is_whole

    def _is_stalled(self, robot: int | None) -> bool:
        steps = 0 if robot is None else self._repair.states[robot].stalled
        return steps * self._dt >= SCHEDULE.least_stall

    def _needs_robot(self, one: OpenJob) -> bool:
        repair = self._repair
        if one.robot is None or one.robot in repair.operation.withdrawn:
            return True
        slack = repair.current.slacks.get(one.job.id[0], math.inf)
        # With no deadline, only the time shows that it waits for a robot that has stopped.
        is_held = slack > NEVER / 2 and repair.is_for_good(NEVER - slack)
        # An order that has time to spare would gain less by moving than it would cost the others.
        has_time = is_order(one.job) and slack * self._dt > ORDERS.ample_slack
        is_delayed = repair.has_stopped(one.robot) or (self._is_stalled(one.robot) and not has_time)
        return slack * self._dt < SCHEDULE.low_slack or is_held or is_delayed

    def _is_limit(self, one: OpenJob) -> bool:
        """Whether it is the order with the least slack, which sets the robustness."""
        now = self._repair.current
        slack = now.slacks.get(one.job.id[0], math.inf)
        return is_order(one.job) and slack <= now.least_slack < NEVER / 2

    def _options(self, one: OpenJob, is_last_resort: bool) -> list[Insertion]:
        """Only as a last resort does a robot that has stopped for good get a job."""
        repair = self._repair
        barred = self._barred(one)
        others = [r for r in one.eligible if r != one.robot and r not in barred]
        able = [robot for robot in others if not repair.has_stopped(robot)]
        times = repair.times
        if not able and is_last_resort:
            # Behind a stall for good every place in a tour is late, so that would rank none.
            able, stalls = others, [0.0] * len(repair.stalls)
            times = Prediction(times.schedule, times.states, stalls, repair.step, times.level)
        each = 2 if len(able) > 1 else SCHEDULE.most_tries
        options = repair.router.insertions(times, one.job, able, _SCALES, PRICES, each)

        def cost(option: Insertion) -> float:
            """By the job's whole robustness, and not only by its deadlines."""
            robustness = min(option.slack, one.leeway.get(option.robot, math.inf))
            charging = ORDERS.charging_penalty * (option.robot in repair.charging)
            return option.cost + charging + PRICES.of(robustness) - PRICES.of(option.slack)

        return sorted(filter(self._parking.can_afford, options), key=cost)

    def _barred(self, one: OpenJob) -> dict[int, str]:
        """The robots that may not be given the job, each with why. A robot still delivers what it
        has on board when it is withdrawn, and takes no other load until it has a way for that."""
        repair, operation, barred = self._repair, self._repair.operation, {}
        own = operation.orders.get(one.job.id[0])
        if own is None or not own.is_on_board:
            barred = dict.fromkeys(operation.withdrawn, "Withdrawn")
            for order in operation.orders.values() if is_order(one.job) else ():
                robot = order.eligible[0]
                if order.is_on_board and order.job.id not in repair.current.tours[robot].jobs:
                    barred[robot] = "Loaded, with no way to deliver"
        stale = (robot for robot in one.eligible if repair.states[robot].stale)
        return barred | dict.fromkeys(stale, "Stale, with no recent measurement")

    def _placed(
        self,
        one: OpenJob,
        options: Sequence[Insertion],
        least: float,
        promise: Allowance | None = None,
    ) -> OpenJob:
        """With a robot with which it has at least that slack, or else with the reason."""
        repair, name = self._repair, one.job.id[0]
        times = repair.times if one.robot is None else repair.times.without(one.robot, {one.job.id})
        reasons, found = [], []
        for option in [option for option in options if option.slack >= least][
            : SCHEDULE.most_tries
        ]:
            tour = self._parking.ended(times, option.robot, option.tour, one.failures)
            draft = repair.reroute(times, {option.robot: tour}, [option.robot], one.failures)
            reasons.append(self._objection(draft, one.job, option.robot, least))
            if draft and promise and (job := promise.endangered(repair.times, draft.times)):
                reasons[-1] = reasons[-1] or f"It would break the promise for '{job}'."
            if draft is not None and not reasons[-1]:
                slack = draft.slacks.get(name, math.inf)
                # Traffic control would hold a robot back that comes this close to another.
                has_room = option.robot not in draft.times.schedule.within(
                    least_room(repair.roadmaps.robots)
                )
                harms = set(draft.lost_since(repair.current)) - {name}
                found.append(((slack >= 0, not harms, has_room, slack), option.robot, draft))
                if has_room and not harms and (slack >= 0 or option.slack < 0):
                    break
        if not found:
            return replace(
                one, reason=reasons[0] if reasons else self.why_none(one, options, least)
            )
        _, robot, draft = max(found, key=lambda candidate: candidate[0])
        lost = draft.lost_since(repair.current)
        displaced = (other for other in lost if other != name)
        repair.displaced = {**repair.displaced, **dict.fromkeys(displaced, name)}
        if is_order(one.job) and name in lost:
            rank = one.job.ways[0].tour.visits[0].priority
            if first := [
                v.job[0] for v in draft.tours[robot].visits if v.load and v.priority > rank
            ]:
                repair.displaced = {**repair.displaced, name: first[0]}
        repair.outdate([] if one.robot is None else [one.robot])
        repair.adopt(draft)
        return replace(one, robot=robot, reason="")

    def _objection(self, draft: Draft | None, job: Job, robot: int, least: float) -> str:
        repair, name = self._repair, job.id[0]
        if draft is None:
            return "No route was found among the other robots."
        route = draft.times.route(robot)
        has_rules = any(rule.job[0] == name for rule in draft.times.left(robot).rules)
        if has_rules and route.cuts_corners and not repair.times.route(robot).cuts_corners:
            return "The robot would break it before it could leave its present way."
        own = (one for one in draft.times.arrivals(robot) if one.job[0] == name)
        if not repair.has_stopped(robot) and any(repair.is_for_good(one.time) for one in own):
            return "A robot that has stopped is in the way."
        if (slack := draft.slacks.get(name, math.inf)) < least:
            return self._too_late(slack, least)
        lost = [other for other in draft.lost_since(repair.current) if other != name]
        orders = repair.operation.orders
        if is_order(job) and slack > NEVER / 2 and len(job.ways[0].tour.visits) > 1:
            # It can wait, so it may not lower the least slack, which is the mission's robustness.
            before = repair.current.least_slack
            after, tightest = min((steps, other) for other, steps in draft.slacks.items())
            if after < min(before - SCHEDULE.time_error, NEVER / 2) and not lost:
                return f"It waits, since it would use the slack of '{tightest}'."
        if is_order(job) and 0 <= slack < NEVER / 2:
            # An order that is then on time may displace those of a lower priority.
            rank = job.ways[0].tour.visits[0].priority
            lost = [n for n in lost if n not in orders or orders[n].visits[0].priority >= rank]
        return f"It would make {', '.join(map(repr, lost))} late." if lost else ""

    def why_none(self, one: OpenJob, options: Sequence[Insertion] = (), least: float = 0) -> str:
        repair, fleet = self._repair, self._repair.roadmaps.robots
        if not one.eligible:
            needs = sorted({r.region.name for r in one.job.ways[0].tour.rules if r.since < 0})
            return f"It needs its robot {' and '.join(needs)} from the start, and none has been."
        causes = {r: "Stopped" for r in one.eligible if repair.has_stopped(r)} | self._barred(one)
        able = [robot for robot in one.eligible if robot not in causes]
        if able and not options and repair.operation.charges:
            for option in repair.router.insertions(repair.times, one.job, able, _SCALES, PRICES, 1):
                if not self._parking.can_afford(option):
                    causes[option.robot] = "Too low on charge"
        named: dict[str, list[str]] = {}
        for robot in filter(causes.__contains__, one.eligible):
            named.setdefault(causes[robot], []).append(repr(fleet[robot].name))
        if options:
            first = self._too_late(max(option.slack for option in options), least)
        elif causes.keys() >= set(one.eligible):
            first = "No robot that could do it is available."
        else:
            closed = " that keeps out of the closed areas" if repair.layout.closed else ""
            first = f"No robot has a way to {self._out_of_reach(one.job, able)}{closed}."
        return " ".join([first, *(f"{cause}: {', '.join(own)}." for cause, own in named.items())])

    def _out_of_reach(self, job: Job, robots: Sequence[int]) -> str:
        """In words, the place of an order that none of them can get to."""
        repair = self._repair
        for visit in job.ways[0].tour.visits if is_order(job) else ():
            ways = (
                repair.router.efforts(r, repair.states[r].position, [visit.region]) for r in robots
            )
            if all(way == [math.inf] for way in ways):
                return f"stand {visit.region.name}"
        return "do it"

    def _too_late(self, slack: float, least: float) -> str:
        if slack < 0:
            return f"The soonest robot would be {-slack * self._dt:.1f} s late."
        return (
            f"It would have {slack * self._dt:.1f} s to spare, and the objective's minimum is "
            f"{least * self._dt:g} s."
        )


def _regions_of(job: Job) -> list[Region]:
    return [region for way in job.ways for region in way.tour.regions]


def _again(job: Job, done: int, is_idle: bool) -> Job:
    """A job of one visit, with its window counted from just after the last time that it began."""
    ways = []
    for way in job.ways:
        (visit,) = way.tour.visits
        (visit,) = way.tour.delayed(done - visit.dwell.base + 1 - visit.earliest.base).visits
        pause = Time(
            math.floor(SCHEDULE.idle_share * (visit.latest - visit.earliest).base) * is_idle
        )
        ways.append(
            way.replace(
                tour=way.tour.replace(visits=[visit.replace(earliest=visit.earliest + pause)])
            )
        )
    return job.replace(ways=ways)
