"""Continuous time: samples joined by straight lines, and times exact to the nanosecond."""

import math
from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.logic.printer import show_interval
from trstl_planner.logic.tree import Expression, InRegion, Interval, Predicate, Relation
from trstl_planner.monitor.collision.approach import critical_points
from trstl_planner.monitor.motion import Motion, length
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.piecewise import Piecewise
from trstl_planner.monitor.stl.signals import Window
from trstl_planner.monitor.stl.timeline import NO_END, Timeline, elapsed, step_of, within_any
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

TICK = 1e-9
#: The longest trace or window, in seconds. Ticks are 64-bit integers, and windows add up.
MAX_SECONDS = 1e8
#: How closely straight lines follow the distance to a region, in metres, and the most knots added.
_DISTANCE_TOLERANCE = 1e-7
_MAX_REFINEMENT = 200_000


class Instants(Timeline):
    """Continuous time. The samples may be unevenly spaced."""

    continuous = True
    tick = TICK

    def __init__(self, trace: Trace, regions: Mapping[str, Shape]) -> None:
        super().__init__(trace, regions)
        self.ticks = stamps(trace)
        self.last = int(self.ticks[-1])

    @cached_property
    def _step(self) -> int:
        try:
            return round(step_of(self.trace) / TICK) if self.last else 1
        except InputError:
            cause = "`next` needs evenly spaced samples. Write eventually[T, T] with the time T."
            raise InputError(cause, self.trace.source) from None

    def window(self, interval: Interval | None) -> Window:
        if interval is None:
            return Window(self._step, self._step)
        endless = math.isinf(interval.high)
        if (interval.low if endless else interval.high) > MAX_SECONDS:
            limit = f"{MAX_SECONDS:g} s, the limit in continuous time"
            raise InputError(f"The interval {show_interval(interval)} reaches past {limit}.")
        first = round(interval.low / TICK)
        last = NO_END if endless else round(interval.high / TICK)
        if last < first + (interval.low_open or interval.high_open):
            raise InputError(f"The interval {show_interval(interval)} is empty.")
        return Window(first, last, interval.low_open, interval.high_open)

    def constant(self, value: float, is_truth: bool) -> Piecewise:
        return Piecewise.through(np.array([0]), np.array([value]))

    def _outside(self, spans: Floats, is_truth: bool) -> Piecewise:
        ends = np.rint(np.clip(spans / TICK, -1, self.last + 1)).astype(np.int64)
        knots = np.union1d(np.clip(ends, 0, self.last), [0, self.last])
        hidden = within_any(knots, ends), within_any(knots[1:] + knots[:-1], 2 * ends)
        return Piecewise.steps(knots, *(np.where(h, 0, 1 if is_truth else np.inf) for h in hidden))

    def _truth(self, predicate: Predicate) -> Piecewise:
        if isinstance(predicate, InRegion):
            shape = predicates.region_of(predicate, self.regions)
            return region_truth(shape, self._path(predicate), self.ticks)
        predicates.holds(self.trace, predicate, self.regions)  # It checks the arithmetic.
        return reduce(Piecewise.minimum, map(self._relation_truth, predicate.relations))

    def _margin(self, predicate: Predicate) -> Piecewise:
        if isinstance(predicate, InRegion):
            shape = predicates.region_of(predicate, self.regions)
            return _region_depth(shape, self._path(predicate), self.ticks)
        return reduce(Piecewise.minimum, map(self._relation_margin, predicate.relations))

    def _relation_truth(self, relation: Relation) -> Piecewise:
        times, values = self._line(relation.expression)
        knots, kept, last = self._rounded(times, values)
        sides = values[kept], values[last[:-1]] + values[last[:-1] + 1]
        at, between = (2.0 * predicates.HOLDS[relation.operator](v, 0.0) - 1 for v in sides)
        return Piecewise.steps(knots, at, between).simplified()

    def _relation_margin(self, relation: Relation) -> Piecewise:
        times, values = self._line(relation.expression)
        knots, kept, _ = self._rounded(times, values)
        return Piecewise.through(knots, predicates.margin_of(relation.operator, values[kept]))

    def _line(self, expression: Expression) -> tuple[Floats, Floats]:
        """Its corners and its zeros. Times stay unrounded, so that equal crossings round alike."""
        times = self.ticks.astype(float)
        values = np.zeros(len(times))
        for name, weight in expression.terms:
            values += weight * predicates.column(self.trace, name)
        for inner, weight in expression.absolutes:
            corners, inside = self._line(inner)
            both = np.union1d(times, corners)
            sizes = np.interp(both, corners, np.abs(inside))
            times, values = both, np.interp(both, times, values) + weight * sizes
        values += expression.constant
        cells = np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0)
        start, end = times[cells], times[cells + 1]
        zeros = start + (end - start) * (values[cells] / (values[cells] - values[cells + 1]))
        zeros = np.clip(zeros, np.nextafter(start, end), np.nextafter(end, start))
        return np.insert(times, cells + 1, zeros), np.insert(values, cells + 1, 0.0)

    def _rounded(self, times: Floats, values: Floats) -> tuple[Ints, Ints, Ints]:
        """Whole ticks for the times and, for each, which time stands for it and which is its last.

        A time between two samples stays between them. Of times that share a tick, a zero stands.
        """
        step = np.searchsorted(self.ticks, times, "right") - 1
        start, end = self.ticks[step], self.ticks[np.minimum(step + 1, len(self.ticks) - 1)]
        inner = np.clip(np.rint(times).astype(np.int64), start + 1, end - 1)
        ticks = np.where(times == start, start, inner)
        last = np.flatnonzero(np.append(ticks[1:] > ticks[:-1], True))
        return ticks[last], np.lexsort((values == 0, ticks))[last], last

    def _path(self, predicate: InRegion) -> Motion:
        points = predicates.positions(self.trace, predicate.agent)
        return Motion(self.ticks.astype(float) * TICK, points, np.zeros_like(points[1:]))


