"""The only code in the executive that looks into a proposal's schedules and its planner state."""

from collections.abc import Callable
from functools import partial
from typing import Any

from trstl_planner.fleet.core import RobotState
from trstl_planner.synthesis.checkpoint import saved
from trstl_planner.synthesis.results import Proposal
from trstl_planner.synthesis.scheduled import Scheduled


def is_mpc(planned: Proposal) -> bool:
    return not isinstance(planned.memo, Scheduled)


def left_to_do(
    planned: Proposal, progress: tuple[list[RobotState], ...], step: int, failed: dict[str, str]
) -> Callable[[], dict[str, Any]] | None:
    """A call for any thread, which gives `ReplanRequest.checkpoint`. None under MPC."""
    if not isinstance(planned.memo, Scheduled):
        return None
    return partial(saved, planned.memo, progress[0], step, failed)
