"""A monitor for samples that arrive one at a time."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.errors import InputError
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula, Interval, Predicate
from trstl_planner.monitor.online.progression import Obligation, Progression, read_whole
from trstl_planner.monitor.online.window import Recent
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.evaluation import as_verdict, overall
from trstl_planner.monitor.stl.offline import Tasks, named
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape


class OnlineMonitor:
    """Says True or False as soon as the samples decide it, and None until then.

    The stream is taken to go on for ever, so an endless `always` is never True. Each predicate of
    a sample yet to come counts as unknown, even in `x > 0 or x <= 0`. The first sample is held
    before the start. Memory is bounded by the formula, unless a past operator has a future operator
    with no end inside it: that takes a byte for each predicate and sample.
    """

    def __init__(self, tasks: Tasks, regions: Mapping[str, Shape], dt: float) -> None:
        formulas = named(tasks)
        self._tasks = {name: _Task(formula, dt) for name, formula in formulas.items()}
        self._predicates = inspect.predicates(tree.And(tuple(formulas.values())))
        self._regions = regions
        self._count = 0

    @property
    def tasks(self) -> Mapping[str, bool | None]:
        return {name: task.verdict for name, task in self._tasks.items()}

    def feed(self, sample: Mapping[str, float]) -> bool | None:
        """Takes the sample that is `dt` after the last. One that is refused changes nothing."""
        row = Trace(np.zeros(1), {name: np.array([value]) for name, value in sample.items()})
        truths = {predicate: self._holds(row, predicate) for predicate in self._predicates}
        self._count += 1
        for task in self._tasks.values():
            if task.verdict is None:
                task.feed(truths)
        return overall(self.tasks.values())

    def _holds(self, row: Trace, predicate: Predicate) -> bool:
        for name in predicates.signals_read(row, predicate):
            if name in row.signals and not math.isfinite(value := row.signals[name][0]):
                raise InputError(f"Signal '{name}' is {value} in sample {self._count + 1}.")
        return bool(predicates.holds(row, predicate, self._regions)[0])


class _Task:
    """One formula, rewritten by each sample.

    Progression lags the stream until the subformulas that it reads whole are decided. The newer
    samples then decide what obligations they can. With no such subformula or constant, it has no
    lag.
    """

    def __init__(self, formula: Formula, dt: float) -> None:
        self.verdict: bool | None = None
        self._dt = dt
        self._progression = Progression(formula, dt)
        whole = list(read_whole(formula))
        recent = Recent(formula, dt, whole)  # This also checks the intervals.
        has_constant = any(isinstance(node, tree.Constant) for node in inspect.walk(formula))
        self._recent = recent if whole or has_constant else None

    def feed(self, truths: Mapping[Predicate, bool]) -> None:
        progression, recent = self._progression, self._recent
        if recent is None:
            progression.advance(truths.__getitem__)  # type: ignore[arg-type]
            self.verdict = (
                progression.remainder if isinstance(progression.remainder, bool) else None
            )
            return
        recent.append(truths)
        tick = int(max(recent.timeline.last - recent.lag, -1))
        if tick >= 0:
            progression.advance(lambda letter: recent.value(letter, tick) > 0)
        self.verdict = as_verdict(
            progression.value(lambda d: recent.value(self._asked(d), tick + 1))
        )

    def _asked(self, obligation: Obligation) -> Formula:
        formula = self._progression.nodes[obligation.node]
        if isinstance(formula, inspect.FUTURE):
            formula = replace(
                formula, interval=Interval(obligation.first * self._dt, obligation.last * self._dt)
            )
        return formula if obligation.holds else tree.Not(formula)
