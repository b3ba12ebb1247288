"""The progress of planning on a terminal, and a plan's status as JSON and as text."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import trstl_planner as trstl
from trstl_planner.api.reports import measure_name, unit_of
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import empty_outcome
from trstl_planner.cli.output.terminal import progress
from trstl_planner.cli.output.text import wall_time
from trstl_planner.cli.output.verdicts import quantity
from trstl_planner.mission.model import Mission
from trstl_planner.world.agents import AXES, DoubleIntegrator

_UNPROVEN = "{subject} is not proven the best{bound}. A longer --time-limit may show more."
_ROLLOUT = "{subject} is a run of the dispatcher with no delays. Another may do better."
#: A speed must be this many times `max_speed` to count as above it.
_SPEED_TOLERANCE = 1.001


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


def speed_notes(mission: Mission) -> tuple[str, ...]:
    """For `check`: how far above its `max_speed` a robot may be planned."""
    agents = _limited_per_axis(mission)
    return _speed_note({a.name: a.max_speed * math.sqrt(a.dimensions) for a in agents}, mission)


def with_speed_note(mission: Mission, plan: trstl.Plan) -> trstl.Plan:
    """The plan, with a note if a robot in it goes faster than its `max_speed`."""
    if (trace := plan.trace) is None:
        return plan
    peaks = {}
    for agent in _limited_per_axis(mission):
        velocities = trace.rows([f"{agent.name}.v{axis}" for axis in AXES[: agent.dimensions]])
        peak = float(np.linalg.norm(velocities, axis=1).max())
        if peak > _SPEED_TOLERANCE * agent.max_speed:
            peaks[agent.name] = peak
    return replace(plan, notes=(*plan.notes, *_speed_note(peaks, mission, "reaches")))


def _limited_per_axis(mission: Mission) -> list[DoubleIntegrator]:
    return [
        agent
        for agent in mission.double_integrators.values()
        if agent.dimensions > 1 and math.isfinite(agent.max_speed) and not agent.round_limits
    ]


def _speed_note(
    peaks: dict[str, float], mission: Mission, verb: str = "may reach"
) -> tuple[str, ...]:
    if not peaks:
        return ()
    limits = {name: mission.double_integrators[name].max_speed for name in peaks}
    name = max(peaks, key=lambda name: peaks[name] / limits[name])
    others = f", and the same goes for {len(peaks) - 1} more" if len(peaks) > 1 else ""
    digits = 3 if peaks[name] > 1.01 * limits[name] else 5
    return (
        f"max_speed is per axis: {name} {verb} {peaks[name]:.{digits}g} m/s with a max_speed of "
        f"{limits[name]:g}{others}. Set round_limits: true to limit the speed itself.",
    )


def plan_data(plan: trstl.Plan) -> dict[str, object]:
    return {
        "status": plan.status,
        "objective": plan.objective,
        "upper_bound": plan.upper_bound,
        "solve_time": round(plan.solve_time, 6),
        "notes": (*plan.notes, *([_unproven(plan)] if plan.status == "feasible" else [])),
    }


def _unproven(plan: trstl.Plan, subject: str = "This plan", bound: str = "") -> str:
    sentence = _ROLLOUT if plan.upper_bound is None else _UNPROVEN
    return sentence.format(subject=subject, bound=bound)


def plan_facts(mission: Mission, plan: trstl.Plan) -> dict[str, str]:
    unit, name = unit_of(mission.objective), measure_name(mission.objective)
    facts: dict[str, str] = {"status": plan.status}
    if plan.objective is not None:
        facts["objective"] = f"{quantity(plan.objective, unit)} ({name})"
    if plan.status == "timeout" and plan.upper_bound is not None:
        facts["upper bound"] = quantity(plan.upper_bound, unit)
    return {**facts, "solve time": wall_time(plan.solve_time)}


def optimality(mission: Mission, plan: trstl.Plan, subject: str = "This plan") -> str:
    if plan.status == "optimal":
        solid = any(agent.radius and agent.dimensions > 1 for agent in mission.agents.values())
        return f"{subject} is proven the best{', for robots with square corners' * solid}."
    bound = quantity(plan.upper_bound, unit_of(mission.objective))
    return _unproven(plan, subject, f": the upper bound is {bound}")


def no_plan_outcome(args: Namespace, mission: Mission, plan: trstl.Plan) -> Outcome:
    if plan.status == "infeasible":
        status, sentence = Exit.VIOLATED, "No plan meets the mission."
    else:
        status = Exit.UNDECIDED
        sentence = "No plan was found in time, though one may exist. Give a longer --time-limit."
    data = {**plan_data(plan), "notes": (sentence, *plan.notes)}
    return empty_outcome(args, mission, status, data, plan_facts(mission, plan))
