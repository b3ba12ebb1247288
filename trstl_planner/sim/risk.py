"""The chance that a mission is met in closed loop, by Monte Carlo runs with random stalls."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist

from trstl_planner.errors import InputError
from trstl_planner.executive.replanning.solver import Answer, InlineSolver
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.sim.simulate import Faults, last_step, run_closed_loop
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.results import Options, ReplanRequest

_Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Risk:
    runs: int
    successes: int
    #: The share of runs in which each task failed, the most at risk first. The others never did.
    tasks: Mapping[str, float]
    #: The runs in which a robot touched something.
    contacts: int

    @property
    def share(self) -> float:
        return self.successes / self.runs

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval for the chance of success."""
        spread = _Z**2 / self.runs
        half = math.sqrt(spread * (self.share * (1 - self.share) + spread / 4))
        low, high = ((self.share + spread / 2 + sign * half) / (1 + spread) for sign in (-1, 1))
        return round(max(low, 0.0), 12), round(min(high, 1.0), 12)


class OneFirstPlan(InlineSolver):
    """Every run starts alike, so the first plan is made once."""

    _first: Answer | None = None

    def solve(self, request: ReplanRequest, time_limit: float | None) -> Answer:
        if request.previous is not None:
            return super().solve(request, time_limit)
        self._first = self._first or super().solve(request, time_limit)
        return self._first


def risk(
    mission: Mission,
    options: Options,
    stalls: Stalls,
    runs: int,
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> Risk:
    """Run k has the stalls that `simulate` gives the seed `seed` + k."""
    if runs < 1 or seed < 0:
        raise InputError("There must be at least one run, and the seed cannot be negative.")
    solver = OneFirstPlan(mission, options, last_step(mission, options.duration))
    successes = contacts = 0
    failures: Counter[str] = Counter()
    for run in range(runs):
        if progress is not None:
            progress(run, runs)
        verdict = run_closed_loop(solver, Faults(stalls=stalls, seed=seed + run)).verdict
        if verdict is not None:
            successes += bool(verdict.satisfied)
            contacts += in_contact(verdict.clearance)
            failures.update(name for name, task in verdict.tasks.items() if not task.satisfied)
            failures.update(verdict.missed)
    return Risk(runs, successes, {name: n / runs for name, n in failures.most_common()}, contacts)
