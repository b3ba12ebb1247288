"""The answer for a closed-loop flight, whether simulated or flown through ROS."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import asdict, replace

from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import empty_outcome, trajectory_outcome
from trstl_planner.cli.output.text import wall_time
from trstl_planner.mission.model import Mission
from trstl_planner.sim.simulate import Execution

_INFEASIBLE = "No plan meets the mission, even undisturbed. 'trstl plan' says why."


def flight_outcome(args: Namespace, mission: Mission, flight: Execution) -> Outcome:
    """An infeasible mission exits with 1, even if the flight met all but its `minimum`."""
    times = flight.replan_time
    data = {"replan_time": asdict(times), "infeasible": flight.infeasible, "lost": flight.lost}
    notes = (*flight.notes, _INFEASIBLE) if flight.infeasible else flight.notes
    if flight.trace is None or flight.verdict is None:
        status = Exit.VIOLATED if flight.infeasible else Exit.UNDECIDED
        return empty_outcome(args, mission, status, data, {}, notes)
    facts = {
        "flight": f"{flight.trace.times[-1] - flight.trace.times[0]:g} s",
        "replan time": f"median {wall_time(times.median)}, "
        f"99th percentile {wall_time(times.p99)}, longest {wall_time(times.max)}",
    }
    outcome = trajectory_outcome(args, mission, flight.trace, flight.verdict, data, facts, notes)
    return replace(outcome, status=Exit.VIOLATED) if flight.infeasible else outcome