def stamps(trace: Trace) -> Ints:
    """The samples' times in ticks. Epoch times are good to a microsecond, and are read as that."""
    times = elapsed(trace)
    if times[-1] > MAX_SECONDS:
        cause = f"The trace lasts over {MAX_SECONDS:g} s, the limit in continuous time."
        raise InputError(cause, trace.source)
    precision = np.spacing(float(max(abs(trace.times[0]), abs(trace.times[-1]))))
    unit = 10 ** max(math.ceil(math.log10(2 * precision / TICK)), 0)
    ticks = np.rint(times / (TICK * unit)).astype(np.int64) * unit
    if not (apart := np.diff(ticks) > 0).all():
        cause = f"Row {apart.argmin() + 2} of the samples is too close in time to the one before."
        raise InputError(cause, trace.source)
    return ticks


def _ticks_at(ticks: Ints, step: Ints, share: Floats) -> Ints:
    return ticks[step] + np.rint(share * np.diff(ticks)[step]).astype(np.int64)


def _places(path: Motion, ticks: Ints, knots: Ints | Floats) -> Floats:
    """Unlike `Motion.at`, this takes a time just after a sample for what it is."""
    step = np.clip(np.searchsorted(ticks, knots, "right") - 1, 0, len(ticks) - 2)
    return path.within(step, (knots - ticks[step]) / np.diff(ticks)[step])


def region_truth(shape: Shape, path: Motion, ticks: Ints) -> Piecewise:
    """Whether a path that passes its samples at `ticks` is in a closed shape, at every instant."""
    if len(ticks) == 1:
        return Piecewise.through(ticks, np.where(shape.contains(path.points[:1]), 1.0, -1.0))
    step, share = critical_points(shape, path.curves, path.boxes)
    # Grazing a corner is judged at the exact point, before its time is rounded.
    grazes = (share > 0) & (share < 1)
    step, share = step[grazes], share[grazes]
    crossings = _ticks_at(ticks, step, share)
    knots = np.union1d(ticks, crossings)
    between = shape.contains(_places(path, ticks, (knots[1:] + knots[:-1]) / 2))
    at = np.append(between, False) | np.append(False, between)
    at[np.searchsorted(knots, crossings[shape.contains(path.within(step, share))])] = True
    at[np.searchsorted(knots, ticks)] = shape.contains(path.points)
    return Piecewise.steps(knots, 2.0 * at - 1, 2.0 * between - 1).simplified()


def _region_depth(shape: Shape, path: Motion, ticks: Ints) -> Piecewise:
    """The signed distance: exact at each crossing and closest approach, and refined between."""
    depths = shape.signed_distance(path.points[: len(ticks)])
    if len(ticks) == 1:
        return Piecewise.through(ticks, depths)
    reach = np.abs(depths[:-1]) + length(path.curves[1])
    knots = np.unique(_ticks_at(ticks, *critical_points(shape, path.curves, path.boxes, reach)))
    values = shape.signed_distance(_places(path, ticks, knots))
    doubtful, budget = np.arange(len(knots) - 1), _MAX_REFINEMENT
    while len(doubtful := doubtful[np.diff(knots)[doubtful] > 1]) and budget > 0:
        middles = (knots[doubtful] + knots[doubtful + 1]) // 2
        found = shape.signed_distance(_places(path, ticks, middles))
        error = np.abs(found - np.interp(middles, knots, values))
        bent = np.flatnonzero(error > _DISTANCE_TOLERANCE)
        bent = np.sort(bent[np.argsort(-error[bent])[:budget]])
        knots = np.insert(knots, doubtful[bent] + 1, middles[bent])
        values = np.insert(values, doubtful[bent] + 1, found[bent])
        doubtful = ((doubtful[bent] + np.arange(len(bent)))[:, None] + [0, 1]).ravel()
        budget -= len(bent)
    return Piecewise.through(knots, values)
