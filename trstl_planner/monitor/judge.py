"""The verdict on a mission: its tasks, and no contact."""

from dataclasses import replace

from trstl_planner.logic import inspect
from trstl_planner.logic.tree import InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.collision.gaps import gap_hiding_contact
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.predicates import column
from trstl_planner.monitor.stl.timeline import fits
from trstl_planner.monitor.verdict import Verdict, in_contact
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import AXES, signal_names


def judge(
    mission: Mission,
    trace: Trace,
    *,
    at: float = 0.0,
    before: str = "hold",
    after: str = "cut",
    continuous: bool = False,
) -> Verdict:
    """`evaluate`, and contact anywhere in the trace counts as a failure.

    The measures and the tasks' own verdicts speak of the formulas alone. A gap in which a robot
    could have touched something leaves the verdict undecided.
    """
    trace = with_agent_axes(mission, trace)
    verdict = evaluate(
        mission.tasks,
        trace,
        mission.regions,
        at=at,
        before=before,
        after=after,
        continuous=continuous,
        dt=step_for(mission, trace),
        ranking=(mission.objective.kind, mission.objective.shift),
    )
    clearance = least_clearance(mission, trace)
    verdict = replace(verdict, clearance=clearance)
    if in_contact(clearance):
        return replace(verdict, satisfied=False, gap=None)
    if verdict.satisfied and (gap := gap_hiding_contact(mission, trace)):
        return replace(verdict, satisfied=None, gap=gap)
    return verdict


def step_for(mission: Mission, trace: Trace) -> float | None:
    """The mission's step, or None for a log that was sampled at a rate of its own."""
    return mission.dt if fits(trace, mission.dt) else None


def with_agent_axes(mission: Mission, trace: Trace) -> Trace:
    """The trace with just the axes that the agents have: odometry gives a ground robot a z too.

    An agent that is asked about a region must have all of its axes.
    """
    for predicate in inspect.predicates(mission.formula):
        if isinstance(predicate, InRegion) and predicate.agent in mission.agents:
            for axis in AXES[: mission.agents[predicate.agent].dimensions]:
                column(trace, f"{predicate.agent}.{axis}")
    spare = {
        name
        for agent in mission.agents.values()
        for axis in AXES[agent.dimensions :]
        if (name := f"{agent.name}.{axis}") not in signal_names(agent)
    }
    return replace(trace, signals={n: v for n, v in trace.signals.items() if n not in spare})
