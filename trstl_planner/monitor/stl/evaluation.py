"""The verdict and the measures of named tasks at one instant, each with what limits it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.holdup.measure import longest_holdup, tolerates_async_late
from trstl_planner.monitor.stl import recursion
from trstl_planner.monitor.stl.explain import cause
from trstl_planner.monitor.stl.recursion import Ends, Recursion
from trstl_planner.monitor.stl.signals import SIDES, Side, Signal
from trstl_planner.monitor.stl.timeline import Number, Timeline
from trstl_planner.monitor.verdict import Limit, Measure, Robustness, TaskVerdict, Verdict
from trstl_planner.monitor.visits import visits

ENDLESS = (True, True)
UNKNOWN = Robustness(*[Measure(math.nan, is_bound=True)] * 8)


def last_tick(timeline: Timeline, ends: Ends, formula: Formula) -> float:
    """The last time at which the formula exists."""
    return timeline.last - timeline.reach(formula)[1] if ends.after == "cut" else math.inf


def whole_truth(timeline: Timeline, ends: Ends, formulas: list[Formula]) -> list[Signal]:
    """Each formula's χ wherever it exists or, under `hold`, as far as any of them can change."""
    back, ahead = map(max, zip(*map(timeline.reach, formulas), strict=True))
    start = -ahead - 2 if ends.before == "hold" else 0
    truth = recursion.truth(timeline, ends)
    held = timeline.last + back + 2
    return [truth.signal(f, start, int(min(last_tick(timeline, ends, f), held))) for f in formulas]


def conjunction(truths: list[Signal]) -> Signal:
    span = truths[0].start, min(truth.stop for truth in truths)
    return reduce(lambda a, b: a.minimum(b), (truth.over(*span) for truth in truths))


def as_verdict(value: float) -> bool | None:
    return None if value == 0 else value > 0


def overall(verdicts: Iterable[bool | None]) -> bool | None:
    """The verdict on tasks that must all hold."""
    found = set(verdicts)
    return False if False in found else None if None in found else True


def in_seconds(timeline: Timeline, run: Number) -> Number:
    """From χ·(1 + ticks) to χ·seconds."""
    return timeline.seconds(run - np.sign(run))


def exceeds(timeline: Timeline, uncut: Number, value: Number) -> Any:
    """Whether a robustness would be larger in size, were no run cut by an end of the trace.

    Continuous time rounds each crossing, which may add up to a few ticks.
    """
    return abs(uncut) > abs(value) + 16 * timeline.tick * timeline.continuous


