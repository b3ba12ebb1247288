"""Planning by the paper's encoding: one MILP, whose objective is the robustness.

The dynamics and the hazards are those of the level sets. The paper has no hazards. Where they are
few they are all in the first model, and any that an answer breaks are added for another solve.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.deadline import OutOfTime, until
from trstl_planner.synthesis.levels.encode import add_contacts
from trstl_planner.synthesis.levels.fit import merged
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.levels.smoothing import refit
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.collision.bodies import separation_steps
from trstl_planner.synthesis.model.collision.constraints import NO_CONTACTS, steps_apart
from trstl_planner.synthesis.model.levels import VIOLATED
from trstl_planner.synthesis.model.motion import Motion, build_motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.paper.algebra import TRUE, Gates, Term
from trstl_planner.synthesis.paper.rows import add_robustness
from trstl_planner.synthesis.search.bisection import Optimum

#: With no more contacts than this, putting them all in costs less than solving again.
_FEW_CONTACTS = 1000


def optimise(problem: Problem, budget: Budget) -> Optimum:
    """The highest level that can be found in the time, and a bound on it."""
    team = MetaAgent(problem)
    best, contacts = Optimum(None, VIOLATED, problem.top), _first_contacts(team)
    while best.level < best.upper:
        try:
            with until(budget.deadline):
                motion, level = _model(team, best.level + 1, best.upper, contacts)
        except OutOfTime:
            break
        solution = budget.share(0.98).solve(motion.model)
        bound = math.floor(np.clip(1e-4 - solution.bound, best.level, best.upper))
        best = replace(best, upper=bound)
        if solution.values is None:
            break
        claimed, trajectory = round(solution.values[level]), motion.trajectory(solution.values)
        best = _improved(best, team, trajectory, claimed, budget)
        safety, known = team.alone, len(contacts)
        broken = safety.broken(trajectory, separation_steps(problem.mission, claimed))
        contacts = merged(contacts, safety.around(broken))
        if len(contacts) == known:
            break
    return best


def build(problem: Problem) -> Motion:
    """The MILP with every hazard in it, for export. It minimises minus the robustness, in steps."""
    team = MetaAgent(problem)
    contacts = team.alone.possible(problem.bounds, separation_steps(problem.mission, problem.top))
    return _model(team, problem.least_level, problem.top, contacts)[0]


def _improved(
    best: Optimum, team: MetaAgent, trajectory: Floats, claimed: int, budget: Budget
) -> Optimum:
    """Take the solver's trajectory at the level that it truly has.

    A solver meets rows only to its tolerance, so a linear program first mends one that falls short.
    """
    level = team.level_of(trajectory)
    if (
        level < claimed
        and (mended := refit(team, claimed, trajectory, budget, team.alone)) is not None
    ):
        trajectory, level = mended, team.level_of(mended)
    return Optimum(trajectory, level, max(best.upper, level)) if level > best.level else best


def _first_contacts(team: MetaAgent) -> Ints:
    contacts = team.alone.possible(team.problem.bounds, 0)
    return contacts if len(contacts) <= _FEW_CONTACTS else NO_CONTACTS


def _model(team: MetaAgent, least: int, most: int, contacts: Ints) -> tuple[Motion, int]:
    """The MILP for levels from `least` to `most`, and the number of the level's variable."""
    problem = team.problem
    motion = build_motion(problem)
    gates = Gates(motion.model)
    level = gates.integer(least, max(least, most))
    gates.require(Term.of(most) - level)
    motion.model.add_cost([level.variable], -1.0)
    add_robustness(motion, gates, level, dict(team.asked(problem.top)))
    add_contacts(motion, team.alone, contacts, _switches(gates, level, contacts, problem))
    return motion, level.variable


def _switches(gates: Gates, level: Term, contacts: Ints, problem: Problem) -> Ints:
    """For each contact, a variable that is 1 at each level whose delays can bring it about."""
    lowest = -(-steps_apart(contacts) // max(separation_steps(problem.mission, 1), 1))
    levels, places = np.unique(lowest, return_inverse=True)
    switches = [gates.integer(low=int(k <= level.low)) for k in levels.tolist()]
    for k, switch in zip(levels.tolist(), switches, strict=True):
        gates.require_if(TRUE - switch, Term.of(k - 1) - level)
    return np.array([switch.variable for switch in switches], dtype=np.int64)[places]
