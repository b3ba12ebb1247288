"""The solver, and the time that it may still use."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from trstl_planner.deadline import OutOfTime, time_left, until
from trstl_planner.milp.model import Model
from trstl_planner.milp.outcome import Limits, Solution
from trstl_planner.milp.solve import solve


@dataclass(frozen=True)
class Budget:
    solver: str = "highs"
    #: On the clock of `time.monotonic`.
    deadline: float = math.inf
    #: Branch-and-bound nodes for each solve, where the answer must not depend on the machine.
    nodes: int | None = None
    #: Whether a heuristic gives up after its first seed path.
    single_try: bool = False

    @classmethod
    def of(cls, solver: str, seconds: float | None, nodes: int | None = None) -> Budget:
        return cls(solver, math.inf if seconds is None else time.monotonic() + seconds, nodes)

    @property
    def left(self) -> float:
        return time_left(self.deadline)

    @property
    def spent(self) -> bool:
        return self.left <= 0

    def share(self, fraction: float) -> Budget:
        """A part of the time that is left."""
        return replace(self, deadline=time.monotonic() + self.left * fraction)

    def at_most(self, seconds: float) -> Budget:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    @contextmanager
    def enforced(self) -> Iterator[Budget]:
        """Abandon the block when the time is up, and carry on after it."""
        with suppress(OutOfTime), until(self.deadline):
            yield self

    def solve(self, model: Model) -> Solution:
        return solve(model, self.solver, Limits(self.left, self.nodes))
