"""The verdict and the robustness of a whole trace."""

import bisect
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from types import MappingProxyType
from typing import Literal, cast

from trstl_planner.errors import InputError
from trstl_planner.logic.tree import Formula
from trstl_planner.monitor.stl import recursion
from trstl_planner.monitor.stl.evaluation import (
    Reading,
    in_seconds,
    last_tick,
    overall,
    whole_truth,
)
from trstl_planner.monitor.stl.recursion import Ends
from trstl_planner.monitor.stl.signals import Side
from trstl_planner.monitor.stl.timeline import Steps, Timeline, fits, step_of
from trstl_planner.monitor.verdict import Measure, Robustness, Verdict
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

Tasks = Formula | Mapping[str, Formula]
Before = Literal["hold", "cut"]
After = Literal["cut", "hold"]
NO_REGIONS: Mapping[str, Shape] = MappingProxyType({})


def evaluate(
    tasks: Tasks,
    trace: Trace,
    regions: Mapping[str, Shape] = NO_REGIONS,
    *,
    at: float = 0.0,
    before: str = "hold",
    after: str = "cut",
    continuous: bool = False,
    dt: float | None = None,
    ranking: tuple[str, Side] = ("holdup", "late"),
) -> Verdict:
    """Judge a trace `at` seconds after its first sample. A lone formula is a task named "spec".

    Under `cut` the trace ends where it ends, and under `hold` its first or last sample repeats for
    ever. A trace too short for a task has no robustness (NaN), and a verdict only if its samples
    already decide it. `dt` is read from the time stamps unless it is given.

    In a gap of the trace a predicate is neither true nor false. A verdict is then given only if it
    is the same whatever the predicate was, and each measure's size is a lower bound.

    Of the robots that meet a job, the verdict names the best by the kind and side in `ranking`.
    """

    def reading(gaps: int) -> Reading:
        """With all but the first few gaps bridged."""
        timeline = timeline_of(replace(trace, gaps=trace.gaps[:gaps]), regions, continuous, dt)
        found = read(tasks, timeline, at, before, after)
        found.ranking = ranking
        return found

    def is_undecided(gaps: int) -> bool:
        found = reading(gaps)
        return overall(map(found.satisfied, found.tasks.values())) is None

    verdict = reading(len(trace.gaps)).verdict()
    if not trace.gaps:
        return verdict
    verdict = _with_bounds(verdict, reading(0).verdict())
    if verdict.satisfied is not None:
        return verdict
    needed = bisect.bisect_left(range(len(trace.gaps)), True, key=is_undecided)
    return replace(verdict, gap=trace.gaps[needed - 1] if needed else None)


def _with_bounds(verdict: Verdict, bridged: Verdict) -> Verdict:
    """A measure that would differ if the gaps were bridged is marked as a bound."""

    def marked(ours: Robustness, theirs: Robustness) -> Robustness:
        pairs = ((getattr(ours, f.name), getattr(theirs, f.name)) for f in fields(Robustness))
        return Robustness(
            *(a if math.isclose(a.value, b.value) else Measure(a.value, True) for a, b in pairs)
        )

    tasks = {
        name: replace(task, robustness=marked(task.robustness, bridged.tasks[name].robustness))
        for name, task in verdict.tasks.items()
    }
    return replace(verdict, robustness=marked(verdict.robustness, bridged.robustness), tasks=tasks)


def measure(
    formula: Formula, trace: Trace, regions: Mapping[str, Shape], dt: float, kind: str, shift: str
) -> tuple[bool | None, float]:
    """The verdict and one measure at the first sample, with the default ends and no explanation."""
    timeline, ends, side = Steps(trace, regions, dt), Ends(), cast(Side, shift)
    if last_tick(timeline, ends, formula) < 0:
        return Reading({}, timeline, ends, 0).satisfied(formula), math.nan
    if kind == "spatial":
        value = recursion.spatial(timeline, ends).value(formula, 0) + 0.0
        return recursion.truth(timeline, ends).value(formula, 0) > 0, value
    if kind == "holdup":
        reading = Reading({"spec": formula}, timeline, ends, 0)
        return reading.satisfied(formula), reading.measure("spec", kind, side).value
    if kind == "sync":
        run = whole_truth(timeline, ends, [formula])[0].runs(side, 0, 0, ends.held).at(0)
    else:
        run = recursion.asynchronous(timeline, ends, formula, side, ends.held).value(formula, 0)
    return run > 0, in_seconds(timeline, run)


def satisfies(
    formula: Formula, trace: Trace, regions: Mapping[str, Shape], dt: float, row: int = 0
) -> bool | None:
    """The verdict alone, at one sample and with the default ends."""
    return Reading({}, Steps(trace, regions, dt), Ends(), row).satisfied(formula)


def named(tasks: Tasks) -> Mapping[str, Formula]:
    if not isinstance(tasks, Mapping):
        return {"spec": tasks}
    if not tasks:
        raise InputError("There is no task to judge. Orders are judged only over a whole trace.")
    return tasks


def ends_of(before: str, after: str) -> Ends:
    for name, value in (("before", before), ("after", after)):
        if value not in ("hold", "cut"):
            raise InputError(f"{name} is 'hold' or 'cut', not {value!r}.")
    return Ends(cast(Before, before), cast(After, after))


def timeline_of(
    trace: Trace, regions: Mapping[str, Shape], continuous: bool, dt: float | None
) -> Timeline:
    """A one-sample trace has no sampling period, and reads the same in continuous time."""
    if continuous or (dt is None and len(trace) == 1):
        from trstl_planner.monitor.stl.continuous import Instants

        return Instants(trace, regions)
    if dt is None:
        return Steps(trace, regions, step_of(trace))
    timeline = Steps(trace, regions, dt)
    if not fits(trace, dt):
        raise InputError(f"The samples are {step_of(trace):g} s apart, not {dt:g} s.", trace.source)
    return timeline


def read(tasks: Tasks, timeline: Timeline, at: float, before: str, after: str) -> Reading:
    tick = timeline.to_ticks(at, "The time to judge at")
    if not 0 <= tick <= timeline.last:
        raise InputError(
            f"The time to judge at ({at:g} s) is outside the trace, which lasts "
            f"{timeline.seconds(timeline.last):g} s. It counts from the first sample.",
            timeline.trace.source,
        )
    return Reading(named(tasks), timeline, ends_of(before, after), tick)
