"""The itinerary that a plan follows, in plain numbers that can go from one process to another."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Bools
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.requirements import Time
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import Invariant, Region, Tasks, Visit

#: At which samples of the plan a robot is in a region.
Inside = Callable[[str, Region], Bools]
#: A step that no run reaches.
NEVER = 10**9


@dataclass(frozen=True)
class PlannedVisit:
    task: str
    region: int
    earliest: Time
    latest: Time
    dwell: Time
    #: If it has one, the robot must be there by `latest`, and stay until this time.
    release: Time | None


@dataclass(frozen=True)
class PlannedInvariant:
    task: str
    region: int
    first: Time
    last: Time
    #: The numbers of the visits after which it applies, and until which.
    since: int | None
    until: int | None


@dataclass(frozen=True)
class PlannedMutex:
    #: The robot and its partner share it.
    number: int
    #: The outside of the zone.
    region: int
    last: Time


@dataclass(frozen=True)
class Itinerary:
    """A robot's visits are made in the order of their numbers, and no number is used twice."""

    visits: Mapping[int, PlannedVisit]
    invariants: tuple[PlannedInvariant, ...]
    mutexes: tuple[PlannedMutex, ...] = ()

    @cached_property
    def tasks(self) -> frozenset[str]:
        """The mission's constraints count as the task with no name."""
        return frozenset({v.task for v in self.visits.values()} | {r.task for r in self.invariants})

    @property
    def kept_in(self) -> set[int]:
        """The regions that the robot must not leave, at some time."""
        return {rule.region for rule in self.invariants + self.mutexes}

    @property
    def deadline(self) -> float:
        return min((visit.latest.base for visit in self.visits.values()), default=math.inf)

    def keeping(self, numbers: Collection[int], step: float) -> Itinerary:
        """With only some visits, and the invariants that have not ended by a step."""
        visits = {number: visit for number, visit in self.visits.items() if number in numbers}
        invariants = tuple(
            rule if rule.since is None or rule.since in visits else replace(rule, since=None)
            for rule in self.invariants
            if rule.last.base >= step and (rule.until is None or rule.until in visits)
        )
        is_same = len(visits) == len(self.visits) and invariants == self.invariants
        return self if is_same else Itinerary(visits, invariants, self.mutexes)

    def without(self, tasks: Collection[str]) -> Itinerary:
        visits = {number: v for number, v in self.visits.items() if v.task not in tasks}
        invariants = tuple(rule for rule in self.invariants if rule.task not in tasks)
        return Itinerary(visits, invariants, self.mutexes)

    def only(self, task: str) -> Itinerary:
        return self.without(self.tasks - {task})

    def with_inserted(self, other: Itinerary, later: Sequence[int], stage: int) -> Itinerary:
        """With the other's visits before the `later` ones. Both get numbers above `stage`."""
        first = max([stage, *self.visits]) + 1
        added = other._renumbered(list(other.visits), first)
        own = self._renumbered(later, first + len(other.visits))
        visits = dict(sorted({**own.visits, **added.visits}.items()))
        return Itinerary(visits, own.invariants + added.invariants, self.mutexes)

    def _renumbered(self, numbers: Sequence[int], first: int) -> Itinerary:
        new: dict[int | None, int] = {number: k for k, number in enumerate(numbers, first)}
        return Itinerary(
            {new.get(number, number): visit for number, visit in self.visits.items()},
            tuple(
                replace(r, since=new.get(r.since, r.since), until=new.get(r.until, r.until))
                for r in self.invariants
            ),
        )


def followed(
    model: TaskModel, instance: Instance, inside: Inside, level: int
) -> list[tuple[Itinerary, list[int]]] | None:
    """Each robot's itinerary with the step of each visit, or None if the plan follows none."""
    named: dict[str, dict[Visit | Invariant, str]] = defaultdict(dict)
    for task in model.constraints:
        named[task.agent][_for_ever(task)] = ""
    for goal, options in model.goals.items():
        chosen = next(
            (tasks for tasks in options if _sequence(tasks, inside, level) is not None), None
        )
        if chosen is None:
            return None
        for task in chosen:
            lasts = goal.to_end and goal.is_literal
            named[task.agent].setdefault(_for_ever(task) if lasts else task, goal.task)
    mutexes: dict[str, list[PlannedMutex]] = defaultdict(list)
    pairs: dict[object, int] = {}
    for one in model.mutexes:
        number = pairs.setdefault(frozenset([one.literal, one.partner_literal]), len(pairs))
        outside = instance.numbers[frozenset([one.literal])]
        mutexes[one.agent].append(PlannedMutex(number, outside, one.last))
    found = []
    for robot in instance.index:
        if (steps := _sequence(tuple(named[robot]), inside, level)) is None:
            return None
        itinerary = numbered(named[robot], list(steps), instance)
        found.append((replace(itinerary, mutexes=tuple(mutexes[robot])), list(steps.values())))
    return found


