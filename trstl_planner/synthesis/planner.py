"""Planning a whole mission, open loop. No plan leaves here until the monitor has confirmed it."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError, SolverError
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.clearance import separation_slack
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.trace import Trace
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.synthesis import diagnose
from trstl_planner.synthesis.length import plan_length
from trstl_planner.synthesis.model.budget import Budget, OutOfTime
from trstl_planner.synthesis.model.forms import ROUNDING
from trstl_planner.synthesis.model.problem import Problem, endless_level
from trstl_planner.synthesis.paper import encoding as paper
from trstl_planner.synthesis.results import Encoding, Options, Plan, Progress, Status
from trstl_planner.synthesis.search.bisection import Observer, Optimum, Search
from trstl_planner.synthesis.search.fleet import Candidate, Fleet
from trstl_planner.synthesis.search.spatial import widest
from trstl_planner.synthesis.search.zones import by_zones

#: Seconds, when the options give no limit.
TIME_LIMITS = {"levels": 60.0, "paper": 600.0}
#: The shares of the time for the search, and of the rest for the second stage.
_SEARCH_SHARE, _POLISH_SHARE = 0.8, 0.7
DEFAULT_OPTIONS = Options()


@dataclass(frozen=True, eq=False)
class _Claim:
    """A trajectory with its objective and the bound on it, which is −∞ if there can be none."""

    trajectory: Floats | None
    objective: float
    upper: float


def plan(mission: Mission, options: Options = DEFAULT_OPTIONS) -> Plan:
    """The plan that tolerates the most, or the best that could be found in the time."""
    started = time.monotonic()
    limit = TIME_LIMITS[options.encoding] if options.time_limit is None else options.time_limit
    budget = Budget.of(options.solver, limit)
    problem = Problem.whole(mission, plan_length(mission, options.duration))
    problem = replace(problem, deadline=budget.share(0.95).deadline)
    claim = _optimise(problem, options, budget)
    result = _conclude(problem, claim, options, budget)
    if result is None:
        # A stricter problem may give a plan that survives rounding, but its bound is not ours.
        stricter = _optimise(replace(problem, margin=problem.margin + ROUNDING), options, budget)
        if stricter.trajectory is not None:
            result = _conclude(problem, replace(stricter, upper=claim.upper), options, budget)
    if result is None and claim.trajectory is not None:
        # Failing that, the first plan is worth whatever the monitor finds in it.
        trace = _trace(problem, claim.trajectory)
        value = _confirmed(mission, trace, judge(mission, trace))
        if value >= mission.objective.minimum:
            result = _conclude(problem, replace(claim, objective=round(value, 9)), options, budget)
    if result is not None:
        return replace(result, solve_time=time.monotonic() - started)
    raise SolverError(
        "the monitor did not confirm the solver's plan, so there is none to give. This happens "
        "when a task can be met only exactly on a boundary, or the numbers differ greatly in size. "
        "In place of an equality, try a tolerance, as in abs(x - 1) <= 0.001."
    )


def _optimise(problem: Problem, options: Options, budget: Budget) -> _Claim:
    objective = problem.mission.objective
    if objective.kind == "spatial":
        return _spatial(problem, options, budget)
    asked = problem
    if not options.maximise:
        asked = replace(problem, top=min(problem.top, problem.least_level))

    def observer(level: int, upper: int) -> None:
        if options.progress:
            best = seconds(problem, level) if level >= 0 else None
            options.progress(Progress(best, seconds(problem, max(upper, 0))))

    optimum = best_trajectory(asked, budget, options.encoding, observer)
    return _Claim(
        optimum.trajectory, seconds(problem, optimum.level), seconds(problem, optimum.upper)
    )


def seconds(problem: Problem, level: int) -> float:
    if level < 0 or level >= endless_level(problem.goals, problem.size):
        return math.copysign(math.inf, level)
    return round(level * problem.mission.dt, 9)


def best_trajectory(
    problem: Problem, budget: Budget, encoding: Encoding, observer: Observer | None = None
) -> Optimum:
    """Both stages."""
    if encoding == "paper":
        problem = replace(problem, deadline=math.inf)
        return _polished(Fleet(problem), paper.optimise(problem, budget.share(0.95)), budget)
    return by_zones(problem, budget.share(0.9), _by_levels) or _by_levels(problem, budget, observer)


def _by_levels(problem: Problem, budget: Budget, observer: Observer | None = None) -> Optimum:
    fleet = Fleet(problem)
    return _polished(fleet, Search(fleet, observer).run(budget.share(_SEARCH_SHARE)), budget)


def _polished(fleet: Fleet, optimum: Optimum, budget: Budget) -> Optimum:
    if optimum.trajectory is None:
        return optimum
    best = Candidate(optimum.trajectory, optimum.level)
    with suppress(OutOfTime):
        return replace(optimum, trajectory=fleet.polish(best, budget.share(_POLISH_SHARE)))
    return optimum


def _spatial(problem: Problem, options: Options, budget: Budget) -> _Claim:
    if options.encoding == "paper":
        raise InputError("the paper's encoding is for temporal robustness: use --encoding levels.")
    if not options.maximise:
        margin = max(problem.margin, problem.mission.objective.minimum)
        optimum = _by_levels(replace(problem, margin=margin), budget)
        return _Claim(optimum.trajectory, margin, margin if optimum.upper >= 0 else -math.inf)
    found = widest(problem, budget.share(_SEARCH_SHARE))
    if found.trajectory is None or math.isinf(found.margin):
        return _Claim(found.trajectory, found.margin, found.upper)
    fleet = Fleet(replace(problem, margin=found.margin))
    polished = _polished(fleet, Optimum(found.trajectory, 0, 0), budget)
    return _Claim(polished.trajectory, round(found.margin, 7), round(found.upper, 7))


def _conclude(problem: Problem, claim: _Claim, options: Options, budget: Budget) -> Plan | None:
    """The result that a claim amounts to, or None if the monitor does not bear it out."""
    mission = problem.mission
    minimum = mission.objective.minimum - 1e-9
    if claim.upper < minimum:
        if claim.upper == -math.inf:
            notes = diagnose.why_infeasible(problem, budget)
        else:
            notes = diagnose.why_below_minimum(mission, claim.objective, claim.upper)
        return Plan("infeasible", None, None, 0.0, notes=notes)
    if claim.trajectory is None or claim.objective < minimum:
        return Plan("timeout", None, claim.upper, 0.0)
    trace = _trace(problem, claim.trajectory)
    verdict = judge(mission, trace)
    if not verdict.satisfied or _confirmed(mission, trace, verdict) < claim.objective - 1e-6:
        return None
    status: Status = "optimal" if claim.objective >= claim.upper else "feasible"
    notes = diagnose.caveats(problem, verdict, claim.objective) if options.maximise else ()
    return Plan(status, claim.objective, claim.upper, 0.0, trace, verdict, notes)


def _trace(problem: Problem, trajectory: Floats) -> Trace:
    mission = problem.mission
    return Trace.from_rows(mission.signals, trajectory[: problem.last + 1], mission.dt)


def _confirmed(mission: Mission, trace: Trace, verdict: Verdict) -> float:
    """The objective as the monitor measures it, separation included."""
    objective = mission.objective
    value = verdict.robustness.of(objective.kind, objective.shift).value
    if objective.kind != "async":
        return value
    return min(value, separation_slack(mission, trace, objective.shift))
