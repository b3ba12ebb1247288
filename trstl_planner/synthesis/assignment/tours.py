"""The tours with the highest level by travel times, as if robots never met.

The search itself is `fleet/core/assignment/`. The MILP of `partitioning.py` combines what it finds.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from trstl_planner.synthesis.assignment.jobs import Assignment
from trstl_planner.synthesis.assignment.orders import Orders
from trstl_planner.synthesis.assignment.partitioning import Column, cheapest_cover
from trstl_planner.synthesis.assignment.travel import Detour, Travel
from trstl_planner.synthesis.fleet.instance import times
from trstl_planner.synthesis.fleet.itineraries import Tour
from trstl_planner.synthesis.fleet.native import Message, ask, call, created, joined, listed
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import ASSIGNMENT

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Who does each job, and each robot's tour."""

    assignment: Assignment
    tours: Mapping[str, Tour]
    #: Equal for two dispatches that are the same.
    key: object

    @property
    def level(self) -> int:
        return min(tour.level for tour in self.tours.values())


class TourSearch:
    def __init__(self, problem: Problem, jobs: Sequence[Goal], budget: Budget) -> None:
        self._orders = orders = Orders(problem, jobs)
        self._travel = Travel(orders, budget)
        self._robots = list(problem.mission.agents)
        self._handle = created(self, "tours", "create", joined(*self._message()), 0)
        size = len(self._robots) * len(jobs) ** 2 + len(orders.stops) ** 2
        #: What a first search should spend.
        self.effort = min(ASSIGNMENT.first_effort * size, ASSIGNMENT.most_effort)

    def tightest(self) -> list[Goal]:
        """The jobs, beginning with those that have the least time to spare by themselves."""
        orders = self._orders
        spare: dict[int, float] = {}
        for number, way in enumerate(orders.ways):
            if way.order < orders.job_count:
                own = self._travel.spare(number)
                spare[way.order] = max(spare.get(way.order, own), own)
        return [orders.goals[order] for order in sorted(spare, key=spare.__getitem__)]

    def improve(self, effort: float, budget: Budget) -> Dispatch:
        """Search on from the best tours so far. There are tours even if no time is left."""
        with budget.enforced():
            self._learn_detours()
            self._search(effort, True, budget.share(0.75))
            self._combine(budget.share(0.4))
        # Tours that ignore a detour may have no routes at all, so this is worth running over for.
        for left in range(ASSIGNMENT.detour_rounds, 0, -1):
            if not self._learn_detours():
                break
            mending = budget.share(1 / left) if budget.left > 0 else Budget()
            self._search(effort * ASSIGNMENT.detour_effort / (1 + 9 * budget.spent), False, mending)
        return self._dispatch(self._columns(best=True))

    def delay(self, dispatch: Dispatch, steps: Mapping[str, float]) -> None:
        """From now on, expect each of these robots to lose so many steps over its present jobs."""
        orders, delays = self._orders, []
        for robot, lost in steps.items():
            jobs = orders.goals[: orders.job_count]
            own = [k for k, job in enumerate(jobs) if dispatch.assignment[job] == robot]
            delays += [[self._robots.index(robot), order, lost / len(own)] for order in own]
        self._correct(delays, ())

    def _search(self, effort: float, anneals: bool, budget: Budget) -> None:
        if not budget.spent:
            call("tours_improve", self._handle, effort, anneals, budget.left)

    def _combine(self, budget: Budget) -> None:
        """Have the MILP reach a higher level, for as long as it can."""
        while not budget.spent:
            before = min(column.level for column in self._columns(best=True))
            pool = [column for column in self._columns(best=False) if column.level > before]
            chosen = cheapest_cover(
                pool[-ASSIGNMENT.most_columns :], len(self._orders.goals), budget
            )
            if chosen is None:
                return
            tours = [[0.0, 0.0] for _ in self._robots]
            for one in chosen:
                tours[one.robot] = [len(one.ways), *one.ways, len(one.stops), *one.stops]
            call("tours_offer", self._handle, joined(listed(tours)))
            after = min(column.level for column in self._columns(best=True))
            _log.info("the MILP takes the tours from level %d to %d", before, after)
            if after <= before:
                return

    def _learn_detours(self) -> bool:
        found = [
            detour
            for one in self._columns(best=True)
            for detour in self._travel.detours(self._robots[one.robot], one.ways, one.stops)
        ]
        self._correct((), found)
        return bool(found)

    def _correct(self, delays: Sequence[Sequence[float]], detours: Sequence[Detour]) -> None:
        rows = ([d.stop, d.kind, d.rule, len(d.efforts), *d.efforts.tolist()] for d in detours)
        call("tours_correct", self._handle, joined(listed(delays), listed(rows)))

    def _columns(self, best: bool) -> list[Column]:
        numbers, found = iter(ask("tours_read", self._handle, best).tolist()), []
        for robot in numbers:
            level, cost = int(next(numbers)), next(numbers)
            ways = tuple(map(int, islice(numbers, int(next(numbers)))))
            stops = tuple(map(int, islice(numbers, int(next(numbers)))))
            orders = tuple(self._orders.ways[way].order for way in ways)
            found.append(Column(int(robot), level, cost, orders, ways, stops))
        return found

    def _dispatch(self, columns: Sequence[Column]) -> Dispatch:
        orders, tours = self._orders, {}
        assignment: dict[Goal, str] = {}
        for robot, column in zip(self._robots, columns, strict=True):
            goals = {way: orders.goals_of(orders.ways[way].order, robot) for way in column.ways}
            choices = {
                goals[way][number]: choice
                for way in column.ways
                for number, choice in orders.ways[way].choices.items()
            }
            stops = [orders.stops[stop] for stop in column.stops]
            visits = tuple((goals[stop.way][stop.source[0]], stop.source[1]) for stop in stops)
            tours[robot] = Tour(choices, visits, column.level)
            assignment |= {orders.goals[k]: robot for k in column.orders if k < orders.job_count}
        return Dispatch(assignment, tours, tuple((frozenset(c.ways), c.stops) for c in columns))

    def _message(self) -> Iterator[Message]:
        """As `TourModel` reads it. A last, empty kind is for robots that have no routes."""
        orders, travel, problem = self._orders, self._travel, self._orders.problem
        yield [problem.last, problem.max_level, len(orders.goals), ASSIGNMENT.driving_cost]
        yield [len(travel.kinds) + 1]
        for kind in travel.kinds:
            yield listed([len(row), *row] for row in kind.efforts.tolist())
        yield [0]
        stops = zip(orders.stops, travel.places, travel.conflicts(), strict=True)
        yield listed(
            [
                *(
                    stop.way,
                    place,
                    *times(stop.visit.earliest, stop.visit.latest, stop.visit.dwell),
                ),
                *(stop.after, len(conflicts), *conflicts),
            ]
            for stop, place, conflicts in stops
        )
        yield listed(
            [
                rule.way,
                region,
                *times(rule.invariant.first, rule.invariant.last),
                rule.since,
                rule.until,
            ]
            for rule, region in zip(orders.rules, travel.regions, strict=True)
        )
        yield listed([way.order, len(way.stops), *way.stops] for way in orders.ways)
        able = self._able()
        yield listed(self._vehicle(robot, able[robot]) for robot in self._robots)

    def _able(self) -> dict[str, list[list[int]]]:
        """The ways that each robot may take, by order. Every order is left with some."""
        orders = self._orders
        options: list[list[tuple[str, int]]] = [[] for _ in orders.goals]
        for number, way in enumerate(orders.ways):
            options[way.order] += [(robot, number) for robot in way.robots]
        able: dict[str, list[list[int]]] = {r: [[] for _ in orders.goals] for r in self._robots}
        for order, own in enumerate(options):
            for robot, number in [one for one in own if self._travel.can_begin(*one)] or own:
                able[robot][order].append(number)
        return able

    def _vehicle(self, robot: str, ways: list[list[int]]) -> Message:
        own = self._travel.vehicles.get(robot)
        head = [len(self._travel.kinds), 0, 1.0, 0.0]
        if own is not None:
            head = [own.kind.number, own.start, own.speed, own.pause]
        return [*head, *listed([len(numbers), *numbers] for numbers in ways)]
