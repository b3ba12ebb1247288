"""The only code in the executive that looks into a proposal's schedules and its planner state."""

from collections.abc import Callable
from functools import partial
from typing import Any

from trstl_planner.fleet.core import RobotState
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.checkpoint import saved
from trstl_planner.synthesis.hybrid import Hybrid
from trstl_planner.synthesis.results import Proposal
from trstl_planner.synthesis.scheduled import Scheduled
from trstl_planner.traces.trace import Trace


def trace_of(mission: Mission, planned: Proposal) -> Trace:
    """Its rows, on the mission's clock."""
    return Trace.from_rows(mission.signals, planned.rows.copy(), mission.dt, planned.start)


def left_to_do(
    planned: Proposal, progress: tuple[list[RobotState], ...], step: int, failed: dict[str, str]
) -> Callable[[], dict[str, Any]] | None:
    """A call for any thread, which gives `ReplanRequest.checkpoint`. None under MPC."""
    memo = planned.memo.fleet.memo if isinstance(planned.memo, Hybrid) else planned.memo
    return partial(saved, memo, progress[0], step, failed) if isinstance(memo, Scheduled) else None
