"""The solver, and the time that it may still use."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

from trstl_planner.milp.model import Model
from trstl_planner.milp.outcome import Limits, Solution
from trstl_planner.milp.solve import solve


class OutOfTime(Exception):
    """The deadline passed while a model was being built."""


def check_time(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime


@dataclass(frozen=True)
class Budget:
    solver: str = "highs"
    #: On the clock of `time.monotonic`.
    deadline: float = math.inf
    #: Branch-and-bound nodes for each solve, where the answer must not depend on the machine.
    nodes: int | None = None
    #: Only the likeliest guesses are worth making.
    hasty: bool = False

    @classmethod
    def of(cls, solver: str, seconds: float | None, nodes: int | None = None) -> Budget:
        return cls(solver, math.inf if seconds is None else time.monotonic() + seconds, nodes)

    @property
    def left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def share(self, fraction: float) -> Budget:
        """A part of the time that is left."""
        return replace(self, deadline=time.monotonic() + self.left * fraction)

    def solve(self, model: Model) -> Solution:
        return solve(model, self.solver, Limits(self.left, self.nodes))