class Reading:
    """Tasks that must all hold, judged at one tick of a timeline."""

    def __init__(
        self, tasks: Mapping[str, Formula], timeline: Timeline, ends: Ends, tick: int
    ) -> None:
        self.tasks = tasks
        self.timeline = timeline
        self.ends = ends
        self.tick = tick
        #: Each task's async robustness on each side, were no run cut by an end of the trace.
        self._uncut: dict[tuple[str, str], float] = {}
        #: The kind and the side of the measure by which one robot does a job better than another.
        self.ranking: tuple[str, Side] = ("holdup", "late")
        for formula in tasks.values():  # A fault in a signal counts even where nothing reads it.
            for predicate in inspect.predicates(formula):
                timeline.truth(predicate)

    def exists(self, formula: Formula) -> bool:
        return self.tick <= last_tick(self.timeline, self.ends, formula)

    def satisfied(self, formula: Formula) -> bool | None:
        """True or false if the formula exists here, or if the samples already decide it."""
        parts = self._parts(formula)
        return as_verdict(min(truth.value(part, self.tick) for part, truth in parts))

    def verdict(self) -> Verdict:
        names = [name for name, formula in self.tasks.items() if self._has_measures(formula)]
        formulas = [self.tasks[name] for name in names]
        found = whole_truth(self.timeline, self.ends, formulas) if names else []
        truths = dict(zip(names, found, strict=True))
        tasks: dict[str, TaskVerdict] = {}
        for name, formula in self.tasks.items():
            if name in truths:
                tasks[name] = self._task(name, truths[name])
            else:
                tasks[name] = self._unmeasured(formula)
        return Verdict(
            overall(task.satisfied for task in tasks.values()),
            self._overall(tasks, truths) if len(truths) == len(tasks) else UNKNOWN,
            tasks,
            self._violation([name for name, task in tasks.items() if task.satisfied is False]),
        )

    def least(self, kind: str, side: Side) -> float:
        """The value of one measure of all the tasks, as in `verdict`, which takes far longer.

        It is −∞ unless each of them exists here and holds.
        """
        timeline, ends, formulas = self.timeline, self.ends, list(self.tasks.values())
        if not all(self.exists(formula) and self.satisfied(formula) for formula in formulas):
            return -math.inf
        if kind == "spatial":
            return (
                min(recursion.spatial(timeline, ends).value(f, self.tick) for f in formulas) + 0.0
            )
        if kind == "sync":
            truths = dict(zip(self.tasks, whole_truth(timeline, ends, formulas), strict=True))
            return self._sync(truths, side).value
        runs = (recursion.asynchronous(timeline, ends, f, side, ends.held) for f in formulas)
        shifts = [
            in_seconds(timeline, own.value(formula, self.tick))
            for own, formula in zip(runs, formulas, strict=True)
        ]
        if kind == "async":
            return min(shifts)
        least = math.inf
        for late, formula in sorted(zip(shifts, formulas, strict=True), key=lambda pair: pair[0]):
            if late < least or not tolerates_async_late(formula):
                ticks = longest_holdup(timeline, ends, formula, self.tick, (late, least), least)[0]
                least = min(least, timeline.seconds(ticks))
        return least

    def _has_measures(self, formula: Formula) -> bool:
        if not self.exists(formula):
            return False
        return not self.timeline.trace.gaps or self.satisfied(formula) is not None

    def _parts(self, formula: Formula) -> Iterator[tuple[Formula, Recursion]]:
        """The conjuncts, each with an open end if the trace is too short for it."""
        if self.exists(formula):
            yield formula, recursion.truth(self.timeline, self.ends)
        elif isinstance(formula, tree.And):
            for operand in formula.operands:
                yield from self._parts(operand)
        else:
            yield formula, recursion.truth(self.timeline, Ends(self.ends.before, "open"))

    def _task(self, name: str, truth: Signal) -> TaskVerdict:
        formula, holds = self.tasks[name], truth.at(self.tick) > 0
        doers = self._doers(formula) if holds else {}
        if doers:  # The other members are below these by every measure but sync.
            release, options = inspect.released(formula)[0], doers.values()
            formula = tree.released_at(
                release, tree.Or(tuple(inspect.released(o)[1] for o in options))
            )
        sync = [self._sync({name: truth}, side) for side in SIDES]
        early, late, both = (self._async(name, formula, side) for side in SIDES)
        robustness = Robustness(
            *sync,
            *(early, late, both),
            self._spatial(name, formula),
            self._holdup(name, formula, late, sync[1]) if holds else late,
        )  # type: ignore[call-arg]
        if not doers:
            return TaskVerdict(holds, robustness)
        robot = self._best(name, doers)
        made = visits(recursion.truth(self.timeline, self.ends), doers[robot], self.tick)
        return TaskVerdict(holds, robustness, robot, made)

    def _unmeasured(self, formula: Formula) -> TaskVerdict:
        satisfied = self.satisfied(formula)
        robot = next(iter(self._doers(formula)), None) if satisfied else None
        return TaskVerdict(satisfied, UNKNOWN, robot)

    def _doers(self, task: Formula) -> dict[str, Formula]:
        """The members of a job's group that meet it."""
        return {robot: own for robot, own in inspect.options(task).items() if self.satisfied(own)}

    def _best(self, name: str, doers: Mapping[str, Formula]) -> str:
        kind, side = self.ranking

        def merit(robot: str) -> float:
            own = doers[robot]
            alone = Reading({name: own}, self.timeline, self.ends, self.tick)
            return alone.measure(name, kind, side).value

        return max(doers, key=merit) if len(doers) > 1 else next(iter(doers))

    def measure(self, name: str, kind: str, side: Side) -> Measure:
        """One measure of one task, which must exist here."""
        formula = self.tasks[name]
        if kind == "spatial":
            return self._spatial(name, formula)
        if kind == "sync":
            return self._sync({name: whole_truth(self.timeline, self.ends, [formula])[0]}, side)
        found = self._async(name, formula, side)
        is_held_up = kind == "holdup" and self.satisfied(formula)
        return self._holdup(name, formula, found, found) if is_held_up else found

    def _overall(self, tasks: Mapping[str, TaskVerdict], truths: dict[str, Signal]) -> Robustness:
        if len(tasks) == 1:
            return next(iter(tasks.values())).robustness
        # At 0 a violated task is below a satisfied one.
        names = sorted(tasks, key=lambda name: bool(tasks[name].satisfied))

        def least(kind: str, side: str) -> Measure:
            measures = [tasks[name].robustness.of(kind, side) for name in names]
            lowest = min(measures, key=lambda m: m.value)
            if kind != "async":
                return lowest
            uncut = min(self._uncut[name, side] for name in names)
            return Measure(lowest.value, exceeds(self.timeline, uncut, lowest.value), lowest.limit)

        return Robustness(
            *(self._sync(truths, side) for side in SIDES),
            *(least("async", side) for side in SIDES),
            least("spatial", ""),
            least("holdup", ""),
        )  # type: ignore[call-arg]

    def _sync(self, truths: Mapping[str, Signal], side: Side) -> Measure:
        truth = conjunction(list(truths.values()))

        def run(side: Side, endless: tuple[bool, bool]) -> float:
            return truth.runs(side, self.tick, self.tick, endless).at(self.tick)

        found = run(side, self.ends.held)
        is_bound = found != run(side, ENDLESS)
        limit = None
        if math.isfinite(found) and not is_bound:
            if side == "both":
                side = "early" if run("early", ENDLESS) == found else "late"
            limit = self._flip(truths, truth, side, round(abs(found)) - 1)
        return Measure(in_seconds(self.timeline, found), is_bound, limit)

    def _flip(
        self, truths: Mapping[str, Signal], whole: Signal, side: Side, run: int
    ) -> Limit | None:
        """The predicate whose change ends the run of the whole formula."""
        onwards = 1 if side == "early" else -1
        after = self.tick + onwards * run
        if whole.at(after) * whole.at(self.tick) > 0:
            after += onwards
        for name, truth in truths.items():
            if truth.at(after) * truth.at(after - onwards) < 0:
                # Just past the flip, the predicate that caused it has the shortest run backwards.
                formula = self.tasks[name]
                back: Side = "late" if side == "early" else "early"
                runs = recursion.asynchronous(self.timeline, self.ends, formula, back, ENDLESS)
                if (found := cause(runs, formula, after)) is not None:
                    tick = found[1] - (after - self.tick)
                    return self._limit(name, found[0], tick, tick + onwards * run)
        return None

    def _async(self, name: str, formula: Formula, side: Side) -> Measure:
        timeline, held = self.timeline, self.ends.held
        runs = recursion.asynchronous(timeline, self.ends, formula, side, held)
        found, limit = runs.value(formula, self.tick), None
        if math.isfinite(found) and (culprit := cause(runs, formula, self.tick)):
            predicate, tick = culprit
            truth = timeline.truth(predicate)
            early, late = (abs(truth.runs(s, tick, tick, held).at(tick)) - 1 for s in SIDES[:2])
            onwards = side == "early" or (side == "both" and early <= late)
            limit = self._limit(name, predicate, tick, tick + early if onwards else tick - late)
        value = uncut = in_seconds(timeline, found)
        if (side != "early" and not held[0]) or (side != "late" and not held[1]):
            runs = recursion.asynchronous(timeline, self.ends, formula, side, ENDLESS)
            uncut = in_seconds(timeline, runs.value(formula, self.tick))
        self._uncut[name, side] = uncut
        return Measure(value, exceeds(self.timeline, uncut, value), limit)

    def _holdup(
        self, name: str, formula: Formula, async_late: Measure, sync_late: Measure
    ) -> Measure:
        timeline = self.timeline
        known = async_late.value, sync_late.value
        ticks, found = longest_holdup(timeline, self.ends, formula, self.tick, known)
        limit = found and self._limit(name, *found, edge=found[1])
        if found and limit:
            limit = replace(limit, time=timeline.seconds(found[1] + ticks))
        return Measure(timeline.seconds(ticks), limit=limit)

    def _spatial(self, name: str, formula: Formula) -> Measure:
        margins = recursion.spatial(self.timeline, self.ends)
        value = margins.value(formula, self.tick) + 0.0
        found = cause(margins, formula, self.tick)
        return Measure(value, limit=self._limit(name, *found) if found else None)

    def _violation(self, names: list[str]) -> Limit | None:
        """The first violation in time among the named tasks."""
        limits = []
        for name in names:
            for part, truth in self._parts(self.tasks[name]):
                if truth.value(part, self.tick) >= 0:
                    continue
                nearest = recursion.spatial(self.timeline, truth.ends)
                if found := cause(truth, part, self.tick, nearest):
                    limits.append(self._limit(name, *found))
                else:
                    limits.append(Limit(name, show(part), self.timeline.seconds(self.tick)))
        return min(limits, key=lambda limit: limit.time, default=None)

    def _limit(
        self, task: str, predicate: Predicate, tick: int, edge: float | None = None
    ) -> Limit:
        seconds = self.timeline.seconds
        where = self.timeline.where(predicate, tick)
        return Limit(
            task, show(predicate), seconds(tick), where, None if edge is None else seconds(edge)
        )
