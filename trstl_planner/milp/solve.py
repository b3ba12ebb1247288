"""Solve a model with the solver of a given name."""

from __future__ import annotations

import math

import numpy as np

from trstl_planner.milp import highs, pulp_process
from trstl_planner.milp.model import Model
from trstl_planner.milp.outcome import Limits, Solution

NO_LIMITS = Limits()
#: HiGHS without PuLP. Every other name is a solver that PuLP reaches.
DIRECT = "highs"


def solve(model: Model, solver: str = "highs", limits: Limits = NO_LIMITS) -> Solution:
    """Minimise the model. An infeasible model is a result, and a failing solver an exception."""
    if limits.seconds <= 0:
        return Solution("unknown")
    matrices = model.matrices()
    if np.any(matrices.lower > matrices.upper):
        return Solution("infeasible", bound=math.inf)
    if solver == DIRECT:
        return highs.solve(matrices, limits)
    return pulp_process.solve(matrices, solver, limits)


def check_solver(name: str) -> None:
    """Raise an InputError, which lists the available solvers, unless this is one of them."""
    if name != DIRECT:
        pulp_process.check(name)
