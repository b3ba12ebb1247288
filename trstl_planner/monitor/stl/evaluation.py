"""The verdict and the measures of named tasks at one instant, each with what limits it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any

import numpy as np

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.stl import recursion
from trstl_planner.monitor.stl.explain import cause
from trstl_planner.monitor.stl.recursion import Ends, Recursion
from trstl_planner.monitor.stl.signals import SIDES, Side, Signal
from trstl_planner.monitor.stl.timeline import Number, Timeline
from trstl_planner.monitor.verdict import Limit, Measure, Robustness, TaskVerdict, Verdict

ENDLESS = (True, True)
UNKNOWN = Robustness(*[Measure(math.nan, is_bound=True)] * 7)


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
                tasks[name] = TaskVerdict(self.satisfied(formula), UNKNOWN)
        return Verdict(
            overall(task.satisfied for task in tasks.values()),
            self._overall(tasks, truths) if len(truths) == len(tasks) else UNKNOWN,
            tasks,
            self._violation([name for name, task in tasks.items() if task.satisfied is False]),
        )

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
        robustness = Robustness(
            *(self._sync({name: truth}, side) for side in SIDES),
            *(self._async(name, side) for side in SIDES),
            self._spatial(name),
        )  # type: ignore[call-arg]
        return TaskVerdict(truth.at(self.tick) > 0, robustness)

    def _overall(self, tasks: Mapping[str, TaskVerdict], truths: dict[str, Signal]) -> Robustness:
        if len(tasks) == 1:
            return next(iter(tasks.values())).robustness
        # At 0 a violated task is below a satisfied one.
        names = sorted(tasks, key=lambda name: bool(tasks[name].satisfied))

        def least(kind: str, side: str) -> Measure:
            measures = [tasks[name].robustness.of(kind, side) for name in names]
            lowest = min(measures, key=lambda m: m.value)
            if kind == "spatial":
                return lowest
            uncut = min(self._uncut[name, side] for name in names)
            return Measure(lowest.value, exceeds(self.timeline, uncut, lowest.value), lowest.limit)

        return Robustness(
            *(self._sync(truths, side) for side in SIDES),
            *(least("async", side) for side in SIDES),
            least("spatial", ""),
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

    def _async(self, name: str, side: Side) -> Measure:
        formula, timeline, held = self.tasks[name], self.timeline, self.ends.held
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

    def _spatial(self, name: str) -> Measure:
        margins = recursion.spatial(self.timeline, self.ends)
        value = margins.value(self.tasks[name], self.tick) + 0.0
        found = cause(margins, self.tasks[name], self.tick)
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
