"""A mission's MILP as a file, for other solvers and for people who want to read it."""

import os
from dataclasses import replace

from trstl_planner.milp.export import write_model
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.length import plan_length
from trstl_planner.synthesis.levels.exact import whole_model
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.paper import encoding as paper
from trstl_planner.synthesis.results import Options, Plan


def export_model(
    mission: Mission, options: Options, plan: Plan, path: str | os.PathLike[str]
) -> None:
    """Write LP or MPS, by the file's ending.

    The paper's encoding is one maximisation. Level sets are one feasibility problem a level, and
    this writes that of the plan's level or, without a plan, of the minimum.
    """
    problem = Problem.whole(mission, plan_length(mission, options.duration))
    if options.encoding == "paper":
        write_model(path, paper.build(problem).model)
        return
    asked = mission.objective.minimum if plan.objective is None else plan.objective
    if mission.objective.kind == "spatial":
        problem, level = replace(problem, margin=max(min(asked, 1e6) - 1e-6, problem.margin)), 0
    else:
        level = min(mission.steps(min(asked, 1e9)), problem.max_level + (plan.objective is None))
    write_model(path, whole_model(MetaAgent(problem), level).model)
