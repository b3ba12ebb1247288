"""The closed loop of a mission that follows a schedule: tasks to `fleet`'s jobs, and its answers
to proposals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import NEVER, Job, Prediction, RobotState, Route, TimedTour, Tour
from trstl_planner.fleet.replanning.operation import Operation
from trstl_planner.fleet.replanning.planner import FleetPlanner, News
from trstl_planner.fleet.replanning.state import PlannerState
from trstl_planner.fleet.roadmap import Layout
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.logic.tree import Formula
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.jobs import with_tasks
from trstl_planner.mission.orders import Order
from trstl_planner.monitor.closed_loop.chains import Loop
from trstl_planner.synthesis import promise
from trstl_planner.synthesis.assignment.tours import allocator_for
from trstl_planner.synthesis.compiler.jobs import Compiler, involves_others, jobs_for
from trstl_planner.synthesis.compiler.requirements import is_lasting
from trstl_planner.synthesis.compiler.robots import motion_of, running_robot, site_of
from trstl_planner.synthesis.model.goals import goals_of, options_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.orders import OrderCompiler
from trstl_planner.synthesis.results import Proposal, ReplanRequest, Task
from trstl_planner.synthesis.settings import ASSIGNMENT, COMPILER

_NOT_A_JOB = "This fleet follows a schedule, and {}. Only a first plan could include it."


@dataclass(frozen=True, eq=False)
class Scheduled:
    """A proposal's `memo`, while the mission follows a schedule."""

    state: PlannerState
    #: The release of each task that has been taken on since the first plan.
    tasks: Mapping[str, int] = field(default_factory=dict)
    #: Whether an order has been taken on. Idle robots then park, on a site with no stations too.
    has_orders: bool = False


def endless_compiler(problem: Problem) -> Compiler:
    """For tasks of a run whose end is not known."""
    return Compiler(replace(problem, last=NEVER, end=NEVER))


def compiled(compiler: Compiler, tasks: Mapping[str, Formula]) -> list[Job] | str:
    """The tasks' jobs, or else a clause on why a schedule cannot take them."""
    jobs = []
    for part, goal in enumerate(goals_of(with_tasks(compiler.problem.mission, tasks))):
        if goal.to_end and not is_lasting(goal):
            if (job := compiler.repeating(goal, part)) is None:
                return (
                    f"task '{goal.task}' recurs for ever, and is more than one visit in each window"
                )
            jobs.append(job)
        elif obstacle := compiler.obstacle(goal):
            return obstacle
        elif involves_others(goal):
            return f"the `exists` of task '{goal.task}' names another robot"
        else:
            jobs += compiler.jobs(goal, part)
    for visit in (visit for job in jobs for way in job.ways for visit in way.tour.visits):
        if visit.earliest.base > NEVER / 2:
            return f"task '{visit.job[0]}' recurs for ever, with no deadline"
    return jobs


