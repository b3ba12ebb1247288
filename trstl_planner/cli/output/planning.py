"""The progress of planning on a terminal, and a plan's status as JSON and as text."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import trstl_planner as trstl
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import empty_outcome
from trstl_planner.cli.output.terminal import progress
from trstl_planner.cli.output.text import wall_time
from trstl_planner.cli.output.verdicts import measure_name, quantity, unit_of
from trstl_planner.mission.model import Mission

_UNPROVEN = "This plan is not proven the best. A longer --time-limit may show more."


@contextmanager
def search_progress(
    mission: Mission, activity: str = "planning"
) -> Iterator[Callable[[Any], None]]:
    """A `progress` callback that shows the search's best objective and upper bound."""
    unit = unit_of(mission.objective)
    with progress(activity) as show:

        def update(state: Any) -> None:
            best = "no plan yet" if state.objective is None else quantity(state.objective, unit)
            show(f"{best}, at most {quantity(state.upper_bound, unit)}")

        yield update


def plan_data(plan: trstl.Plan) -> dict[str, object]:
    return {
        "status": plan.status,
        "objective": plan.objective,
        "upper_bound": plan.upper_bound,
        "solve_time": round(plan.solve_time, 6),
        "notes": (*plan.notes, *([_UNPROVEN] if plan.status == "feasible" else [])),
    }


def plan_facts(mission: Mission, plan: trstl.Plan) -> dict[str, str]:
    unit, name = unit_of(mission.objective), measure_name(mission.objective)
    facts: dict[str, str] = {"status": plan.status}
    if plan.objective is not None:
        facts["objective"] = f"{quantity(plan.objective, unit)} ({name})"
    if plan.status == "timeout" and plan.upper_bound is not None:
        facts["upper bound"] = quantity(plan.upper_bound, unit)
    return {**facts, "solve time": wall_time(plan.solve_time)}


def optimality(mission: Mission, plan: trstl.Plan) -> str:
    if plan.status == "optimal":
        solid = any(agent.radius and agent.dimensions > 1 for agent in mission.agents.values())
        return "This plan is proven the best" + (
            ", for robots with square corners." if solid else "."
        )
    bound = quantity(plan.upper_bound, unit_of(mission.objective))
    return _UNPROVEN.replace(".", f": the upper bound is {bound}.", 1)


def no_plan_outcome(args: Namespace, mission: Mission, plan: trstl.Plan) -> Outcome:
    if plan.status == "infeasible":
        status, sentence = Exit.VIOLATED, "No plan meets the mission."
    else:
        status = Exit.UNDECIDED
        sentence = "No plan was found in time, though one may exist. Give a longer --time-limit."
    data = {**plan_data(plan), "notes": (sentence, *plan.notes)}
    return empty_outcome(args, mission, status, data, plan_facts(mission, plan))
