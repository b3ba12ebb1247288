"""The answer for a closed-loop execution, in one process or over ROS."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import empty_outcome, trajectory_outcome
from trstl_planner.cli.output.text import wall_time
from trstl_planner.mission.model import Mission

if TYPE_CHECKING:
    from trstl_planner import Execution

_INFEASIBLE = "No plan meets the mission, even undisturbed. 'trstl plan' says why."


def execution_outcome(args: Namespace, mission: Mission, execution: Execution) -> Outcome:
    """An infeasible mission exits with 1, even if the execution met all but its `minimum`."""
    times = execution.replan_time
    data = {
        "replan_time": asdict(times),
        "infeasible": execution.infeasible,
        "lost": execution.lost,
    }
    notes = (*execution.notes, _INFEASIBLE) if execution.infeasible else execution.notes
    if execution.trace is None or execution.verdict is None:
        status = Exit.VIOLATED if execution.infeasible else Exit.UNDECIDED
        return empty_outcome(args, mission, status, data, {}, notes)
    facts = {
        "duration": f"{execution.trace.times[-1] - execution.trace.times[0]:g} s",
        "replan time": f"median {wall_time(times.median)}, "
        f"99th percentile {wall_time(times.p99)}, longest {wall_time(times.max)}",
    }
    outcome = trajectory_outcome(
        args, mission, execution.trace, execution.verdict, data, facts, notes
    )
    return replace(outcome, status=Exit.VIOLATED) if execution.infeasible else outcome
