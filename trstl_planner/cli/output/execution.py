"""The answer for a closed-loop execution, in one process or over ROS."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import asdict, replace

import trstl_planner as trstl
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import empty_outcome, trajectory_outcome
from trstl_planner.cli.output.text import wall_time
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.sentences import promise_sentences

_INFEASIBLE = "No plan meets the mission, even undisturbed. 'trstl plan' says why."


def execution_outcome(args: Namespace, mission: Mission, run: trstl.Execution) -> Outcome:
    """An infeasible mission exits with 1, even if the run met all but its `minimum`."""
    if run.infeasible:
        run = replace(run, notes=(*run.notes, _INFEASIBLE))
    times = run.replan_time
    data = {
        "replan_time": asdict(times),
        "infeasible": run.infeasible,
        "promised": run.promised and asdict(run.promised),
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
        outcome = trajectory_outcome(args, mission, run, data, facts, _promised(mission, run))
    return replace(outcome, status=Exit.VIOLATED) if run.infeasible else outcome


def _promised(mission: Mission, run: trstl.Execution) -> tuple[str, ...]:
    """What the run promised as it began, and whether its stalls went beyond that."""
    if run.promise is None:
        lengths = [end - at for own in run.stalls.values() for at, end in own]
        if lengths and math.isfinite(sum(lengths)):
            return (f"Stalls: {len(lengths)}, which lasted {sum(lengths):.4g} s in all.",)
        return ()
    budget = run.promise.budget
    first, *chains = promise_sentences(budget, run.promise.chains, len(mission.agents))
    scope = ", for the tasks that were known then" * bool(mission.releases)
    scope = ", for the work that was assigned then" if mission.orders else scope
    lines = [f"Promised at the start{scope}: {first[0].lower()}{first[1:]}"]
    used = [sum(end - at + budget.per_stop for at, end in own) for own in run.stalls.values()]
    if used and math.isfinite(sum(used)):
        within = sum(used) <= budget.total + 1e-9 or max(used) <= budget.each + 1e-9
        lines.append(
            f"Counted so, the stalls came to {sum(used):.4g} s in all"
            + f", and at most {max(used):.4g} s for one robot" * (len(used) > 1)
            + f", which is {'within' if within else 'beyond'} that promise."
        )
    return (*lines, *chains)
