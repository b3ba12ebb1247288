"""Which predicate, read at which instant, gives a formula its value."""

import math

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.stl.recursion import TEMPORAL, Recursion, WindowedOperands, up_to
from trstl_planner.monitor.stl.signals import Signal, Window, until

_LOWEST = (tree.And, tree.Always, tree.Historically)
_HIGHEST = (tree.Or, tree.Eventually, tree.Once)


def cause(
    recursion: Recursion, formula: Formula, tick: int, nearest: Recursion | None = None
) -> tuple[Predicate, int] | None:
    """Follows the minima and maxima down to a predicate, taking the first of equals.

    Where every option of an `or` or an `eventually` has failed, truth cannot choose between them,
    and `nearest` picks the one that came closest. None means that a constant or an empty window
    gave the value.
    """
    is_job = False
    while not isinstance(formula, (tree.Comparison, tree.InRegion)):
        chooser = recursion
        if nearest is not None and isinstance(formula, (*_LOWEST, *_HIGHEST, tree.Implies)):
            holds = recursion.value(formula, tick) > 0
            if isinstance(formula, tree.Exists) and not holds:
                formula = max(
                    formula.operands, key=lambda one: _progress(recursion, nearest, one, tick)
                )
                is_job = True
                continue
            if is_job and isinstance(formula, tree.Eventually) and not holds:
                own = recursion.windowed(formula, tick, tick)
                ticks = _within(own.operands[0], own.start, own.window)[0]
                if len(ticks) and isinstance(formula.operand, (tree.Comparison, tree.InRegion)):
                    return formula.operand, int(ticks[-1])  # It has missed this deadline.
            if isinstance(formula, tree.Implies) and not holds:
                formula = formula.right
                continue
            if not isinstance(formula, tree.Implies) and holds == isinstance(formula, _LOWEST):
                chooser = nearest
        found = _descend(chooser, formula, tick)
        if found is None:
            return None
        formula, tick = inspect.children(formula)[found[0]], found[1]
    return formula, tick


def _progress(truth: Recursion, nearest: Recursion, job: Formula, tick: int) -> tuple[float, ...]:
    """How far a robot got with a job that none did. The one to blame did nothing that the job
    forbids, did most of its parts, and did the missing part too late."""
    parts = job.operands if isinstance(job, tree.And) else (job,)
    done, margin = sum(truth.value(part, tick) > 0 for part in parts), nearest.value(job, tick)
    if (found := cause(truth, job, tick, nearest)) is None or truth.value(*found) > 0:
        return 0, done, 0, margin
    is_late = truth.value(tree.Eventually(tree.Interval(0, math.inf), found[0]), found[1]) > 0
    return 1, done, is_late, margin


def _descend(recursion: Recursion, formula: Formula, tick: int) -> tuple[int, int] | None:
    """The place of the operand that gives the formula its value, and the instant."""
    if isinstance(formula, tree.Constant):
        return None
    if not isinstance(formula, TEMPORAL):
        values = [recursion.signal(f, tick, tick).at(tick) for f in inspect.children(formula)]
        return _operand(formula, np.array(values)), tick
    windowed = recursion.windowed(formula, tick, tick)
    if len(windowed.operands) == 2:
        found = _witness(windowed, weak=isinstance(formula, tree.Unless))
    else:
        ticks, seen = _within(windowed.operands[0], windowed.start, windowed.window)
        best = np.argmin if isinstance(formula, _LOWEST) else np.argmax
        found = (0, int(ticks[best(seen)])) if len(ticks) else None
    if found and isinstance(formula, inspect.PAST):
        return found[0], -found[1]
    return found


def _operand(formula: Formula, values: Floats) -> int:
    if isinstance(formula, tree.AtLeast):
        return int(np.argmax(values == np.sort(values)[-formula.count]))
    if isinstance(formula, tree.Iff):
        return int(np.abs(values).argmin())
    if isinstance(formula, tree.Implies):
        return int(values[1] >= -values[0])
    return int(values.argmin() if isinstance(formula, tree.And) else values.argmax())


def _witness(windowed: WindowedOperands, weak: bool) -> tuple[int, int] | None:
    """For `until`: the left side where it gives out, or the right at its best before then."""
    (left, right), now = windowed.operands, windowed.start
    value = until(left, right, windowed.window, now, now).at(now)
    left_ticks, lefts = _within(left, now, up_to(windowed.window))
    if weak and lefts.min() >= value:
        return 0, int(left_ticks[lefts.argmin()])
    equal = np.isclose(lefts, value, rtol=1e-7, atol=1e-7)
    giving_out = np.flatnonzero(equal | (lefts < value))
    blocking = np.flatnonzero(~equal & (lefts < value))
    if len(blocking) and (k := blocking[0]) and left_ticks[k] > left_ticks[k - 1] + 1:
        # In continuous time it falls below the value between two knots.
        left_ticks[k] = round(np.interp(value, lefts[[k, k - 1]], left_ticks[[k, k - 1]]))
    reached = left_ticks[blocking[0]] if len(blocking) else math.inf
    ticks, rights = _within(right, now, windowed.window, reached)
    met = len(ticks) and np.isclose(rights.max(), value, rtol=1e-7, atol=1e-7)
    # The left side is not needed at the window's last instant.
    gives_out = len(giving_out) and left_ticks[giving_out[0]] < now + windowed.window.last
    if gives_out and not (met and (value > 0 or not equal[giving_out[0]])):
        return 0, int(left_ticks[giving_out[0]])
    if not len(ticks):
        return None
    return 1, int(ticks[rights.argmax()] if rights.min() < rights.max() or value > 0 else ticks[-1])


def _within(signal: Signal, now: int, window: Window, end: float = math.inf) -> tuple[Ints, Floats]:
    start = now + window.first + window.first_open
    stop = int(min(now + window.last - window.last_open, signal.stop, end))
    if stop < start:
        return np.empty(0, np.int64), np.empty(0)
    return signal.points(start, stop)
