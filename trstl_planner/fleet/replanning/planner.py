"""The planner of a running fleet. It changes only the schedule, so a replan costs a prediction, at
most one small MILP and a search for a few routes.

It keeps nothing but a cache. Each call takes a state and gives a new one, which may be dropped.
"""

import copy
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from trstl_planner.arrays import Floats
from trstl_planner.fleet.clearances import gap_for
from trstl_planner.fleet.core import (
    Clock,
    Job,
    Prediction,
    Robot,
    RobotState,
    Route,
    Schedule,
    TimeLimit,
    Tour,
)
from trstl_planner.fleet.replanning.avoidance import avoid_obstacles, first_meetings
from trstl_planner.fleet.replanning.closures import avoid_closed
from trstl_planner.fleet.replanning.dispatch import (
    Dispatcher,
    begun_by,
    is_past,
    still_eligible,
    with_leeway,
)
from trstl_planner.fleet.replanning.improvement import hasten_deliveries
from trstl_planner.fleet.replanning.layout import Roadmaps, including
from trstl_planner.fleet.replanning.operation import Operation
from trstl_planner.fleet.replanning.outlook import outlook_of
from trstl_planner.fleet.replanning.parking import Parking
from trstl_planner.fleet.replanning.promise import Allowance, tolerance
from trstl_planner.fleet.replanning.queue import OrderQueue
from trstl_planner.fleet.replanning.repair import Repair, pause_after
from trstl_planner.fleet.replanning.standstill import resolve_standstill
from trstl_planner.fleet.replanning.state import OpenJob, PlannerState
from trstl_planner.fleet.roadmap import Layout
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.fleet.site import Site
from trstl_planner.milp.budget import Budget


@dataclass(frozen=True, eq=False)
class News:
    """What has happened by a step."""

    step: int
    states: Sequence[RobotState]
    #: The robots' recent positions, by step and robot, and how far one may be from its reference.
    positions: Floats
    margin: float
    #: The names of jobs that no longer count, and jobs that must be done.
    cancelled: Collection[str] = ()
    released: Sequence[Job] = ()
    #: By name, jobs that are taken on together or not at all, and the slack that they must have.
    offers: Mapping[str, Sequence[Job]] = field(default_factory=dict)
    least_slack: float = 0.0
    operation: Operation = field(default_factory=Operation)


