"""The only code in the executive that looks into a proposal's schedules and its planner state."""

from collections.abc import Callable
from functools import partial
from typing import Any

from trstl_planner.synthesis.results import Proposal
from trstl_planner.synthesis.schedule.checkpoint import saved
from trstl_planner.synthesis.schedule.memo import Memo


def is_mpc(planned: Proposal) -> bool:
    return all(schedule.is_timed for schedule in planned.schedules)


def left_to_do(
    planned: Proposal, progress: tuple[Any, ...], step: int
) -> Callable[[], dict[str, Any]] | None:
    """A call for any thread, which gives `ReplanRequest.checkpoint`. None under MPC."""
    if not isinstance(planned.memo, Memo):
        return None
    return partial(saved, planned.memo, planned.schedules[0], progress[0], step)
