"""Formula progression: rewrite a formula, one sample at a time, into what must still hold.

The remainder combines obligations by `and` and `or`. An obligation is a future operator with what
is left of its window. By the absorption law none occurs twice on a path from the root, so the
remainder's size is bounded by the formula.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula


class Obligation(NamedTuple):
    """A subformula, by number, must hold (or fail) at the next sample. Windows are in steps."""

    node: int
    holds: bool
    first: int
    last: float


class Junction(NamedTuple):
    """All of the parts, or one of them."""

    every: bool
    parts: frozenset[Any]


Remainder = bool | Obligation | Junction
#: The truth, at the present sample, of a predicate or of a subformula that is read whole.
Letter = Callable[[Formula], bool]


def read_whole(formula: Formula, nested: bool = False) -> Iterator[Formula]:
    """The subformulas that are not rewritten: past operators, and nested ones that have an end.

    Rewriting those would leave an obligation for each sample of the window. Arrays are faster.
    """
    is_future = isinstance(formula, inspect.FUTURE)
    is_past = isinstance(formula, inspect.PAST)
    if is_past or (nested and is_future and not inspect.is_open_ended(formula)):
        yield formula
    else:
        for child in inspect.children(formula):
            yield from read_whole(child, nested or is_future)


class Progression:
    """The remainder of one formula."""

    def __init__(self, formula: Formula, dt: float) -> None:
        self.nodes = list(inspect.walk(formula))
        self._obligations = {
            id(node): Obligation(number, True, *_window(node, dt))
            for number, node in enumerate(self.nodes)
        }
        self._whole = {self._obligations[id(node)].node for node in read_whole(formula)}
        self._unrolled: dict[Obligation, Remainder] = {}
        self.remainder: Remainder = self._obligations[id(formula)]

    def advance(self, letter: Letter) -> None:
        """Takes one more sample into account."""
        self._letter = letter
        self.remainder = _absorbed(self._advanced(self.remainder), {})
        self._unrolled.clear()
        del self._letter

    def value(self, of_obligation: Callable[[Obligation], float]) -> float:
        """The remainder's three-valued truth, given that of each obligation."""

        def value(part: Remainder) -> float:
            if isinstance(part, bool):
                return 1 if part else -1
            if isinstance(part, Obligation):
                return of_obligation(part)
            return (min if part.every else max)(map(value, part.parts))

        return value(self.remainder)

    def _advanced(self, part: Remainder) -> Remainder:
        if isinstance(part, Junction):
            return _flat(part.every, map(self._advanced, part.parts))
        if isinstance(part, bool):
            return part
        if part not in self._unrolled:
            self._unrolled[part] = self._unroll(part)
        return self._unrolled[part]

    def _now(self, formula: Formula, holds: bool) -> Remainder:
        return self._advanced(self._obligations[id(formula)]._replace(holds=holds))

    def _unroll(self, obligation: Obligation) -> Remainder:
        """Expand an obligation by one sample. Negation swaps `and` with `or`."""
        formula, holds = self.nodes[obligation.node], obligation.holds
        if isinstance(formula, (tree.Comparison, tree.InRegion)) or obligation.node in self._whole:
            return self._letter(formula) == holds
        if isinstance(formula, inspect.FUTURE):
            return self._future(formula, obligation)
        if isinstance(formula, tree.Constant):
            return formula.value == holds
        if isinstance(formula, tree.AtLeast):
            return (sum(map(self._letter, formula.operands)) >= formula.count) == holds
        if isinstance(formula, tree.Next):
            return self._obligations[id(formula.operand)]._replace(holds=holds)
        if isinstance(formula, tree.Not):
            return self._now(formula.operand, not holds)
        if isinstance(formula, (tree.And, tree.Or)):
            parts = (self._now(operand, holds) for operand in formula.operands)
            return _flat(isinstance(formula, tree.And) == holds, parts)
        left, right = inspect.children(formula)
        ways = [(left, right), (right, left)]
        implied = (
            _flat(not holds, [self._now(premise, not holds), self._now(outcome, holds)])
            for premise, outcome in ways[: 1 + isinstance(formula, tree.Iff)]
        )
        return _flat(holds, implied)

    def _future(self, formula: Formula, obligation: Obligation) -> Remainder:
        holds = obligation.holds
        lasting = isinstance(formula, (tree.Always, tree.Unless))
        later: Remainder = lasting == holds
        if obligation.last > 0:
            later = Obligation(
                obligation.node, holds, max(obligation.first - 1, 0), obligation.last - 1
            )
        *left, right = inspect.children(formula)
        if left:
            later = _flat(holds, [self._now(left[0], holds), later])
        if obligation.first:
            return later
        return _flat(isinstance(formula, tree.Always) == holds, [self._now(right, holds), later])


def _window(formula: Formula, dt: float) -> tuple[int, float]:
    first, last = formula.interval.steps(dt) if isinstance(formula, inspect.FUTURE) else (0, 0)
    return first, math.inf if last is None else last


def _flat(every: bool, parts: Iterable[Remainder]) -> Remainder:
    found: set[Remainder] = set()
    for part in parts:
        if isinstance(part, bool):
            if part != every:
                return part
        elif isinstance(part, Junction) and part.every == every:
            found |= part.parts
        else:
            found.add(part)
    return Junction(every, frozenset(found)) if len(found) > 1 else next(iter(found), every)


def _absorbed(part: Remainder, decided: dict[Obligation, bool]) -> Remainder:
    """Absorption: the siblings of an obligation may take it as met in `and`, as failed in `or`."""
    if not isinstance(part, Junction):
        return decided.get(part, part) if isinstance(part, Obligation) else part
    obligations = [p for p in part.parts if isinstance(p, Obligation)]
    inner = dict.fromkeys(obligations, part.every) | decided
    rest = [_absorbed(p, inner) for p in part.parts if isinstance(p, Junction)]
    result = _flat(
        part.every, [*(decided.get(obligation, obligation) for obligation in obligations), *rest]
    )
    return result if result == part else _absorbed(result, decided)
