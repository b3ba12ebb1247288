"""Whether the first plan of a mission meets it."""

from dataclasses import replace

from trstl_planner.arrays import Floats
from trstl_planner.executive.replanning.solver import Solver
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.synthesis.results import Proposal
from trstl_planner.traces.trace import Trace

#: Metres of overlap that are only rounding.
_ROUNDING = 1e-6
_SENTENCE = "The mission is infeasible from the start: {}."


def shortfall(solver: Solver, first: Proposal) -> str | None:
    """A sentence on why the plan does not meet the solver's mission. None if it does."""
    cause = _cause(solver, first)
    return cause and _SENTENCE.format(cause)


def violation_at_start(mission: Mission, row: Floats) -> str | None:
    """The same for a task that the first sample violates, which takes no plan to tell."""
    start = Trace.from_rows(mission.signals, row[None], mission.dt)
    if (found := evaluate(mission.tasks, start, mission.regions, dt=mission.dt).violation) is None:
        return None
    where = ", ".join(f"{name} = {value:.6g}" for name, value in found.where.items())
    cause = f"the task '{found.task}' cannot be met, even alone. It fails on '{found.predicate}'"
    return _SENTENCE.format(f"{cause} at 0 s ({where})" if where else cause)


def _cause(solver: Solver, first: Proposal) -> str | None:
    mission, objective = solver.mission, solver.mission.objective
    if parties := _collision(mission, first):
        return f"no plan was found that keeps {' and '.join(sorted(parties))} apart"
    if first.lost:
        return f"no plan was found that meets {', '.join(map(repr, first.lost))}"
    # A replanner that sees only part of the mission may have capped the figure, at its horizon or
    # above, and the run can then do better.
    is_capped = (
        solver.memory is not None
        and objective.kind != "spatial"
        and first.robustness >= mission.horizon - mission.dt
    )
    is_short = max(first.robustness, 0.0) < objective.minimum - STEP_TOLERANCE * mission.dt
    if is_short and not is_capped and mission.tasks:
        return (
            f"the best robustness found is {first.robustness:g}, "
            f"below the minimum of {objective.minimum:g}"
        )
    return None


def _collision(mission: Mission, first: Proposal) -> tuple[str, str] | None:
    """What the plan leads deeper into than it starts. A robot in contact must be free to leave.

    Robots that another planner's rows meet, or an observed agent's, are kept clear as they go.
    """
    signals = mission.signals
    mission = replace(
        mission, agents={n: mission.agents[n] for n in first.by_mpc or mission.commanded}
    )
    whole, start = (
        least_clearance(mission, Trace.from_rows(signals, rows, mission.dt))
        for rows in (first.rows, first.rows[:1])
    )
    if whole and start and whole.distance < min(start.distance, 0.0) - _ROUNDING:
        return whole.agent, whole.other
    return None
