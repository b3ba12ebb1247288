"""Telling the user of an `async` plan that `holdup` would promise clearly more."""

import math
from dataclasses import replace

from trstl_planner.logic import inspect, tree
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.assignment.search import search_for
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Plan
from trstl_planner.synthesis.settings import SEARCH


def may_gain_by_holdup(mission: Mission) -> bool:
    """Whether the objective is the default, and makes some robot wait for a task's sake."""
    if (mission.objective.kind, mission.objective.shift) != ("async", "late"):
        return False
    timed = (
        p for p in inspect.walk(mission.formula) if isinstance(p, (tree.Eventually, tree.Until))
    )
    return any(len(inspect.agents(part)) == 1 for part in timed)


def holdup_notes(mission: Mission, last: int, plan: Plan, budget: Budget) -> tuple[str, ...]:
    """A note if a short search for routes finds such a plan, and the monitor confirms it."""
    if plan.trace is None or plan.objective is None or math.isinf(plan.objective):
        return ()
    enough = max(SEARCH.clear_gain * plan.objective, plan.objective + 2 * mission.dt)
    held_up = replace(mission, objective=replace(mission.objective, kind="holdup"))
    problem = Problem.whole(held_up, last)
    search = None
    with budget.enforced():
        search = search_for(problem, None, Checker(problem))
        search.glance(math.ceil(enough / mission.dt - 1e-9), budget)
    if search is None or search.level * mission.dt < enough:
        return ()
    found = problem.seconds(search.level)
    how_long = "any delay" if math.isinf(found) else f"at least {found:g} s"
    return (
        f"With 'kind: holdup' (--kind holdup) a plan would tolerate {how_long}, since robots then "
        "need not wait at each visit.",
    )
