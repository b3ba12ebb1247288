"""Whether the first plan of a mission meets it."""

from trstl_planner.control.replanning.solver import Solver
from trstl_planner.control.tracking.collision_checker import CLEAR, CollisionChecker
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.synthesis.results import PlannedTrajectory


def shortfall(solver: Solver, first: PlannedTrajectory) -> str | None:
    """A sentence on why the plan does not meet the solver's mission. None if it does."""
    cause = _cause(solver, first)
    return cause and f"The mission is infeasible from the start: {cause}."


def _cause(solver: Solver, first: PlannedTrajectory) -> str | None:
    mission, objective = solver.mission, solver.mission.objective
    if (overlap := CollisionChecker(mission).overlap(first.rows, 0.0, {})) is not CLEAR:
        return f"no plan was found that keeps {' and '.join(sorted(overlap.parties))} apart"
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
    if is_short and not is_capped:
        return (
            f"the best robustness found is {first.robustness:g}, "
            f"below the minimum of {objective.minimum:g}"
        )
    return None
