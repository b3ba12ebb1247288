"""The one door to the solvers."""

from __future__ import annotations

import math

import numpy as np

from trstl_planner.milp import highs
from trstl_planner.milp.model import Model
from trstl_planner.milp.outcome import Limits, Solution

NO_LIMITS = Limits()


def solve(model: Model, solver: str = "highs", limits: Limits = NO_LIMITS) -> Solution:
    """Minimise the model. An infeasible model is a result, and a failing solver an exception."""
    if limits.seconds <= 0:
        return Solution("unknown")
    matrices = model.matrices()
    if np.any(matrices.lower > matrices.upper):
        return Solution("infeasible", bound=math.inf)
    return highs.solve(matrices, limits)
