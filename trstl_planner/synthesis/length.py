"""How many steps a plan or a run has."""

from trstl_planner.errors import InputError
from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.mission.model import Mission

#: The most signals times steps in one plan. A plan of up to `FLEET_STEPS` steps may have more.
MOST_VALUES = 2_000_000
FLEET_STEPS, FLEET_VALUES = 1_000, 12_000_000


def own_length(mission: Mission) -> int:
    """The horizon or, if the formula looks further, all of that, and room to be early."""
    horizon, needed = mission.steps(mission.horizon), lookahead(mission.formula, mission.dt)
    objective = mission.objective
    early = objective.kind != "spatial" and objective.shift != "late"
    return horizon if needed <= horizon else needed + (horizon if early else 0)


def run_length(mission: Mission, duration: float | None) -> int | None:
    """The last step of a run. None if the mission never ends and no duration is given. With none,
    a run also lasts until its last order has ended."""
    if duration is not None:
        return mission.steps(duration)
    if not mission.tasks:
        return 1 if mission.orders else None
    return None if is_endless(mission) and not mission.orders else own_length(mission)


def is_endless(mission: Mission) -> bool:
    """Whether a task with no end recurs more slowly than the horizon, as a patrol does."""
    horizon = mission.steps(mission.horizon)
    tasks = mission.tasks.values()
    return any(is_open_ended(task) and lookahead(task, mission.dt) > horizon for task in tasks)


def plan_length(mission: Mission, duration: float | None) -> int:
    """The last step of a plan for the whole mission."""
    last, needed = run_length(mission, duration), lookahead(mission.formula, mission.dt)
    if last is None:
        raise InputError(
            "the mission never ends, so no one plan holds all of it. Give --duration to plan its "
            "first part, or run the closed loop with 'trstl simulate' or 'trstl run'.",
            mission.source,
        )
    if last < needed:
        raise InputError(
            f"the tasks look {needed * mission.dt:g} s ahead, so the duration must be "
            "at least that.",
            mission.source,
        )
    most = MOST_VALUES if last > FLEET_STEPS else FLEET_VALUES
    if last * len(mission.signals) > most:
        raise InputError(
            f"a plan of {last} steps for {len(mission.signals)} signals is past the limit of "
            f"{most:,} values. Use a longer dt, or run the closed loop with "
            "'trstl simulate'.",
            mission.source,
        )
    return last