class ScheduleReplanner:
    """`problem` has the mission, and the margins that its routes and regions keep."""

    def __init__(self, problem: Problem, expects_jobs: bool) -> None:
        self.problem, self._mission = problem, problem.mission
        self.compiler = endless_compiler(problem)
        rows = min(COMPILER.past_values // len(problem.mission.signals), COMPILER.past_rows)
        self._memory = max(SCHEDULE.memory, rows * expects_jobs)
        self._names = names = tuple(problem.mission.agents)
        self._orders, mission = OrderCompiler(problem.mission), problem.mission
        # A robot leaves the lanes only for a region that it has to go to.
        names_all = expects_jobs and not problem.mission.lanes
        self._named = self.compiler.regions.named(names[0]) if names_all else []
        self._parks = bool(
            mission.orders or any(s.kind != "work" for s in mission.stations.values())
        )
        if mission.takes_orders:
            self._named = self._orders.regions(self._parks)
        robots = [running_robot(problem.mission, name) for name in names]
        self.fleet = FleetPlanner(site_of(problem.mission, names[0]), robots, problem.mission.dt)

    def layout(self, row: Floats, tours: Sequence[Tour]) -> Layout:
        motions = (motion_of(self._mission, row[None], name) for name in self._names)
        starts = tuple(RobotState(places[0], speeds[0]) for places, speeds in motions)
        regions = {
            one.id: one for one in (*self._named, *(r for tour in tours for r in tour.regions))
        }
        margins = self.problem.safety_margin, self.problem.margin
        return Layout(starts, tuple(regions.values()), *margins, len(self._named))

    def operation(
        self, request: ReplanRequest, has_orders: bool
    ) -> tuple[Operation, dict[str, str]]:
        """With the orders that are released, but for the offers that must first be routed. Also
        why each order is refused that no robot could serve."""
        now, orders, refused = request.step * self._mission.dt + 1e-9, {}, {}
        for name, order in request.orders.items():
            if name not in request.loads and (reason := self._orders.refusal(order)):
                refused[name] = reason
            elif order.release <= now and not self._must_fit(order, request.jobs[name]):
                orders[name] = order
        operation = self._orders.operation(request, orders, self._parks or has_orders)
        return replace(operation, obstacles=request.others), refused

    def _must_fit(self, order: Order, one: Task) -> bool:
        """An offer that is released at once is refused, unless it can be routed in time."""
        is_now = order.release <= one.release * self._mission.dt + 1e-9
        return one.is_offer and is_now and order.within < math.inf

    def planned(
        self,
        rows: Floats,
        tours: Mapping[str, TimedTour],
        level: int,
        request: ReplanRequest,
        strict: bool,
    ) -> Proposal | None:
        """A plan as a schedule. With `strict`, None if it keeps a rule at its samples only."""
        margin = request.margin
        routes = [
            Route(
                robot, *motion_of(self._mission, rows, robot.name), 0, 0, tours[robot.name], margin
            ).yielding(robot.radius + margin, request.others, 0)
            for robot in self.fleet.robots
        ]
        if strict and any(route.cuts_corners for route in routes):
            return None
        owners = {job: name for name, own in tours.items() for job in own.tour.jobs}
        tasks = [goal.task for goal in self.problem.goals]
        movable = [
            job
            for goal in self.problem.goals
            if len(options_of(goal)) > 1
            and tasks.count(goal.task) == 1
            and not involves_others(goal)
            for job in self.compiler.jobs(goal)
            if job.id in owners
            and not any(job.id in t.tour.jobs for n, t in tours.items() if n != owners[job.id])
        ]
        ways = [way.tour for job in movable for way in job.ways]
        layout = self.layout(rows[0], [*(own.tour for own in tours.values()), *ways])
        may_hurry = self._mission.objective.separation == "ordered"
        state = self.fleet.planned(routes, layout, level, margin, may_hurry)
        state = replace(
            state, open_jobs=tuple(self.fleet.open_job(job, owners[job.id]) for job in movable)
        )
        first = self.first(Scheduled(state), request, rows)
        return replace(first, robustness=self.problem.seconds(level))

    def started(self, jobs: list[Job], request: ReplanRequest, budget: Budget) -> Proposal:
        """A first schedule for a mission that is too long for one plan of every step."""
        jobs = jobs + jobs_for(self.compiler.constraints)
        ends = (visit.latest.base for job in jobs for way in job.ways for visit in way.tour.visits)
        top = int(max((end for end in ends if end < NEVER / 2), default=self.problem.last))
        known, tours, level = [], [Tour()] * len(self._names), max(top, self._longest_order())
        if jobs:
            problem = replace(self.problem, last=NEVER, max_level=top)
            allocator = allocator_for(problem, jobs, budget)
            allocation = allocator.improve(allocator.effort, budget.share(ASSIGNMENT.first_share))
            pairs = zip(jobs, allocation.robots, strict=True)
            known = [self.fleet.open_job(job, robot) for job, robot in pairs]
            tours = [allocation.tours[name] for name in self._names]
            # A level that one round of a patrol just allows would leave no time for the next.
            level = max(allocation.level, 0) // (2 if any(job.repeats for job in jobs) else 1)
        layout = self.layout(request.history[-1], [way.tour for job in jobs for way in job.ways])
        state = self.fleet.standing(layout, 0, level, request.margin)
        state = replace(
            state, open_jobs=tuple(o for o in known if len(o.eligible) > 1 or o.job.repeats)
        )
        state = self.fleet.set_off(state, tours, self.operation(request, False)[0], budget)
        return self.first(Scheduled(state), request)

    def _longest_order(self) -> int:
        limits = (one.within for one in self._mission.orders.values() if one.within < math.inf)
        return self._mission.steps(max(limits, default=0.0))

    def first(
        self, memo: Scheduled, request: ReplanRequest, rows: Floats | None = None
    ) -> Proposal:
        """The proposal that a run begins with, and its promise. `rows` is a plan of every step."""
        mission, state, promised = self._mission, memo.state, None
        loop = Loop(state.schedule.gap, request.reaction)
        is_known = not any(o.job.repeats for o in state.open_jobs) and self._knows_orders(request)
        if mission.objective.kind == "holdup" and is_known:
            promised = (
                promise.predicted(state, loop, mission.dt)
                if rows is None
                else promise.confirmed(mission, rows[: self.problem.last + 1], loop, state)
            )
        memo = replace(memo, state=promise.bound_by(state, promised, mission.dt))
        if mission.takes_orders and mission.objective.kind == "holdup" and promised is None:
            memo = replace(memo, state=promise.unbound(state, loop, mission.dt))
        rows = request.history[-1:] if rows is None else rows
        return replace(self.proposal(memo, request.step, rows), promised=promised)

    def _knows_orders(self, request: ReplanRequest) -> bool:
        """Whether every deadline is released and can be met. Orders with none promise nothing."""
        mission, now = self._mission, request.step * self._mission.dt
        due = [order for order in mission.orders.values() if order.within < math.inf]
        is_known = not any(order.release > now or self._orders.refusal(order) for order in due)
        return is_known and bool(due or mission.tasks or not mission.orders)

    def replan(self, memo: Scheduled, request: ReplanRequest, budget: Budget) -> Proposal:
        previous, (states,) = request.previous, request.progress
        assert previous is not None
        releases = {name: request.jobs[name].release for name in request.formulas}
        kept = {name: at for name, at in memo.tasks.items() if releases.get(name) == at}
        has_orders = memo.has_orders or bool(request.orders)
        (operation, refused), released = self.operation(request, has_orders), []
        offers = {
            name: [self._orders.job(name, order).job]
            for name, order in request.orders.items()
            if name not in refused and self._must_fit(order, request.jobs[name])
        }
        for name, formula in request.formulas.items():
            if name in kept:
                continue
            if isinstance(jobs := compiled(self.compiler, {name: formula}), str):
                refused[name] = _NOT_A_JOB.format(jobs)
            elif request.jobs[name].is_offer:
                offers[name] = jobs
            else:
                released += jobs
        news = News(
            request.step,
            states,
            np.stack(
                [motion_of(self._mission, request.history, n)[0] for n in self._names], axis=1
            ),
            request.margin,
            memo.tasks.keys() - kept.keys() | request.cancelled,
            released,
            offers,
            self._mission.objective.minimum / self._mission.dt,
            operation,
        )
        state, answers = self.fleet.propose(memo.state, news, budget)
        refused |= {name: reason for name, reason in answers.items() if reason}
        undecided = frozenset(offers.keys() - answers.keys())
        tasks = {n: at for n, at in releases.items() if n not in refused and n not in undecided}

        has_orders = memo.has_orders or bool(request.orders.keys() - refused.keys())
        memo = Scheduled(state, tasks, has_orders)
        if not state.is_disturbed:
            return replace(previous, memo=memo, refused=refused, undecided=undecided)
        start, rows = previous.start, previous.rows
        pause = len(self._names) // COMPILER.rows_robots
        pause += COMPILER.rows_every * (state.schedule.made_at <= start < request.step)
        if request.step >= start + pause:
            start, rows = request.step, self._predicted_rows(state)
        return replace(self.proposal(memo, start, rows), refused=refused, undecided=undecided)

    def proposal(self, memo: Scheduled, start: int, rows: Floats) -> Proposal:
        outlook, dt = memo.state.outlook, self._mission.dt
        slack = {
            name: round(math.floor(steps + 1e-6) * dt, 9) for name, steps in outlook.slack.items()
        }
        lost = tuple(name for name in (*self._mission.tasks, *memo.tasks) if name in outlook.lost)
        spare = (max(seconds, 0.0) for name, seconds in slack.items() if name not in lost)
        return Proposal(
            start,
            rows,
            min([self.problem.seconds(memo.state.schedule.level), *spare]),
            lost,
            memo,
            (memo.state.schedule,),
            slack,
            outlook.robots,
            causes={name: outlook.lost[name] for name in lost},
            at_risk=outlook.at_risk,
            displaced=memo.state.displaced,
            memory=self._memory,
            guarantee=None if lost else promise.present(memo.state, dt),
            lowered=promise.lowering(memo.state, dt),
        )

    def _predicted_rows(self, state: PlannerState) -> Floats:
        """The schedule's predicted positions and velocities, for display."""
        mission, schedule, robots = self._mission, state.schedule, range(len(state.states))
        times = Prediction(schedule, state.states, [0.0] * len(robots), state.step, schedule.level)
        steps = math.ceil(min(max(map(times.finish, robots)) - state.step, COMPILER.most_rows)) + 2
        rows = np.zeros((steps, len(mission.signals)))
        for robot, (name, agent) in enumerate(mission.agents.items()):
            places = times.sample(robot, steps)[:, : agent.dimensions]
            speeds = np.diff(places, axis=0, append=places[-1:]) / mission.dt
            rows[:, mission.state_columns(name)] = np.hstack([places, speeds])
        return rows
