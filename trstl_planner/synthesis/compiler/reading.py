"""The tours that a MILP's or an LP's trajectory makes. The route search keeps its own."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.fleet.core import Region, Rule, TimedTour, Tour, Visit
from trstl_planner.synthesis.compiler.jobs import Compiler, merged
from trstl_planner.synthesis.compiler.robots import motion_of

#: At which samples a robot is in a region.
Inside = Callable[[Region], Bools]


def tours_in(
    compiler: Compiler, rows: Floats, level: int, lowest: int
) -> tuple[dict[str, TimedTour], int] | None:
    """Each robot's tour, and its level. None if the rows follow none from the `lowest` level up.

    A tour makes its visits in turn. A plan in which they overlap follows one only at a lower level,
    where they are shorter.
    """
    problem, mission = compiler.problem, compiler.problem.mission

    def sampler(robot: str) -> Inside:
        places = motion_of(mission, rows[: problem.last + 1], robot)[0]
        return cache(lambda region: np.array(region.depths(places)) >= -1e-7)

    inside = {robot: sampler(robot) for robot in mission.agents}
    options = [
        [m] if (m := compiler.mutexes(goal)) else compiler.alternatives(goal)
        for goal in problem.goals
    ]

    def at(level: int) -> dict[str, TimedTour] | None:
        chosen = [compiler.constraints]
        for own in options:
            met = (
                tours for tours in own if all(_timed(t, inside[r], level) for r, t in tours.items())
            )
            if (first := next(met, None)) is None:
                return None
            chosen.append(first)
        tours = merged(chosen)
        found = {
            r: timed for r in inside if (timed := _timed(tours.get(r, Tour()), inside[r], level))
        }
        return found if len(found) == len(inside) else None

    drop = 1
    while (found := at(level)) is None:
        if level <= lowest:
            return None
        level, drop = max(level - math.ceil(drop / 2), lowest), drop + 1
    return found, level


def _timed(tour: Tour, inside: Inside, level: int) -> TimedTour | None:
    """The tour in the order in which the plan makes it. None if the plan misses some of it."""
    visits = {visit.index: visit for visit in tour.visits}
    stays = (
        Rule(v.job, v.region, v.latest, v.leave) for v in visits.values() if v.leave is not None
    )
    rules = [*tour.rules, *stays]
    for soonest_first in (True, False):
        ends = _in_turn(visits, inside, level, soonest_first)
        if ends is not None and all(_holds(rule, ends, inside, level) for rule in rules):
            return TimedTour(tour.replace(visits=[visits[k] for k in ends]), list(ends.values()))
    return None


def _in_turn(
    visits: dict[int, Visit], inside: Inside, level: int, soonest_first: bool
) -> dict[int, int] | None:
    """The step at which each visit ends, if the next is always the one that can begin first, or
    else the most urgent."""
    ends: dict[int, int] = {}
    free = -math.inf
    while left := {
        k: v for k, v in visits.items() if k not in ends and (v.after < 0 or v.after in ends)
    }:
        begins = {k: _begins(visit, free, inside, level) for k, visit in left.items()}
        if math.inf in begins.values():
            return None
        index = min(left, key=lambda k: (begins[k] * soonest_first, left[k].latest.at(level)))
        step = max(math.ceil(begins[index] + left[index].dwell.at(level)), 0)
        ends |= {k: step for k, visit in left.items() if k == index or visit.coincides(left[index])}
        free = step or -math.inf
    return ends


def _begins(visit: Visit, free: float, inside: Inside, level: int) -> float:
    there, dwell = inside(visit.region), math.ceil(visit.dwell.at(level))
    first = math.ceil(max(visit.earliest.at(level), free, -dwell - 1))
    last = math.floor(min(visit.latest.at(level), len(there) - 1 - dwell))
    steps = np.arange(min(first, last) if last < -dwell else first, last + 1)
    absences = np.append(0, np.cumsum(~there))
    # Before the first sample a robot waits at its start.
    whole = absences[np.maximum(steps + dwell, 0) + 1] == absences[np.maximum(steps, 0)]
    return float(steps[whole][0]) if whole.any() else math.inf


def _holds(rule: Rule, ends: dict[int, int], inside: Inside, level: int) -> bool:
    first = max(math.ceil(rule.first.at(level)), ends.get(rule.since, 0))
    last = min(rule.last.at(level), ends.get(rule.until, math.inf) - 1)
    return bool(inside(rule.region)[first : max(math.floor(last) + 1, 0)].all())
