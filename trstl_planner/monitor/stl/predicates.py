"""A trace's columns, and the predicates' values at its samples."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic import inspect
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, Expression, InRegion, Predicate
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import AXES
from trstl_planner.world.shapes import Shape

#: Whether `value operator 0` holds.
HOLDS: Mapping[str, Callable[..., Bools]] = {
    ">=": np.greater_equal,
    ">": np.greater,
    "==": np.equal,
    "!=": np.not_equal,
}


def column(trace: Trace, name: str) -> Floats:
    """A signal of the trace, which must be there and hold only finite numbers."""
    if name not in trace.signals:
        hint = did_you_mean(name, trace.signals)
        raise InputError(f"The trace has no signal '{name}'.{hint}", trace.source)
    values = np.asarray(trace.signals[name], dtype=float)
    if values.shape != (len(trace),):
        cause = f"Signal '{name}' has {values.size} values for {len(trace)} times."
        raise InputError(cause, trace.source)
    _require_finite(trace, f"Signal '{name}'", values)
    return values


def _require_finite(trace: Trace, what: str, values: Floats) -> None:
    if not (finite := np.isfinite(values)).all():
        row = int(finite.argmin())
        kind = "NaN" if np.isnan(values[row]) else "infinite"
        cause = f"{what} is {kind} in row {row + 1} of the samples (time {trace.times[row]:.15g})."
        raise InputError(cause, trace.source)


def position_names(trace: Trace, agent: str) -> list[str]:
    """Those of the agent's x, y and z that the trace has. It needs each axis before the last."""
    names = [f"{agent}.{axis}" for axis in AXES]
    count = max((i + 1 for i, name in enumerate(names) if name in trace.signals), default=1)
    return names[:count]


def signals_read(trace: Trace, predicate: Predicate) -> list[str]:
    if isinstance(predicate, InRegion):
        return position_names(trace, predicate.agent)
    return list(inspect.signals(predicate))


def positions(trace: Trace, agent: str) -> Floats:
    return np.array([column(trace, name) for name in position_names(trace, agent)]).T


def region_of(predicate: InRegion, regions: Mapping[str, Shape]) -> Shape:
    if predicate.region not in regions:
        hint = did_you_mean(predicate.region, regions) if regions else " A mission defines regions."
        raise InputError(f"There is no region '{predicate.region}'.{hint}")
    return Shape.of(regions[predicate.region])


def holds(trace: Trace, predicate: Predicate, regions: Mapping[str, Shape]) -> Bools:
    """Where the predicate is true, closed or strict as written."""
    if isinstance(predicate, InRegion):
        return region_of(predicate, regions).contains(positions(trace, predicate.agent))
    return reduce(np.logical_and, (HOLDS[op](v, 0.0) for op, v in _sides(trace, predicate)))


def margin(trace: Trace, predicate: Predicate, regions: Mapping[str, Shape]) -> Floats:
    """The predicate's spatial robustness."""
    if isinstance(predicate, InRegion):
        return region_of(predicate, regions).signed_distance(positions(trace, predicate.agent))
    return reduce(np.minimum, (margin_of(op, values) for op, values in _sides(trace, predicate)))


def margin_of(operator: str, values: Floats) -> Floats:
    """For `value == 0` it is minus the value's size, and for `!=` its size."""
    if operator in ("==", "!="):
        return np.abs(values) if operator == "!=" else -np.abs(values)
    return values


def _sides(trace: Trace, comparison: Comparison) -> list[tuple[str, Floats]]:
    """Each relation's operator, and the value that it compares with 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        sides = [(r.operator, _value(trace, r.expression)) for r in comparison.relations]
    for _, values in sides:
        if not np.isfinite(values).all():
            _require_finite(trace, f"The arithmetic in '{show(comparison)}'", values)
    return list(sides)


def _value(trace: Trace, expression: Expression) -> Floats:
    total = np.zeros(len(trace))
    for name, weight in expression.terms:
        total += weight * column(trace, name)
    for inner, weight in expression.absolutes:
        total += weight * np.abs(_value(trace, inner))
    total += expression.constant
    return total
