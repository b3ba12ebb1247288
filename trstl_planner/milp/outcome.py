"""What every solver is asked, and what it may answer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from trstl_planner.arrays import Floats

#: "feasible" and "unknown" mean that a limit stopped the solver, with and without a point. A model
#: that rounding leaves undecided is "unknown" too.
#: Only "infeasible" means infeasible. A solver that fails raises `SolverError` instead.
Outcome = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    #: A limit on branch-and-bound nodes, which unlike time gives the same answer on every run.
    nodes: int | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    outcome: Outcome
    values: Floats | None = None
    #: No feasible point costs less.
    bound: float = -math.inf
