"""The answer for a closed-loop execution, in one process or over ROS."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, replace

import trstl_planner as trstl
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import empty_outcome, trajectory_outcome
from trstl_planner.cli.output.text import wall_time
from trstl_planner.mission.model import Mission

_INFEASIBLE = "No plan meets the mission, even undisturbed. 'trstl plan' says why."


def execution_outcome(args: Namespace, mission: Mission, run: trstl.Execution) -> Outcome:
    """An infeasible mission exits with 1, even if the run met all but its `minimum`."""
    if run.infeasible:
        run = replace(run, notes=(*run.notes, _INFEASIBLE))
    times = run.replan_time
    data = {
        "replan_time": asdict(times),
        "infeasible": run.infeasible,
        "lost": run.lost,
        "notes": run.notes,
    }
    if run.trace is None or run.verdict is None:
        outcome = empty_outcome(args, mission, Exit.UNDECIDED, data, {})
    else:
        facts = {
            "duration": f"{run.trace.times[-1] - run.trace.times[0]:g} s",
            "replan time": f"median {wall_time(times.median)}, "
            f"99th percentile {wall_time(times.p99)}, longest {wall_time(times.max)}",
        }
        outcome = trajectory_outcome(args, mission, run, data, facts)
    return replace(outcome, status=Exit.VIOLATED) if run.infeasible else outcome
