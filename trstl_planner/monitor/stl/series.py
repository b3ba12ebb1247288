"""The verdict, the measures and the predicates at every sample of a trace."""

from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.logic import tree
from trstl_planner.logic.tree import Formula
from trstl_planner.monitor.stl import recursion
from trstl_planner.monitor.stl.evaluation import (
    ENDLESS,
    exceeds,
    in_seconds,
    last_tick,
    whole_truth,
)
from trstl_planner.monitor.stl.offline import NO_REGIONS, Tasks, ends_of, named, timeline_of
from trstl_planner.monitor.stl.recursion import Ends, Recursion
from trstl_planner.monitor.stl.signals import SIDES
from trstl_planner.monitor.stl.timeline import Timeline
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

_TEMPORAL = [f"{kind}_{side}" for kind in ("sync", "async") for side in SIDES]
MEASURES = (*_TEMPORAL, "spatial", *(f"{name}_is_bound" for name in _TEMPORAL))


def series(
    tasks: Tasks,
    trace: Trace,
    regions: Mapping[str, Shape] = NO_REGIONS,
    *,
    before: str = "hold",
    after: str = "cut",
    continuous: bool = False,
    dt: float | None = None,
) -> Trace:
    """What `evaluate` gives at each sample's time, as a trace.

    Its signals are `satisfied` (1, 0, or NaN for undecided), those in `MEASURES` (NaN where the
    trace's end or a gap leaves them open), and `satisfied_NAME` for each task if there are several.
    """
    timeline, ends = timeline_of(trace, regions, continuous, dt), ends_of(before, after)
    truths = {name: _verdicts(timeline, ends, formula) for name, formula in named(tasks).items()}
    signals = {"satisfied": _flags(reduce(np.minimum, truths.values()))}
    signals |= {name: np.full(len(trace), np.nan) for name in MEASURES}
    whole = tree.And(tuple(named(tasks).values()))
    ticks = timeline.ticks[timeline.ticks <= last_tick(timeline, ends, whole)]
    if len(ticks):
        for name, values in _measures(timeline, ends, whole, ticks):
            signals[name][: len(ticks)] = values
            signals[name][np.isnan(signals["satisfied"])] = np.nan
    if len(truths) > 1:
        signals |= {f"satisfied_{name}": _flags(truth) for name, truth in truths.items()}
    return Trace(trace.times, signals)


def _flags(truth: Floats) -> Floats:
    return np.where(truth == 0, np.nan, truth > 0)


def _read(quantity: Recursion, formula: Formula, ticks: Ints) -> Floats:
    return quantity.values(formula, ticks) if len(ticks) else np.empty(0)


def _verdicts(timeline: Timeline, ends: Ends, formula: Formula) -> Floats:
    """χ where the formula exists, and after that whatever the samples decide."""
    exists = timeline.ticks <= last_tick(timeline, ends, formula)
    if isinstance(formula, tree.And) and not exists.all():
        return reduce(np.minimum, (_verdicts(timeline, ends, f) for f in formula.operands))
    known = _read(recursion.truth(timeline, ends), formula, timeline.ticks[exists])
    open_ended = recursion.truth(timeline, Ends(ends.before, "open"))
    return np.concatenate([known, _read(open_ended, formula, timeline.ticks[~exists])])


def _measures(
    timeline: Timeline, ends: Ends, formula: Formula, ticks: Ints
) -> Iterator[tuple[str, Floats | Bools]]:
    truth = whole_truth(timeline, ends, [formula])[0]
    both_ways = ends.held, ENDLESS
    for side in SIDES:
        runs = {
            "sync": [truth.runs(side, 0, int(ticks[-1]), e).read(ticks) for e in both_ways],
            "async": [
                recursion.asynchronous(timeline, ends, formula, side, e).values(formula, ticks)
                for e in both_ways
            ],
        }
        for kind, pair in runs.items():
            value, uncut = (in_seconds(timeline, run) for run in pair)
            yield f"{kind}_{side}", value
            yield f"{kind}_{side}_is_bound", exceeds(timeline, uncut, value)
    yield "spatial", recursion.spatial(timeline, ends).values(formula, ticks) + 0.0
