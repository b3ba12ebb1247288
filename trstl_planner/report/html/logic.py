"""A formula in the few kinds of node that the page's script evaluates (`assets/judge/logic.js`)."""

from collections.abc import Mapping
from typing import Any

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula, Predicate
from trstl_planner.monitor.stl.recursion import TEMPORAL
from trstl_planner.monitor.stl.timeline import NO_END, Timeline

Node = dict[str, Any]
_TRUE: Node = {"op": "constant", "value": 1}


def reduced(formula: Formula, timeline: Timeline, indices: Mapping[Predicate, int]) -> Node:
    """Every temporal operator becomes an `until`, and `and` and `or` become counts."""
    if isinstance(formula, (tree.Comparison, tree.InRegion)):
        return {"op": "predicate", "index": indices[formula]}
    if isinstance(formula, tree.Constant):
        return _TRUE if formula.value else _not(_TRUE)
    operands = [reduced(child, timeline, indices) for child in inspect.children(formula)]
    if isinstance(formula, (tree.Always, tree.Historically)):
        return _not(_until(formula, timeline, [_TRUE, _not(operands[0])]))
    if isinstance(formula, TEMPORAL):
        return _until(formula, timeline, [_TRUE, *operands][-2:])
    if isinstance(formula, tree.Not):
        return _not(operands[0])
    if isinstance(formula, tree.Iff):
        return {"op": "iff", "operands": operands}
    if isinstance(formula, tree.Implies):
        return {"op": "count", "count": 1, "operands": [operands[1], _not(operands[0])]}
    count = len(operands) if isinstance(formula, tree.And) else getattr(formula, "count", 1)
    return {"op": "count", "count": count, "operands": operands}


def _not(node: Node) -> Node:
    return {"op": "not", "operands": [node]}


def _until(formula: Formula, timeline: Timeline, operands: list[Node]) -> Node:
    window = timeline.window(getattr(formula, "interval", None))
    back, ahead = map(max, zip(*map(timeline.reach, inspect.children(formula)), strict=True))
    return {
        "op": "until",
        "operands": operands,
        "first": window.first,
        "last": None if window.last == NO_END else window.last,
        "past": isinstance(formula, inspect.PAST),
        "weak": isinstance(formula, tree.Unless),
        "back": back,
        "ahead": ahead,
    }
