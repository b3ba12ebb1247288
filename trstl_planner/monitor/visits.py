"""When a trace makes the visits that a formula asks for."""

from collections.abc import Iterator

import numpy as np

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula
from trstl_planner.monitor.stl.recursion import Recursion
from trstl_planner.monitor.verdict import Visit


def visits(truth: Recursion, formula: Formula, tick: int) -> tuple[Visit, ...]:
    """The regions that a formula that holds asks to be in, each at the first time that serves."""
    found = sorted(dict.fromkeys(_witnesses(truth, formula, tick)), key=lambda pair: pair[1])
    return tuple(Visit(region, truth.timeline.seconds(at)) for region, at in found)


def _witnesses(truth: Recursion, formula: Formula, tick: int) -> Iterator[tuple[str, int]]:
    if isinstance(formula, tree.InRegion):
        yield formula.region, tick
    elif isinstance(formula, (tree.And, tree.Or, tree.AtLeast)):
        met = [operand for operand in formula.operands if truth.value(operand, tick) > 0]
        for operand in met[:1] if isinstance(formula, tree.Or) else met:
            yield from _witnesses(truth, operand, tick)
    elif isinstance(formula, (tree.Always, tree.Eventually, tree.Until)):
        read = truth.windowed(formula, tick, tick)
        signal, first = read.operands[-1], tick + read.window.first + read.window.first_open
        ticks, values = signal.points(min(first, signal.stop), signal.stop)
        for at in ticks[np.flatnonzero(values > 0)[:1]].tolist():
            yield from _witnesses(truth, inspect.children(formula)[-1], at)
