"""Verdicts, guarantees and stress tests."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from trstl_planner.api.arguments import Regions, Spec, a_mission, a_trace, problem_of, tasks_of
from trstl_planner.errors import InputError
from trstl_planner.executive.loop import default_loop
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, InRegion, Predicate
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.delay import shifts
from trstl_planner.monitor.delay import stress as replays
from trstl_planner.monitor.delay.stress import TRIALS, Stress
from trstl_planner.monitor.guarantee import By, Guarantee, guarantee_of
from trstl_planner.monitor.judge import judge, with_agent_axes
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.monitor.stl import offline, series
from trstl_planner.monitor.stl.offline import After, Before
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace


def evaluate(
    spec: Spec,
    trace: Trace,
    *,
    regions: Regions | None = None,
    at: float = 0.0,
    before: Before = "hold",
    after: After = "cut",
    continuous: bool = False,
    dt: float | None = None,
    predicate_delays: Mapping[str, float] | None = None,
    claims: Mapping[str, OrderStatus] | None = None,
) -> Verdict:
    """The verdict and every measure, `at` seconds after the first sample.

    With a mission, a collision is a failure. `predicate_delays` makes the predicates with these
    texts late by their own amounts; it moves no robot, so the tasks alone are then evaluated.
    `dt` is the step, for a trace of one sample and no mission. `claims` is an account of the
    orders, such as a run's `verdict.orders`, to check in place of a search for one.
    """
    tasks, shapes, trace, dt = problem_of(spec, regions, trace, dt)
    how: dict[str, Any] = {"at": at, "before": before, "after": after, "continuous": continuous}
    if predicate_delays:
        delays = {_predicate(text, trace): delay for text, delay in predicate_delays.items()}
        return shifts.evaluate_shifted(tasks, trace, delays, shapes, dt=dt, **how)
    if isinstance(spec, Mission):
        return judge(spec, trace, claims=claims, **how)
    return offline.evaluate(tasks, trace, shapes, dt=dt, **how)


def evaluate_over_time(
    spec: Spec,
    trace: Trace,
    *,
    regions: Regions | None = None,
    before: Before = "hold",
    after: After = "cut",
    continuous: bool = False,
    dt: float | None = None,
) -> Trace:
    """The tasks' verdict and measures at every sample, as `trstl monitor --out` writes them."""
    tasks, shapes, trace, dt = problem_of(spec, regions, trace, dt)
    return series.series(
        tasks, trace, shapes, before=before, after=after, continuous=continuous, dt=dt
    )


def online_monitor(
    spec: Spec, *, dt: float | None = None, regions: Regions | None = None
) -> OnlineMonitor:
    """A monitor of the tasks, to `feed` a sample every `dt` (by default the mission's step)."""
    if dt is None and isinstance(spec, Mission):
        dt = spec.dt
    if dt is None or not 0 < dt < math.inf:
        raise InputError(f"dt, the time between samples, must be above 0 s, not {dt}.")
    return OnlineMonitor(*tasks_of(spec, regions, ()), dt)


def guarantee(
    mission: Mission, trace: Trace, *, claims: Mapping[str, OrderStatus] | None = None
) -> Guarantee:
    """The trajectory's guarantee under the mission's objective, as a sentence and as numbers."""
    verdict = judge(a_mission(mission), a_trace(trace), claims=claims)
    trace = with_agent_axes(mission, trace)
    return guarantee_of(
        verdict, mission.objective, mission.tasks, mission=mission, trace=trace, loop=default_loop
    )


def stress(
    mission: Mission,
    trace: Trace,
    *,
    by: By | None = None,
    baseline: Trace | None = None,
    max_delay: float | None = None,
    trials: int = TRIALS,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Stress:
    """Replay a trajectory under many delays, as `trstl stress` does, beside a `baseline` one."""
    mission, trace = a_mission(mission), a_trace(trace)
    if gaps := trace.gaps or (baseline.gaps if isinstance(baseline, Trace) else ()):
        cause = f"A replay needs the whole motion, and the log has a gap {gaps[0]}."
        raise InputError(f"{cause} To bridge it, read the log with max_gap.", trace.source)
    return replays.stress(
        mission,
        trace,
        by=by,
        baseline=baseline,
        max_delay=max_delay,
        trials=trials,
        seed=seed,
        progress=progress,
    )


def format_formula(text: str) -> str:
    """The formula as it was understood, in standard spelling. A mistake raises `InputError`."""
    return show(parse(text))


def _predicate(text: str, trace: Trace) -> Predicate:
    formula = parse(text, tuple(trace.signals))
    if not isinstance(formula, (Comparison, InRegion)):
        raise InputError(f"'{text}' is not a single predicate.")
    return formula
