"""Planning by the paper's encoding: one MILP, whose objective is the robustness.

The dynamics and the collision constraints are those of the level sets, since the paper has no
obstacles. Where the constraints are many, they are added lazily as solutions break them.
"""

import math
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.deadline import OutOfTime, until
from trstl_planner.errors import InputError
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.model import Objective
from trstl_planner.synthesis.levels.encode import add_collision_constraints
from trstl_planner.synthesis.levels.fit import merged
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.levels.smoothing import refit
from trstl_planner.synthesis.model.collision.constraints import NO_CONSTRAINTS, steps_apart
from trstl_planner.synthesis.model.motion import Motion, build_motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.synthesis.paper.algebra import TRUE, Gates, Term
from trstl_planner.synthesis.paper.rows import add_robustness
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.settings import MILP


def check_objective(objective: Objective) -> None:
    if objective.kind == "holdup":
        raise InputError("the paper's encoding has no hold-ups: use --encoding levels.")


def optimise(problem: Problem, budget: Budget) -> Optimum:
    """The highest level that can be found in the time, and a bound on it."""
    check_objective(problem.mission.objective)
    meta = MetaAgent(problem)
    best, constraints = Optimum(None, VIOLATED, problem.max_level), _first_constraints(meta)
    while best.level < best.upper:
        try:
            with until(budget.deadline):
                motion, level = _model(meta, best.level + 1, best.upper, constraints)
        except OutOfTime:
            break
        solution = budget.share(0.98).solve(motion.model)
        bound = math.floor(np.clip(1e-4 - solution.bound, best.level, best.upper))
        best = replace(best, upper=bound)
        if solution.values is None:
            break
        claimed, trajectory = round(solution.values[level]), motion.trajectory(solution.values)
        best = _improved(best, meta, trajectory, claimed, budget)
        collision, known = meta.alone, len(constraints)
        broken = collision.broken(trajectory, problem.separation_steps(claimed))
        constraints = merged(constraints, collision.around(broken))
        if len(constraints) == known:
            break
    return best


def build(problem: Problem) -> Motion:
    """The whole MILP, for export. It minimises minus the robustness, in steps."""
    check_objective(problem.mission.objective)
    meta = MetaAgent(problem)
    constraints = meta.alone.possible(problem.bounds, problem.separation_steps(problem.max_level))
    return _model(meta, problem.least_level, problem.max_level, constraints)[0]


def _improved(
    best: Optimum, meta: MetaAgent, trajectory: Floats, claimed: int, budget: Budget
) -> Optimum:
    """Take the solver's trajectory at the level that it truly has.

    A solver meets rows only to its tolerance, so a linear program first mends one that falls short.
    """
    level = meta.level_of(trajectory)
    if (
        level < claimed
        and (repaired := refit(meta, claimed, trajectory, budget, meta.alone)) is not None
    ):
        trajectory, level = repaired, meta.level_of(repaired)
    return Optimum(trajectory, level, max(best.upper, level)) if level > best.level else best


def _first_constraints(meta: MetaAgent) -> Ints:
    constraints = meta.alone.possible(meta.problem.bounds, 0)
    return constraints if len(constraints) <= MILP.eager_in_paper else NO_CONSTRAINTS


def _model(meta: MetaAgent, least: int, most: int, constraints: Ints) -> tuple[Motion, int]:
    """The MILP for levels from `least` to `most`, and the number of the level's variable."""
    problem = meta.problem
    motion = build_motion(problem)
    gates = Gates(motion.model)
    level = gates.integer(least, max(least, most))
    gates.require(Term.of(most) - level)
    motion.model.add_cost([level.variable], -1.0)
    add_robustness(motion, gates, level, dict(meta.asked(problem.max_level)))
    add_collision_constraints(
        motion, meta.alone, constraints, _switches(gates, level, constraints, problem)
    )
    return motion, level.variable


def _switches(gates: Gates, level: Term, constraints: Ints, problem: Problem) -> Ints:
    """For each constraint, a variable that is 1 at each level whose delays can bring it about."""
    apart = steps_apart(constraints)
    lowest = np.where(apart > problem.headway, -(-apart // max(problem.skew, 1)), 0)
    levels, places = np.unique(lowest, return_inverse=True)
    switches = [gates.integer(low=int(k <= level.low)) for k in levels.tolist()]
    for k, switch in zip(levels.tolist(), switches, strict=True):
        gates.require_if(TRUE - switch, Term.of(k - 1) - level)
    return np.array([switch.variable for switch in switches], dtype=np.int64)[places]
