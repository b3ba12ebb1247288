"""One plan for a large fleet in which a few robots are tied to each other, or to what is observed.

Routes know nothing of such a condition. So those robots are planned first, by the LPs and the MILP,
and the others are routed around their plan. That proves nothing, but for the bound on the few.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic import inspect
from trstl_planner.logic.tree import Formula
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.division import Division
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.split import columns_of
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.settings import HYBRID, SEARCH
from trstl_planner.world.observed import ObservedAgent


def team_first(
    problem: Problem,
    budget: Budget,
    optimise: Callable[[Problem, Budget], Optimum],
    checker: Checker,
) -> Optimum | None:
    """None if the mission has no such few, or if this finds no plan."""
    mission = problem.mission
    if len(mission.commanded) <= SEARCH.few_robots or mission.models or problem.has_site_rules:
        return None

    def coupling(_: str, part: Formula) -> str | None:
        read = map(inspect.agents, inspect.predicates(part))
        return (
            "coupled"
            if any(len(own) > 1 or own - mission.commanded.keys() for own in read)
            else None
        )

    division = Division.of(mission, coupling)
    if not 0 < len(division.team) <= SEARCH.few_robots:
        return None
    rows = coasting(problem)

    def planned(part: Mission, names: frozenset[str], share: Budget) -> Optimum:
        kept = {key: getattr(problem, key) for key in ("size", "max_level", "margin", "headway")}
        found = optimise(replace(Problem.whole(part, problem.last), **kept), share)
        if found.trajectory is not None:
            own = tuple(names)
            rows[:, columns_of(mission, own, False)] = found.trajectory[
                :, columns_of(part, own, False)
            ]
        return found

    team = planned(division.team_mission, division.team, budget.share(HYBRID.first_share))
    if team.trajectory is None:
        return None
    fleet = division.fleet_mission
    others = {
        **mission.observed,
        **{n: _as_observed(mission, n, rows) for n in sorted(division.team)},
    }
    around = replace(fleet, agents={**fleet.agents, **others})
    if planned(around, frozenset(fleet.agents), budget).trajectory is None:
        return None
    level = checker.level(rows)
    return Optimum(rows, level, max(team.upper, level)) if level >= 0 else None


def _as_observed(mission: Mission, name: str, rows: Floats) -> ObservedAgent:
    """It goes straight between samples, so its radius covers the bow of a step."""
    robot = mission.double_integrators[name]
    places = rows[:, mission.state_columns(name)][:, robot.position_indices]
    forecast = np.column_stack([np.arange(len(rows)) * mission.dt, places])
    bow = robot.max_accel * robot.dimensions**0.5 * mission.dt**2 / 8
    return ObservedAgent(
        name,
        robot.start,
        robot.velocity,
        0.0,
        robot.radius + bow,
        tuple(map(tuple, forecast.tolist())),
    )