def _for_ever(task: Visit | Invariant) -> Visit | Invariant:
    """What holds to the end of the plan must hold for as long as the run goes on."""
    never = Time(NEVER)
    return replace(task, release=never) if isinstance(task, Visit) else replace(task, last=never)


def numbered(
    tasks: Mapping[Visit | Invariant, str], order: list[Visit], instance: Instance
) -> Itinerary:
    """One robot's tasks, each with its name, as an itinerary with the visits in this order."""
    numbers = {one.region: n for one in tasks if (n := instance.number(one.region)) is not None}
    visits = (
        PlannedVisit(tasks[v], numbers[v.region], v.earliest, v.latest, v.dwell, v.release)
        for v in order
    )
    # A visit with a release stands for the invariant that it begins.
    stays = {(v.region, v.latest, v.release) for v in order}
    invariants = (
        PlannedInvariant(
            task,
            numbers[one.region],
            one.first,
            one.last,
            *(None if visit is None else order.index(visit) for visit in (one.since, one.until)),
        )
        for one, task in tasks.items()
        if isinstance(one, Invariant) and (one.region, one.first, one.last) not in stays
    )
    return Itinerary(dict(enumerate(visits)), tuple(invariants))


def _sequence(tasks: Tasks, inside: Inside, level: int) -> dict[Visit, int] | None:
    """The step at which each visit ends, in order. None if the plan misses some task."""
    visits = [task for task in tasks if isinstance(task, Visit)]
    for soonest_first in (True, False):
        ends = _in_turn(visits, inside, level, soonest_first)
        if ends is not None and all(
            _holds(task, ends, inside, level) for task in tasks if isinstance(task, Invariant)
        ):
            return ends
    return None


def _in_turn(
    visits: list[Visit], inside: Inside, level: int, soonest_first: bool
) -> dict[Visit, int] | None:
    """Each robot makes next the visit that it can begin first, or else the most urgent."""
    ends: dict[Visit, int] = {}
    free: dict[str, float] = defaultdict(lambda: -math.inf)
    while left := [v for v in visits if v not in ends and (v.after is None or v.after in ends)]:
        begins = {v: _begins(v, free[v.agent], inside, level) for v in left}
        visit = min(left, key=lambda v: (begins[v] * soonest_first, v.latest.at(level)))
        if math.inf in begins.values():
            return None
        ends[visit] = max(math.ceil(begins[visit] + visit.dwell.at(level)), 0)
        free[visit.agent] = ends[visit] or -math.inf
    return ends


def _begins(visit: Visit, free: float, inside: Inside, level: int) -> float:
    there, dwell = inside(visit.agent, visit.region), math.ceil(visit.dwell.at(level))
    first = math.ceil(max(visit.earliest.at(level), free, -dwell - 1))
    last = math.floor(min(visit.latest.at(level), len(there) - 1 - dwell))
    steps = np.arange(min(first, last) if last < -dwell else first, last + 1)
    absences = np.append(0, np.cumsum(~there))
    # Before the first sample a robot waits at its start.
    whole = absences[np.maximum(steps + dwell, 0) + 1] == absences[np.maximum(steps, 0)]
    return float(steps[whole][0]) if whole.any() else math.inf


def _holds(rule: Invariant, ends: Mapping[Visit, int], inside: Inside, level: int) -> bool:
    first = max(math.ceil(rule.first.at(level)), ends[rule.since] if rule.since else 0)
    last = min(rule.last.at(level), ends[rule.until] - 1 if rule.until else math.inf)
    return bool(inside(rule.agent, rule.region)[first : max(math.floor(last) + 1, 0)].all())
