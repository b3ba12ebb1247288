"""The classic, spatial robustness: the widest margin at which the mission can still be met."""

import math
from dataclasses import dataclass, replace

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.milp.budget import Budget
from trstl_planner.monitor.stl.offline import measure
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.search.parallel import Optimiser
from trstl_planner.traces.trace import Trace

#: The optimum is proven to within this, in the signals' units.
PRECISION = 1e-3
_HUGE = 1e5


@dataclass(frozen=True, eq=False)
class Widest:
    """The best trajectory that was found, its margin, and a margin that none can exceed."""

    trajectory: Floats | None
    margin: float
    upper: float


def widest(problem: Problem, budget: Budget, search: Optimiser) -> Widest:
    """Alternate between asking for a little more and for much more. Each answer is widened."""
    first = search(problem, budget)
    if first.trajectory is None:
        return Widest(None, -math.inf, math.inf if first.upper >= 0 else -math.inf)
    best, margin = _widened(first.assigned or problem, first.trajectory, budget)
    upper, bold = math.inf, False
    while margin + PRECISION < upper and not budget.spent:
        if margin > _HUGE:
            raise InputError(
                "the spatial robustness has no upper limit. Bound the signals under 'constraints'.",
                problem.mission.source,
            )
        asked = max(margin + PRECISION, min(2 * margin + 1, (margin + upper) / 2) if bold else 0)
        wider = replace(problem, margin=asked)
        found, bold = search(wider, budget), not bold
        if found.trajectory is not None:
            best, reached = _widened(found.assigned or wider, found.trajectory, budget)
            margin = max(reached, asked)
        elif found.upper < 0:
            upper = asked
        else:
            break
    return Widest(best, margin, margin if upper <= margin + PRECISION else upper)


def _widened(problem: Problem, trajectory: Floats, budget: Budget) -> tuple[Floats, float]:
    wider = None
    with budget.enforced():
        if not problem.has_site_rules:
            wider = MetaAgents(problem).refit(0, trajectory, budget, "widen")
    options = [trajectory] if wider is None else [trajectory, wider]
    return max(((option, _margin_of(problem, option)) for option in options), key=lambda o: o[1])


def _margin_of(problem: Problem, trajectory: Floats) -> float:
    mission = problem.mission
    trace = Trace.from_rows(mission.signals, trajectory[: problem.last + 1], mission.dt)
    value = measure(mission.formula, trace, mission.regions, mission.dt, "spatial", "late")[1]
    # A horizon that is shorter than the formula has no value of its own.
    return problem.margin if math.isnan(value) else value
