"""Planning a whole mission, open loop. No plan leaves here until the monitor has confirmed it."""

import math
import time
from dataclasses import dataclass, replace

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError, SolverError
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis import diagnose
from trstl_planner.synthesis.advice import holdup_notes, may_gain_by_holdup
from trstl_planner.synthesis.assignment.search import AssignmentSearch, optimise, search_for
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.length import plan_length
from trstl_planner.synthesis.levels.partition import Candidate, MetaAgents
from trstl_planner.synthesis.model.forms import ROUNDING
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.paper import encoding as paper
from trstl_planner.synthesis.relaxation import relaxed
from trstl_planner.synthesis.results import Encoding, Options, Plan, Progress, Status
from trstl_planner.synthesis.search.anytime import Observer
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.search.parallel import in_parallel
from trstl_planner.synthesis.search.spatial import widest
from trstl_planner.synthesis.search.team_first import team_first
from trstl_planner.synthesis.settings import SEARCH

#: Seconds, when the options give no limit.
TIME_LIMITS = {"levels": 60.0, "paper": 600.0}
DEFAULT_OPTIONS = Options()


@dataclass(frozen=True, eq=False)
class _Claim:
    """What the search found, in the objective's unit. The bound is −∞ if there can be no plan."""

    optimum: Optimum
    objective: float
    upper: float


def plan(mission: Mission, options: Options = DEFAULT_OPTIONS) -> Plan:
    """The plan that tolerates the most, or the best that could be found in the time."""
    started, mission = time.monotonic(), mission.with_deviations()
    limit = TIME_LIMITS[options.encoding] if options.time_limit is None else options.time_limit
    budget = Budget.of(options.solver, limit)
    last = plan_length(mission, options.duration)
    advises = options.advise and options.encoding == "levels" and may_gain_by_holdup(mission)
    main = budget.share(1 - SEARCH.advice_share) if advises else budget
    problem = None
    with Budget.of(options.solver, max(limit, SEARCH.least_conversion)).enforced():
        problem = Problem.whole(mission, last)
    if problem is None:
        return Plan("timeout", None, None, time.monotonic() - started)
    result = _plan(problem, options, main)
    if advises:
        spare = max(SEARCH.advice_seconds, SEARCH.advice_share * (time.monotonic() - started))
        notes = holdup_notes(mission, last, result, budget.share(0.8).at_most(spare))
        result = replace(result, notes=(*result.notes, *notes))
    notes = (*result.notes, *diagnose.assumptions(mission))
    return replace(result, notes=notes, solve_time=time.monotonic() - started)


def _plan(problem: Problem, options: Options, budget: Budget) -> Plan:
    mission = problem.mission
    checker = Checker(problem)
    claim = _optimise(problem, options, budget, checker)
    if claim.upper == -math.inf and _square_bodies_matter(mission, claim.optimum):
        problem = replace(problem, sides=SEARCH.round_sides)
        claim = _optimise(problem, options, budget, checker)
    if mission.differential_drives:
        claim = replace(claim, upper=_bound_for_drives(problem, claim, options, budget))
    result = _conclude(problem, claim, options, budget, checker)
    if result is None:
        # A stricter problem may give a plan that survives rounding, but its bound is not ours.
        stricter = replace(problem, margin=problem.margin + ROUNDING)
        again = replace(_optimise(stricter, options, budget, checker), upper=claim.upper)
        if again.optimum.trajectory is not None:
            result = _conclude(problem, again, options, budget, checker)
    if result is None:
        # Failing that, a plan is worth whatever the monitor finds in it.
        best = checker.best
        if best is not None and best.objective >= mission.objective.minimum:
            optimum = replace(claim.optimum, trajectory=best.trajectory)
            claim = _Claim(optimum, round(best.objective, 9), claim.upper)
            result = _conclude(problem, claim, options, budget, checker)
    if result is not None:
        return result
    raise SolverError(
        "the monitor did not confirm the solver's plan, so there is none to give. This happens "
        "when a task can be met only exactly on a boundary, or the numbers differ greatly in size. "
        "In place of an equality, try a tolerance, as in abs(x - 1) <= 0.001."
    )


def _bound_for_drives(problem: Problem, claim: _Claim, options: Options, budget: Budget) -> float:
    """A bound that holds however a differential drive uses its limits."""
    mission = relaxed(problem.mission)
    if mission.objective.kind == "spatial" and claim.upper > -math.inf and not options.maximise:
        return claim.upper
    easier = replace(Problem.whole(mission, problem.last), sides=problem.sides)
    is_planned = claim.objective >= mission.objective.minimum and claim.upper > -math.inf
    if is_planned and mission.objective.kind != "spatial":
        top = easier.max_level if options.maximise else min(easier.max_level, easier.least_level)
        metas = MetaAgents(replace(easier.without_limits(), max_level=top))
        level = metas.reach_bound if budget.spent else metas.upper_bound(budget, metas.is_small)
        return max(claim.upper, easier.seconds(level))
    return max(claim.upper, _optimise(easier, options, budget, Checker(easier)).upper)


def _square_bodies_matter(mission: Mission, optimum: Optimum) -> bool:
    agents = [mission.agents[name] for name in optimum.blocked or mission.agents]
    return len(agents) > 1 and any(agent.radius > 0 and agent.dimensions > 1 for agent in agents)


