"""The verdict on a mission: its tasks, its orders, the rules of its site, and no contact."""

import math
from collections.abc import Mapping
from dataclasses import replace

from trstl_planner.logic import inspect
from trstl_planner.logic.tree import InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.collision.gaps import gap_hiding_contact
from trstl_planner.monitor.orders.outcome import with_orders
from trstl_planner.monitor.site import with_site_rules
from trstl_planner.monitor.stl.offline import evaluate, read, timeline_of
from trstl_planner.monitor.stl.predicates import column
from trstl_planner.monitor.stl.timeline import fits
from trstl_planner.monitor.tracks import Tracks
from trstl_planner.monitor.verdict import Measure, Robustness, Verdict, in_contact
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
    claims: Mapping[str, OrderStatus] | None = None,
) -> Verdict:
    """`evaluate`, with the orders. Contact or a breach anywhere in the trace is a failure.

    The measures speak of the formulas and the orders alone. A gap in which a robot could have
    touched something leaves the verdict undecided. `claims` is an account of the orders, which is
    checked against the trace. With none, the monitor searches for one.
    """
    trace = with_agent_axes(mission, trace)
    verdict = Verdict(True, Robustness(*[Measure(math.inf)] * 8), {})
    if mission.tasks:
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
    return _with_bodies(_with_site(verdict, mission, trace, at, claims), mission, trace)


def objective_of(mission: Mission, trace: Trace) -> float:
    """The measure that the mission maximises, as `judge` gives it, or −∞ unless the mission holds.

    It leaves out the other measures and the explanations, and so is several times as quick.
    """
    trace, objective, value = with_agent_axes(mission, trace), mission.objective, math.inf
    if mission.tasks:
        timeline = timeline_of(trace, mission.regions, False, step_for(mission, trace))
        reading = read(mission.tasks, timeline, 0.0, "hold", "cut")
        if (value := reading.least(objective.kind, objective.shift)) == -math.inf:
            return value
    verdict = Verdict(True, Robustness(*[Measure(value)] * 8), {})
    verdict = _with_bodies(_with_site(verdict, mission, trace, 0.0, None), mission, trace)
    found = verdict.robustness.of(objective.kind, objective.shift).value
    return found if verdict.satisfied else -math.inf


def _with_bodies(verdict: Verdict, mission: Mission, trace: Trace) -> Verdict:
    clearance = least_clearance(mission, trace)
    verdict = replace(verdict, clearance=clearance)
    if in_contact(clearance):
        return replace(verdict, satisfied=False, gap=None)
    if verdict.satisfied and (gap := gap_hiding_contact(mission, trace)):
        return replace(verdict, satisfied=None, gap=gap)
    return verdict


def _with_site(
    verdict: Verdict,
    mission: Mission,
    trace: Trace,
    at: float,
    claims: Mapping[str, OrderStatus] | None,
) -> Verdict:
    """Releases count from `at`, as the windows of the tasks do."""
    if at:
        orders = {n: replace(one, release=one.release + at) for n, one in mission.orders.items()}
        mission = replace(mission, orders=orders)
    tracks = Tracks(mission, trace)
    if mission.orders or claims:
        verdict = with_orders(verdict, tracks, claims)
    return with_site_rules(verdict, tracks)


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
