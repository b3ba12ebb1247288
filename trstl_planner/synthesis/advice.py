"""Telling the user of an `async` plan that `holdup` would promise clearly more."""

import math
from dataclasses import replace

from trstl_planner.logic import inspect, tree
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Plan
from trstl_planner.synthesis.search.bisection import Search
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
    checker = Checker(problem)
    with budget.enforced():
        search = Search(MetaAgents(problem), None, checker.level)
        search.upper = search.metas.reach_bound
        if search.upper * mission.dt >= enough:
            search.route(budget, SEARCH.first_effort * len(mission.agents))
    if checker.best is None or checker.best.objective < enough:
        return ()
    found = checker.best.objective
    how_long = "any delay" if math.isinf(found) else f"at least {found:g} s"
    return (
        f"With 'kind: holdup' (--kind holdup) a plan would tolerate {how_long}, since robots then "
        "need not wait at each visit.",
    )