class FleetPlanner:
    """`dt` is the seconds in a step."""

    def __init__(self, site: Site, robots: Sequence[Robot], dt: float) -> None:
        self.robots, self._dt = robots, dt
        self._roadmaps = Roadmaps(site, robots)
        self._numbers = {robot.name: number for number, robot in enumerate(robots)}

    def open_job(self, job: Job, robot: str | None = None) -> OpenJob:
        eligible = dict.fromkeys(self._numbers[name] for way in job.ways for name in way.robots)
        return OpenJob(job, tuple(eligible), None if robot is None else self._numbers[robot])

    def planned(
        self, routes: Sequence[Route], layout: Layout, level: int, margin: float, may_hurry: bool
    ) -> PlannerState:
        """The state of a plan that begins at step 0. With `may_hurry`, a robot that has time to
        spare does not wait for its timetable."""
        robots, router = range(len(routes)), self._roadmaps.router(layout, margin)
        schedule = Schedule(self.robots, routes, gap_for(self.robots, margin))
        times = Prediction(schedule, layout.starts, [0.0] * len(routes), 0, level)
        ahead = [(robot, visit.region) for robot in robots for visit in times.left(robot).visits]
        router.prepare(ahead, TimeLimit(math.inf))  # So that no replan searches the whole map.
        # A plan's first turn on the spot is no wait that a robot could skip.
        least = [SCHEDULE.spare_time + math.pi / robot.turn for robot in self.robots]
        spare = tuple(times.delay(robot, Clock.PLANNED) > least[robot] for robot in robots)
        schedule = times.schedule.driven(level, [own and may_hurry for own in spare], {})
        state = PlannerState(schedule, layout, 0, level, margin, spare)
        outlook = outlook_of(state, times, Clock.PLANNED, self._dt).outlook
        return replace(state, outlook=replace(outlook, lost={}))

    def standing(self, layout: Layout, step: int, top: int, margin: float) -> PlannerState:
        """The state of robots that stand at the layout's starts, and have nothing to do."""
        pairs = zip(self.robots, layout.starts, strict=True)
        routes = [Route.standing(robot, start.position, step) for robot, start in pairs]
        schedule = Schedule(self.robots, routes, gap_for(self.robots, margin))
        return PlannerState(schedule, layout, step, top, margin, (True,) * len(routes))

    def set_off(
        self, state: PlannerState, tours: Sequence[Tour], operation: Operation, budget: Budget
    ) -> PlannerState:
        """Routes for standing robots that have these tours to make, and for the orders."""
        repair = self._repair(state, state.layout.starts, state.step, operation, budget)
        busy = {robot: tour for robot, tour in enumerate(tours) if tour.jobs}
        if draft := repair.reroute(repair.times, busy, list(busy), SCHEDULE.most_doublings):
            repair.adopt(draft)
        elif busy:  # Fall back to routing each job separately.
            known = {(one.robot, one.job.id): one for one in state.open_jobs}
            jobs = [
                replace(known.get((robot, job)) or repair.rest_of(robot, tour, job), robot=None)
                for robot, tour in busy.items()
                for job in sorted(tour.jobs)
            ]
            repair.open_jobs = tuple(one for one in state.open_jobs if one.robot is None)
            Dispatcher(repair).admit(jobs, None)
        _serve(repair, None)
        return replace(self._concluded(state, repair, {}), tolerance=_tolerance(repair))

    def _repair(
        self,
        state: PlannerState,
        states: Sequence[RobotState],
        step: int,
        operation: Operation,
        budget: Budget,
    ) -> Repair:
        bays = [bay.region for bay in operation.bays]
        layout = including(state.layout, bays, state.layout.regions)
        if [one.id for one in layout.closed] != [one.id for one in operation.closed]:
            layout = replace(layout, closed=operation.closed)
            state = replace(state, waiting={}, attempts=replace(state.attempts, parking={}))
        state = replace(state, layout=layout)
        return Repair(self._roadmaps, state, states, step, self._dt, budget, operation)

    def propose(
        self, state: PlannerState, news: News, budget: Budget
    ) -> tuple[PlannerState, dict[str, str | None]]:
        """The next state, and for each offer that there was time for, why it is refused or None.

        A refused offer leaves no trace in the state.
        """
        has_grown = news.margin > SCHEDULE.margin_growth * state.margin
        is_quiet = not (
            state.is_disturbed
            or has_grown
            or news.cancelled
            or news.released
            or not news.operation.is_empty
            or _is_late(state, news)
            or self._meets_obstacle(state, news)
        )
        state = replace(
            state,
            open_jobs=tuple(still_eligible(o, news.positions, news.step) for o in state.open_jobs),
            allowance=state.allowance and state.allowance.after(news.states),
        )
        if is_quiet and not news.offers:
            return state, {}
        repair = self._repair(state, news.states, news.step, news.operation, budget)
        before = repair.times
        if news.offers:  # Somebody waits for the answer, and a late replan delays the next too.
            repair.for_optional = budget.share(SCHEDULE.share_beside_offers)
        if has_grown:
            repair.widen(news.margin)
        if not is_quiet:
            self._keep_up(repair, state, news)
        answers: dict[str, str | None] = {}
        spare = budget.share(0.5)
        for name, jobs in news.offers.items():
            if answers and spare.spent:
                break
            trial = copy.copy(repair)
            if (reason := Dispatcher(trial).admit(self._new(jobs, news), news.least_slack)) is None:
                repair, is_quiet = trial, False
            if reason is None or not budget.spent:
                answers[name] = reason
        if is_quiet:
            return state, answers
        missed = {name: why for name, why in state.missed.items() if name not in news.cancelled}
        for job in news.released:
            if is_past(job, news.step + 1 - len(news.positions)):
                missed[job.id[0]] = "It fell due while no planner ran."
        assumed = {robot: news.states[robot] for robot in repair.affected}
        state = _with_promise(replace(state, missed=missed), before, repair)
        return self._concluded(state, repair, assumed), answers

    def _meets_obstacle(self, state: PlannerState, news: News) -> bool:
        if not (obstacles := news.operation.obstacles):
            return False
        schedule, stalls = state.schedule, [0.0] * len(self.robots)
        times = Prediction(schedule, news.states, stalls, news.step, schedule.level)
        return bool(first_meetings(times, self.robots, obstacles, self._dt))

    def _new(self, jobs: Sequence[Job], news: News) -> list[OpenJob]:
        opened = (self.open_job(begun_by(job, news.step)) for job in jobs)
        past = news.positions, news.step
        return [with_leeway(still_eligible(one, *past), *past) for one in opened]

    def _keep_up(self, repair: Repair, state: PlannerState, news: News) -> None:
        with repair.budget.enforced():
            _within(state.allowance, repair, repair.switch)
        dispatcher = Dispatcher(repair)
        dispatcher.cancel(news.cancelled)
        OrderQueue(repair).clear_out()
        avoid_closed(repair)
        if news.released:
            dispatcher.admit(self._new(news.released, news), None)
        dispatcher.repeat(state.step)
        _within(state.allowance, repair, dispatcher.review)
        _serve(repair, state.allowance)
        avoid_obstacles(repair)
        resolve_standstill(repair)
        is_stuck = any(one.blocked >= SCHEDULE.blocked_steps for one in news.states)
        _within(None if is_stuck else state.allowance, repair, repair.reroute_one)
        if not news.offers:
            _within(state.allowance, repair, partial(hasten_deliveries, repair))

    def _concluded(
        self, state: PlannerState, repair: Repair, assumed: dict[int, RobotState]
    ) -> PlannerState:
        times = repair.times.at_best_level(state.top, SCHEDULE.time_error)
        state = replace(
            state,
            schedule=times.schedule.driven(times.level, state.has_spare_time, assumed),
            layout=repair.layout,
            step=repair.step,
            margin=repair.margin,
            is_disturbed=True,
            states=times.states,
            attempts=repair.attempts,
            open_jobs=repair.open_jobs,
            waiting=repair.waiting,
            charging=repair.charging,
            displaced=repair.displaced,
        )
        return outlook_of(state, times, Clock.PREDICTED, self._dt)


