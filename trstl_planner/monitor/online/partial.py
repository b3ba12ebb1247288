"""STL verdicts while some signals are unknown.

Each task is rewritten to be monotone in signals that say whether a predicate holds, or fails. If
it is violated with every unknown one set to true, then it is violated whatever the robots did. If
it is satisfied with every unknown one set to false, then it is satisfied.
"""

from __future__ import annotations

import copy
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.offline import satisfies
from trstl_planner.traces.trace import Trace


class PartialMonitor:
    """Online verdicts that stand whatever the unknown signals were. Unknown values are NaN."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        #: The signal for each predicate, and the truth of it that helps the task.
        self._literals: dict[tuple[Predicate, bool], str] = {}
        self._formulas = {name: self._monotone(task, True) for name, task in mission.tasks.items()}
        self._best_case = OnlineMonitor(self._formulas, {}, mission.dt)
        #: The same as the best case until a signal is unknown.
        self._worst_case: OnlineMonitor | None = None

    @property
    def tasks(self) -> dict[str, bool | None]:
        best, worst = self._best_case.tasks, (self._worst_case or self._best_case).tasks
        return {name: held if held == worst[name] else None for name, held in best.items()}

    @property
    def is_settled(self) -> bool:
        """Whether more samples can change nothing. Unknown ones may still leave a verdict None."""
        cases = (self._best_case, self._worst_case or self._best_case)
        return all(None not in case.tasks.values() for case in cases)

    def feed(self, row: Floats) -> None:
        """Take the next sample, over the mission's signals."""
        if self._worst_case is None and np.isnan(row).any():
            # The copy shares the formulas, since a monitor knows their nodes by identity.
            nodes = (node for task in self._formulas.values() for node in inspect.walk(task))
            self._worst_case = copy.deepcopy(self._best_case, {id(node): node for node in nodes})
        for monitor, unknown in ((self._best_case, True), (self._worst_case, False)):
            if monitor is not None:
                signals = self._truths(row[None], unknown).signals
                monitor.feed({name: values[0] for name, values in signals.items()})

    def violated_in(self, rows: Floats) -> list[str]:
        """The tasks that a whole run violates, now that no more samples will come."""
        trace, dt = self._truths(rows, True), self._mission.dt
        return [n for n, task in self._formulas.items() if satisfies(task, trace, {}, dt) is False]

    def _truths(self, rows: Floats, unknown: bool) -> Trace:
        mission = self._mission
        trace = Trace.from_rows(mission.signals, np.nan_to_num(rows), mission.dt)
        gaps = dict(zip(mission.signals, np.isnan(rows).T, strict=True))
        signals = {}
        for (predicate, wanted), name in self._literals.items():
            helps = predicates.holds(trace, predicate, mission.regions) == wanted
            for read in predicates.signals_read(trace, predicate):
                helps = np.where(gaps[read], unknown, helps)
            signals[name] = helps.astype(float)
        return Trace(trace.times, signals)

    def _monotone(self, formula: Formula, wanted: bool) -> Formula:
        """The same formula, which the task needs to be true if `wanted`, and false otherwise."""
        if isinstance(formula, (tree.Comparison, tree.InRegion)):
            return self._count([formula], 1, wanted)
        if isinstance(formula, tree.AtLeast):
            return self._count(formula.operands, formula.count, wanted)
        if isinstance(formula, tree.Constant):
            return formula
        if isinstance(formula, tree.Not):
            return tree.Not(self._monotone(formula.operand, not wanted))
        if isinstance(formula, tree.Implies):
            return self._monotone(tree.Or((tree.Not(formula.left), formula.right)), wanted)
        if isinstance(formula, tree.Iff):
            ways = (
                tree.Implies(formula.left, formula.right),
                tree.Implies(formula.right, formula.left),
            )
            return self._monotone(tree.And(ways), wanted)
        parts = tuple(self._monotone(child, wanted) for child in inspect.children(formula))
        if isinstance(formula, (tree.And, tree.Or)):
            return replace(formula, operands=parts)
        if isinstance(formula, (tree.Until, tree.Unless, tree.Since)):
            return replace(formula, left=parts[0], right=parts[1])
        return replace(formula, operand=parts[0])

    def _count(self, members: Collection[Predicate], least: int, wanted: bool) -> Formula:
        """At least so many of the predicates hold. A signal is 1 where its predicate helps."""
        names = [self._literals.setdefault((m, wanted), f"p{len(self._literals)}") for m in members]
        terms = tuple((name, 1.0 if wanted else -1.0) for name in names)
        surplus = tree.Expression(terms, (0 if wanted else len(members)) - least)
        return tree.Comparison((tree.Relation(surplus, ">="),))