def _optimise(problem: Problem, options: Options, budget: Budget, checker: Checker) -> _Claim:
    objective = problem.mission.objective
    if objective.kind == "spatial":
        return _spatial(problem, options, budget)
    asked = problem
    if not options.maximise:
        asked = replace(problem, max_level=min(problem.max_level, problem.least_level))

    def observer(level: int, upper: int) -> None:
        if options.progress:
            best = problem.seconds(level) if level >= 0 else None
            options.progress(Progress(best, problem.seconds(max(upper, 0))))

    use_all_time = options.time_limit is not None

    def best_of(part: Problem, share: Budget) -> Optimum:
        fills = use_all_time and len(part.mission.commanded) > SEARCH.few_robots
        return best_trajectory(part, share, options.encoding, None, Checker(part), fills)

    optimum = team_first(asked, budget.share(0.8), best_of, checker) or best_trajectory(
        asked, budget, options.encoding, observer, checker, use_all_time
    )
    return _Claim(optimum, problem.seconds(optimum.level), problem.seconds(optimum.upper))


def best_trajectory(
    problem: Problem,
    budget: Budget,
    encoding: Encoding,
    observer: Observer | None = None,
    checker: Checker | None = None,
    use_all_time: bool = True,
) -> Optimum:
    """Search and smoothing. Without `use_all_time`, it ends once it has stopped improving."""
    if encoding == "paper" and problem.has_site_rules:
        raise InputError("the paper's encoding knows no zones or lanes: use --encoding levels.")
    if encoding == "paper":
        return _smoothed(MetaAgents(problem), paper.optimise(problem, budget.share(0.95)), budget)

    def by_levels(
        part: Problem,
        budget: Budget,
        observer: Observer | None = None,
        checker: Checker | None = None,
    ) -> Optimum:
        search = search_for(part, observer, checker, use_all_time)
        share = SEARCH.search_share if search.is_small else SEARCH.fleet_share
        optimum = search.run(budget.share(share))
        # Smoothing would use up the chains' slack, and may cut the corners of rules.
        is_kept = part.mission.objective.maximises_each or part.routes_only
        if optimum.trajectory is None or (is_kept and optimum.tours is not None):
            return optimum
        if isinstance(search, AssignmentSearch):
            checker, budget = search.checker, budget.at_most(budget.left - search.judging_time)
        if not search.is_small:
            checking = 2 * checker.seconds if checker else 0.0
            budget = budget.at_most(min(SEARCH.fleet_smoothing, budget.left - checking))
        smoothed = _smoothed(search.metas, optimum, budget)
        if checker is None or smoothed.trajectory is None:
            return smoothed
        found = checker.repaired(smoothed.trajectory, optimum.level)
        return optimum if found is None else _with_trajectory(optimum, found)

    apart = in_parallel(problem, budget.share(0.9), by_levels, use_all_time)
    return apart or by_levels(problem, budget, observer, checker)


def _smoothed(metas: MetaAgents, optimum: Optimum, budget: Budget) -> Optimum:
    if optimum.trajectory is None or budget.spent or metas.problem.has_site_rules:
        return optimum
    best = Candidate(optimum.trajectory, optimum.level)
    return _with_trajectory(optimum, metas.smooth(best, budget.share(SEARCH.smoothing_share)))


def _with_trajectory(optimum: Optimum, trajectory: Floats) -> Optimum:
    is_same = trajectory is optimum.trajectory
    return optimum if is_same else replace(optimum, trajectory=trajectory, tours=None)


def _spatial(problem: Problem, options: Options, budget: Budget) -> _Claim:
    if options.encoding == "paper":
        raise InputError("the paper's encoding is for temporal robustness: use --encoding levels.")
    if not options.maximise:
        margin = max(problem.margin, problem.mission.objective.minimum)
        optimum = best_trajectory(replace(problem, margin=margin), budget, "levels")
        return _Claim(optimum, margin, margin if optimum.upper >= 0 else -math.inf)
    found = widest(problem, budget.share(SEARCH.search_share), optimise)
    optimum = Optimum(found.trajectory, 0, 0)
    if found.trajectory is None or math.isinf(found.margin):
        return _Claim(optimum, found.margin, found.upper)
    smoothed = _smoothed(MetaAgents(replace(problem, margin=found.margin)), optimum, budget)
    return _Claim(smoothed, round(found.margin, 7), round(found.upper, 7))


def _conclude(
    problem: Problem, claim: _Claim, options: Options, budget: Budget, checker: Checker
) -> Plan | None:
    """The result that a claim amounts to, or None if the monitor does not bear it out."""
    mission, optimum = problem.mission, claim.optimum
    minimum = mission.objective.minimum - 1e-9
    if claim.upper < minimum:
        if claim.upper == -math.inf:
            notes = diagnose.why_infeasible(problem, optimum, budget)
        else:
            notes = diagnose.why_below_minimum(mission, claim.objective, claim.upper)
        return Plan("infeasible", None, None, 0.0, notes=notes)
    if optimum.trajectory is None or claim.objective < minimum:
        notes = diagnose.why_unplanned(problem, optimum) if optimum.trajectory is None else ()
        return Plan("timeout", None, claim.upper, 0.0, notes=notes)
    checked = checker.check(optimum.trajectory)
    if checked.objective < claim.objective - 1e-6:
        return None
    status: Status = "optimal" if claim.objective >= claim.upper else "feasible"
    notes = diagnose.caveats(problem, checked.verdict, claim.objective) if options.maximise else ()
    return Plan(status, claim.objective, claim.upper, 0.0, checked.trace, checked.verdict, notes)