def _serve(repair: Repair, allowance: Allowance | None) -> None:
    """Route the queued orders, and send the robots that are left idle to their bays."""
    parking = Parking(repair)
    parking.choose_who_charges()
    OrderQueue(repair).dispatch(allowance)
    budget = repair.optional_time()
    for robot, kinds in parking.due() if repair.operation.bays else ():
        if not budget.spent:
            _within(allowance, repair, partial(parking.move, robot, kinds))


def _within(allowance: Allowance | None, repair: Repair, change: Callable[[], None]) -> None:
    """Make a change, unless it breaks what is left of the promise. The attempt counts even so."""
    kept = copy.copy(repair)
    change()
    if allowance is None or not allowance.is_left or _unplaced(repair) < _unplaced(kept):
        return
    is_given_up = _unplaced(repair) > _unplaced(kept) and allowance.is_met_by(kept.times)
    exempt = _last_chances(kept, repair)
    if is_given_up or allowance.endangered(kept.times, repair.times, exempt) is not None:
        repair.current, repair.affected = kept.current, kept.affected
        retry, tried = repair.step + pause_after(SCHEDULE.failures_to_refine), set(repair.open_jobs)
        repair.open_jobs = tuple(
            o if o in tried else replace(o, retry=retry) for o in kept.open_jobs
        )
        repair.attempts = replace(repair.attempts, outdated=kept.attempts.outdated)


def _last_chances(before: Repair, after: Repair) -> list[str]:
    """The jobs that have left a stalled robot, which may never move again, when no other could
    have waited much longer. They can move back."""
    robots = {one.job.id: one.robot for one in after.open_jobs}
    return [
        one.job.id[0]
        for one in before.open_jobs
        if one.robot is not None
        and before.stalls[one.robot]
        and robots.get(one.job.id) != one.robot
        if 0 <= after.current.slacks.get(one.job.id[0], math.inf) * after.dt < SCHEDULE.low_slack
    ]


def _unplaced(repair: Repair) -> int:
    return sum(one.robot is None for one in repair.open_jobs)


def _with_promise(state: PlannerState, before: Prediction, repair: Repair) -> PlannerState:
    """With the present figures, and with a lower promise if the replan has broken what was left."""
    if (allowance := state.allowance) is None:
        return state
    figures, unrouted = _tolerance(repair), _unrouted(repair)
    if (unrouted or repair.operation.is_paused) and allowance.is_left:
        cause = f"order '{unrouted}', which has no route yet" if unrouted else "a pause"
        allowance = allowance.lowered_for(cause, repair.step, -1, -1)
    elif (job := allowance.endangered(before, repair.times)) is not None:
        left = (visit for tour in repair.current.tours for visit in tour.visits)
        kind = "order" if any(v.load and v.job[0] == job for v in left) else "task"
        allowance = allowance.lowered_for(f"{kind} '{job}'", repair.step, *figures)
    return replace(state, allowance=allowance, tolerance=figures)


def _unrouted(repair: Repair) -> str | None:
    """An order with a deadline that is in no tour."""
    return next((one.job.id[0] for one in OrderQueue(repair).queued() if one.has_deadline), None)


def _tolerance(repair: Repair) -> tuple[float, float]:
    return (-1, -1) if _unrouted(repair) else tolerance(repair.times, len(repair.robots))


def _is_late(state: PlannerState, news: News) -> bool:
    pairs = zip(news.states, state.schedule.ignores_timetable, strict=True)
    return any(one.stalled or one.blocked or not (one.on_time or free) for one, free in pairs)
