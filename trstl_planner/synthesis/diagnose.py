"""Sentences that say why a mission is infeasible, or what held its optimum down."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import InRegion, Not
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.synthesis.assignment.search import optimise
from trstl_planner.synthesis.bounds.travel import Travel
from trstl_planner.synthesis.compiler.jobs import Compiler
from trstl_planner.synthesis.length import MOST_VALUES
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import Levels
from trstl_planner.synthesis.model.split import meta_agents_of, part_of
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.search.routers import Deadlock
from trstl_planner.synthesis.settings import SEARCH


def why_infeasible(problem: Problem, optimum: Optimum, budget: Budget) -> tuple[str, ...]:
    if optimum.blocked:
        problem = part_of(problem, optimum.blocked)
    with budget.share(0.8).at_most(SEARCH.diagnosis_seconds).enforced() as left:
        return _reasons(problem, optimum.deadlock, left)
    return (
        (f"There is no plan even for {_listed(problem.mission.agents)} alone.",)
        if optimum.blocked
        else ()
    )


def why_unplanned(problem: Problem, optimum: Optimum) -> tuple[str, ...]:
    notes = []
    if optimum.deadlock is not None:
        robots, place = _listed(optimum.deadlock.robots), _place(optimum.deadlock)
        notes.append(f"No way was found for {robots} to pass each other near {place}.")
    if problem.has_site_rules:
        if optimum.unable:
            robots = _listed(optimum.unable)
            notes.append(
                f"No way was found for {robots} that keeps the site's rules and is on time."
            )
        obstacle = next(filter(None, map(Compiler(problem).obstacle, problem.goals)), None)
        end = f"and {obstacle}" if obstacle else "so this does not prove that there is no plan"
        notes.append(f"With zones or lanes a mission is planned by routes only, {end}.")
    return tuple(notes)


def _place(deadlock: Deadlock) -> str:
    return f"({', '.join(f'{round(value, 1) + 0.0:g}' for value in deadlock.place)})"


def _reasons(problem: Problem, deadlock: Deadlock | None, budget: Budget) -> tuple[str, ...]:
    if problem.margin > 0 and _feasible(replace(problem, margin=0.0), budget.share(0.3)):
        return (
            f"The mission can be met, but not with a margin of {problem.margin:g}. Lower 'margin'.",
        )
    if deadlock and not set(deadlock.robots) <= set(problem.mission.agents):
        deadlock = None
    if deadlock:
        metas = meta_agents_of(problem)
        alone = (part_of(problem, meta) for meta in metas)
        if len(metas) > 1 and all(_feasible(one, budget.share(0.2)) for one in alone):
            return (
                f"{_listed(deadlock.robots)} cannot pass each other: they meet near "
                f"{_place(deadlock)}, and neither has the room and the time to make way.",
                "Each robot could meet its tasks if it were alone.",
            )
    tasks = _conflict(problem, budget)
    if not tasks:
        return (
            "No motion keeps to the limits, the constraints and the map, even with no task. "
            "Check each agent's start and velocity against them. Near a wall, try a smaller 'dt'.",
        )
    if len(tasks) > 1:
        conflict = (f"The tasks {_listed(tasks)} cannot all be met together.",)
        if deadlock is None:
            return conflict
        return (
            *conflict,
            f"{_listed(deadlock.robots)} are in each other's way near {_place(deadlock)}.",
        )
    reasons = tuple(_out_of_reach(_with(problem, tasks)))
    return (f"The task {_listed(tasks)} cannot be met, even alone.", *reasons)


def why_below_minimum(mission: Mission, best: float, upper: float) -> tuple[str, ...]:
    unit = "" if mission.objective.kind == "spatial" else " s"
    most = f"{upper:g}{unit}" if best == upper else f"at most {upper:g}{unit}"
    minimum = f"{mission.objective.minimum:g}{unit}"
    return (f"The best robustness that can be had is {most}, below the 'minimum' of {minimum}.",)


def caveats(problem: Problem, verdict: Verdict, objective: float) -> tuple[str, ...]:
    mission = problem.mission
    measure = verdict.robustness.of(mission.objective.kind, mission.objective.shift)
    if not measure.is_bound or mission.objective.kind == "spatial" or measure.value > objective:
        return ()
    return (
        f"The plan's end at {problem.last * mission.dt:g} s caps this robustness, not the robots. "
        "A longer 'horizon', or an end to each interval, may show more.",
    )


def assumptions(mission: Mission) -> Iterator[str]:
    """What a plan takes for granted of all that it does not control."""
    if mission.observed:
        yield f"The plan takes {_listed(mission.observed)} to move as the mission expects."
    if mission.external:
        values = ", ".join(f"{name} = {value:g}" for name, value in mission.external.items())
        yield f"The plan takes each signal to keep its value: {values}."


def _with(problem: Problem, tasks: Sequence[str]) -> Problem:
    return replace(problem, goals=tuple(goal for goal in problem.goals if goal.task in tasks))


def _feasible(problem: Problem, budget: Budget) -> bool | None:
    optimum = optimise(replace(problem, max_level=0), budget)
    return True if optimum.level >= 0 else False if optimum.upper < 0 else None


def _conflict(problem: Problem, budget: Budget) -> Sequence[str]:
    """A set of tasks that is proven infeasible: a smallest one, as far as time allows."""

    def conflicts(tasks: Sequence[str]) -> bool:
        return not budget.spent and _feasible(_with(problem, tasks), budget.share(0.3)) is False

    names = kept = list(problem.mission.tasks)
    for name in reversed(names):
        if conflicts(fewer := [other for other in kept if other != name]):
            kept = fewer
    # No task can be left out of that set, but another set may be smaller still.
    for size in range(1, len(kept)):
        if math.comb(len(names), size) <= SEARCH.diagnosis_sets:
            for tasks in combinations(names, size):
                if not set(tasks) <= set(kept) and conflicts(tasks):
                    return tasks
    return kept


def _out_of_reach(problem: Problem) -> Iterator[str]:
    """Each condition that cannot come true by the time that the task needs it."""
    mission, steps = problem.mission, np.arange(problem.last + 1)
    # A longer horizon shows how late the agent would be.
    longer = min(4 * problem.last + 100, MOST_VALUES // len(mission.signals))
    further = Travel(Problem.whole(mission, longer)).soonest()
    soonest = {(lit.predicate, lit.positive): step for lit, step in further.items()}
    anything = {literal: np.ones(len(steps), dtype=bool) for literal in problem.forms}

    def fails(literal: Literal, start: int) -> bool:
        levels = Levels(problem, {**anything, literal: steps >= start})
        return any(levels.of_instances(goal).min(initial=0) < 0 for goal in problem.goals)

    for literal in problem.forms:
        first = soonest[literal.predicate, literal.positive]
        if not fails(literal, 0) and fails(literal, len(steps) if first is None else first):
            latest = bisect_left(range(len(steps)), True, key=partial(fails, literal)) - 1
            yield _too_late(literal, mission.dt, latest, first, longer)


def _too_late(literal: Literal, dt: float, latest: int, soonest: int | None, looked: int) -> str:
    predicate = literal.predicate
    if isinstance(predicate, InRegion):
        verb = "reach" if literal.positive else "leave"
        what = f"'{predicate.agent}' cannot {verb} '{predicate.region}'"
    else:
        what = f"'{show(predicate if literal.positive else Not(predicate))}' cannot hold"
    if soonest is None:
        return f"{what} by {latest * dt:g} s, nor even by {looked * dt:g} s."
    return (
        f"{what} by {latest * dt:g} s: that takes at least {soonest * dt:g} s, "
        f"which is {(soonest - latest) * dt:g} s too long."
    )


def _listed(names: Iterable[str]) -> str:
    *others, last = (f"'{name}'" for name in names)
    return f"{', '.join(others)} and {last}" if others else last
