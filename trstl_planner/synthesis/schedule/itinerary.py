"""The itinerary that a plan follows, in plain numbers that can go from one process to another."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools
from trstl_planner.synthesis.fleet.requirements import Time
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import Invariant, Region, Tasks, Visit

#: At which samples of the plan a robot is in a region.
Inside = Callable[[str, Region], Bools]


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
    """A visit's number is its place in `visits`."""

    visits: tuple[PlannedVisit, ...]
    invariants: tuple[PlannedInvariant, ...]
    mutexes: tuple[PlannedMutex, ...]


def followed(
    model: TaskModel,
    numbers: Mapping[Region, int],
    robots: tuple[str, ...],
    inside: Inside,
    level: int,
) -> list[tuple[Itinerary, list[int]]] | None:
    """Each robot's itinerary with the step of each visit, or None if the plan follows none."""
    named: dict[str, dict[Visit | Invariant, str]] = defaultdict(dict)
    for task in model.constraints:
        named[task.agent][task] = ""
    for goal, options in model.goals.items():
        chosen = next(
            (tasks for tasks in options if _sequence(tasks, inside, level) is not None), None
        )
        if chosen is None:
            return None
        for task in chosen:
            named[task.agent].setdefault(task, goal.task)
    mutexes: dict[str, list[PlannedMutex]] = defaultdict(list)
    pairs: dict[object, int] = {}
    for one in model.mutexes:
        number = pairs.setdefault(frozenset([one.literal, one.partner_literal]), len(pairs))
        mutexes[one.agent].append(PlannedMutex(number, numbers[frozenset([one.literal])], one.last))
    found = []
    for robot in robots:
        if (steps := _sequence(tuple(named[robot]), inside, level)) is None:
            return None
        itinerary = _numbered(named[robot], list(steps), numbers, tuple(mutexes[robot]))
        found.append((itinerary, list(steps.values())))
    return found


def _numbered(
    tasks: Mapping[Visit | Invariant, str],
    order: list[Visit],
    numbers: Mapping[Region, int],
    mutexes: tuple[PlannedMutex, ...],
) -> Itinerary:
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
    return Itinerary(tuple(visits), tuple(invariants), mutexes)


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
