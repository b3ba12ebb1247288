"""The planner's optimum against searches that try everything."""

import math
import random
from itertools import product

import numpy as np
import pytest
from support.formulas import random_formula
from support.missions import (
    BAND_ATOMS,
    HOLDUP,
    OBJECTIVES,
    aiming,
    assert_obeys_dynamics,
    walk_trace,
    walker,
)

from trstl_planner.logic.inspect import lookahead
from trstl_planner.logic.tree import And
from trstl_planner.milp.budget import Budget
from trstl_planner.milp.model import Model
from trstl_planner.milp.solve import solve
from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.stl.offline import measure
from trstl_planner.synthesis.levels.exact import decide
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options

STEPS = 5
#: The atoms cut the line into these bands, each named by a point in it.
BANDS = {-1: (-math.inf, -0.501), 0: (-0.5, 0.499), 1: (0.5, 1.499), 2: (1.5, math.inf)}


def random_task(rng):
    while True:
        task = And(tuple(random_formula(rng, 2, BAND_ATOMS, widest=2) for _ in range(2)))
        if 2 <= lookahead(task, 1.0) < STEPS:
            return task


def ranked(mission, walks):
    """The walks that satisfy the mission, with their robustness, best first."""
    kind, shift = mission.objective.kind, mission.objective.shift
    judged = ((measure(mission.formula, walk_trace(w), {}, 1.0, kind, shift), w) for w in walks)
    return sorted(((value, walk) for (ok, value), walk in judged if ok), reverse=True)


def walks(stride):
    every = ((0, *rest) for rest in product(BANDS, repeat=STEPS))
    return [walk for walk in every if np.abs(np.diff(walk)).max() <= stride]


def can_follow(walk, max_accel):
    """Whether a double integrator at rest at 0 can be in each band at its step."""
    model = Model()
    pushes = model.add_variables(STEPS, -max_accel, max_accel)
    for step, band in enumerate(walk[1:], 1):
        model.add_row(pushes[:step], step - 0.5 - np.arange(step), *BANDS[band])
    return solve(model).outcome == "optimal"


def check(mission, best, solver):
    found = plan(mission, Options(solver=solver))
    assert (found.status, found.objective) == ("infeasible" if best is None else "optimal", best)
    if best is not None:
        assert_obeys_dynamics(mission, found.trace)
    # Most of these need no MILP, so ask it directly too.
    meta = MetaAgent(Problem.whole(mission, STEPS))
    for level in range(min(meta.problem.max_level, 3) + 1):
        answer = decide(meta, level, Budget(solver))
        reachable = best is not None and best >= meta.problem.seconds(level)
        assert (answer.trajectory is not None, answer.impossible) == (reachable, not reachable)


@pytest.mark.parametrize("solver", ["highs", "pulp-highs"])
@pytest.mark.parametrize(("kind", "shift"), [*OBJECTIVES, HOLDUP])
@pytest.mark.slow
def test_a_linear_system_reaches_the_optimum_of_all_walks(kind, shift, solver):
    rng, every = random.Random(f"{kind} {shift} {solver}"), walks(stride=1)
    for _ in range(5):
        mission = aiming(walker(random_task(rng), STEPS), kind=kind, shift=shift)
        check(mission, next((value for value, _ in ranked(mission, every)), None), solver)


@pytest.mark.parametrize("solver", ["highs", "pulp-highs"])
@pytest.mark.slow
def test_a_double_integrator_reaches_the_optimum_of_all_feasible_walks(solver):
    rng, agents = random.Random(solver), {"a": {"start": [0], "max_accel": 0.9}}
    every = [walk for walk in walks(stride=3) if walk[1] == 0 and can_follow(walk, 0.9)]
    for kind, shift in [*OBJECTIVES, HOLDUP] * 2:
        fields = {"dt": 1, "horizon": STEPS, "agents": agents, "spec": random_task(rng)}
        mission = aiming(build_mission(fields), kind=kind, shift=shift)
        check(mission, next((value for value, _ in ranked(mission, every)), None), solver)
