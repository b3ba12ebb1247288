"""Verdicts, guarantees and stress tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from trstl_planner.api.arguments import Regions, Spec, a_mission, a_trace, tasks_of
from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, Formula, InRegion, Predicate
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.delay import shifts
from trstl_planner.monitor.delay import stress as replays
from trstl_planner.monitor.delay.stress import TRIALS, Stress
from trstl_planner.monitor.guarantee import By, Guarantee, guarantee_of
from trstl_planner.monitor.judge import as_flown, judge, step_for
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.monitor.stl import offline, series
from trstl_planner.monitor.stl.offline import After, Before
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape


@dataclass(frozen=True)
class Evaluation:
    """A spec and a trace as the monitor takes them, with or without a mission."""

    mission: Mission | None
    tasks: Mapping[str, Formula]
    regions: Mapping[str, Shape]
    trace: Trace
    dt: float | None
    at: float
    #: Any of `before`, `after` and `continuous`.
    how: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        spec: Spec,
        trace: Trace,
        regions: Regions | None = None,
        *,
        dt: float | None = None,
        at: float = 0.0,
        **how: Any,
    ) -> Evaluation:
        tasks, shapes = tasks_of(spec, regions, a_trace(trace).signals)
        if isinstance(spec, Mission):
            return cls(spec, tasks, shapes, as_flown(spec, trace), step_for(spec, trace), at, how)
        return cls(None, tasks, shapes, trace, dt, at, how)

    def verdict(self) -> Verdict:
        if self.mission is not None:
            return judge(self.mission, self.trace, at=self.at, **self.how)
        return offline.evaluate(
            self.tasks, self.trace, self.regions, at=self.at, dt=self.dt, **self.how
        )

    def over_time(self) -> Trace:
        return series.series(self.tasks, self.trace, self.regions, dt=self.dt, **self.how)

    def guarantee(self, verdict: Verdict, objective: Objective) -> Guarantee:
        return guarantee_of(
            verdict,
            objective,
            self.tasks,
            mission=self.mission,
            trace=self.trace,
            at=self.at,
            **self.how,
        )

    def holds(self, predicate: Predicate, time: float) -> bool:
        """The predicate's value at a time, or at the nearer end of the trace if it is outside."""
        at = min(max(time, 0.0), self.trace.times[-1] - self.trace.times[0])
        verdict = offline.evaluate(
            predicate, self.trace, self.regions, at=at, dt=self.dt, **self.how
        )
        return bool(verdict.satisfied)


def evaluate(
    spec: Spec,
    trace: Trace,
    *,
    regions: Regions | None = None,
    at: float = 0.0,
    before: Before = "hold",
    after: After = "cut",
    continuous: bool = False,
    predicate_delays: Mapping[str, float] | None = None,
) -> Verdict:
    """The verdict and every measure, `at` seconds after the first sample.

    With a mission, a collision is a failure. `predicate_delays` makes the predicates with these
    texts late by their own amounts; it moves no robot, so the tasks alone are then evaluated.
    """
    given = Evaluation.of(
        spec, trace, regions, at=at, before=before, after=after, continuous=continuous
    )
    if not predicate_delays:
        return given.verdict()
    delays = {_predicate(text, given.trace): delay for text, delay in predicate_delays.items()}
    return shifts.evaluate_shifted(
        given.tasks, given.trace, delays, given.regions, dt=given.dt, at=at, **given.how
    )


def evaluate_over_time(
    spec: Spec,
    trace: Trace,
    *,
    regions: Regions | None = None,
    before: Before = "hold",
    after: After = "cut",
    continuous: bool = False,
) -> Trace:
    """The tasks' verdict and measures at every sample, as `trstl monitor --out` writes them."""
    given = Evaluation.of(spec, trace, regions, before=before, after=after, continuous=continuous)
    return given.over_time()


def online_monitor(
    spec: Spec, *, dt: float | None = None, regions: Regions | None = None
) -> OnlineMonitor:
    """A monitor of the tasks, to `feed` a sample every `dt` (by default the mission's step)."""
    if dt is None and isinstance(spec, Mission):
        dt = spec.dt
    if dt is None or not 0 < dt < math.inf:
        raise InputError(f"dt, the time between samples, must be above 0 s, not {dt}.")
    return OnlineMonitor(*tasks_of(spec, regions, ()), dt)


def guarantee(mission: Mission, trace: Trace) -> Guarantee:
    """The trajectory's guarantee under the mission's objective, as a sentence and as numbers."""
    given = Evaluation.of(a_mission(mission), trace)
    return given.guarantee(given.verdict(), mission.objective)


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
