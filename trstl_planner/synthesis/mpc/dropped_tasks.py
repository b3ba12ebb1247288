"""Which tasks to drop, when those of a running mission can no longer all be met."""

from collections.abc import Sequence
from dataclasses import replace

from trstl_planner.arrays import Floats
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.normal_form import horizon_of
from trstl_planner.synthesis.mpc.horizon import PredictionHorizon
from trstl_planner.synthesis.results import ReplanRequest
from trstl_planner.synthesis.search.bisection import Search


def tasks_to_drop(
    prediction: PredictionHorizon, request: ReplanRequest, history: Floats, budget: Budget
) -> dict[str, int]:
    """For each task that must give way, the step before which its instances are given up.

    All are dropped, and then taken up again in order, each from the first step at which that works.
    """
    whole, beyond = prediction.problem(request, {}), prediction.last(request.step) + 1
    dropped = dict.fromkeys(whole.mission.tasks, beyond)
    for task in dropped:
        goals = [goal for goal in whole.goals if goal.task == task]
        for start in _starts(goals, request.step, beyond):
            tried = prediction.problem(request, {**dropped, task: start})
            if (
                Search(MetaAgents(replace(tried, history=history, max_level=0))).run(budget).level
                >= 0
            ):
                dropped[task] = start
                break
    return {task: start for task, start in dropped.items() if start > 0}


def _starts(goals: Sequence[Goal], step: int, beyond: int) -> list[int]:
    """The whole task and, if it recurs, less and less of it."""
    recurring = [goal for goal in goals if goal.to_end or goal.first < goal.last]
    if not recurring:
        return [0]
    oldest = max(0, step - max(horizon_of(goal.node) for goal in recurring))
    return [0, *(oldest + 2**k for k in range(1, (beyond - oldest).bit_length()))]
