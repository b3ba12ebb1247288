"""What a formula still asks of the future, rewritten one sample at a time.

The remainder is a combination by `and` and `or` of duties: future operators with what is left of
their windows. It is kept small by merging duties that differ only in their deadline, and by never
asking, inside one part, what the parts around it have settled. So no duty occurs twice on a path
from the top, and since a formula has finitely many duties, its size is bounded by the formula.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula


class Duty(NamedTuple):
    """A subformula, by number, must hold (or fail) at the next sample. Windows are in steps."""

    node: int
    holds: bool
    first: int
    last: float


class Junction(NamedTuple):
    """All of the parts, or one of them."""

    every: bool
    parts: frozenset[Any]


Remainder = bool | Duty | Junction
#: The truth, at the present sample, of a predicate or of a past operator.
Letter = Callable[[Formula], bool]


class Progression:
    """The remainder of one formula."""

    def __init__(self, formula: Formula, dt: float) -> None:
        self.nodes = list(inspect.walk(formula))
        self._duties = {
            id(node): Duty(number, True, *_window(node, dt))
            for number, node in enumerate(self.nodes)
        }
        self._unrolled: dict[Duty, Remainder] = {}
        self.remainder: Remainder = self._duties[id(formula)]

    def advance(self, letter: Letter) -> None:
        """Takes one more sample into account."""
        self._letter = letter
        self.remainder = _absorbed(self._advanced(self.remainder), {})
        self._unrolled.clear()
        del self._letter

    def value(self, of_duty: Callable[[Duty], float]) -> float:
        """The remainder's three-valued truth, given that of each duty."""

        def value(part: Remainder) -> float:
            if isinstance(part, bool):
                return 1 if part else -1
            if isinstance(part, Duty):
                return of_duty(part)
            return (min if part.every else max)(map(value, part.parts))

        return value(self.remainder)

    def _advanced(self, part: Remainder) -> Remainder:
        if isinstance(part, Junction):
            return self._join(part.every, map(self._advanced, part.parts))
        if isinstance(part, bool):
            return part
        if part not in self._unrolled:
            self._unrolled[part] = self._unroll(part)
        return self._unrolled[part]

    def _now(self, formula: Formula, holds: bool) -> Remainder:
        return self._advanced(self._duties[id(formula)]._replace(holds=holds))

    def _unroll(self, duty: Duty) -> Remainder:
        """A duty at this sample, as duties from the next. To fail swaps `and` with `or`."""
        formula, holds, join = self.nodes[duty.node], duty.holds, self._join
        if isinstance(formula, (tree.Comparison, tree.InRegion, *inspect.PAST)):
            return self._letter(formula) == holds
        if isinstance(formula, inspect.FUTURE):
            return self._future(formula, duty)
        if isinstance(formula, tree.Constant):
            return formula.value == holds
        if isinstance(formula, tree.AtLeast):
            return (sum(map(self._letter, formula.operands)) >= formula.count) == holds
        if isinstance(formula, tree.Next):
            return self._duties[id(formula.operand)]._replace(holds=holds)
        if isinstance(formula, tree.Not):
            return self._now(formula.operand, not holds)
        if isinstance(formula, (tree.And, tree.Or)):
            parts = (self._now(operand, holds) for operand in formula.operands)
            return join(isinstance(formula, tree.And) == holds, parts)
        ways = [(formula.left, formula.right), (formula.right, formula.left)]
        implied = (
            join(not holds, [self._now(premise, not holds), self._now(outcome, holds)])
            for premise, outcome in ways[: 1 + isinstance(formula, tree.Iff)]
        )
        return join(holds, implied)

    def _future(self, formula: Formula, duty: Duty) -> Remainder:
        holds, join = duty.holds, self._join
        lasting = isinstance(formula, (tree.Always, tree.Unless))
        later: Remainder = lasting == holds
        if duty.last > 0:
            later = Duty(duty.node, holds, max(duty.first - 1, 0), duty.last - 1)
        *left, right = inspect.children(formula)
        if left:
            later = join(holds, [self._now(left[0], holds), later])
        if duty.first:
            return later
        return join(isinstance(formula, tree.Always) == holds, [self._now(right, holds), later])

    def _join(self, every: bool, parts: Iterable[Remainder]) -> Remainder:
        """A junction. Of duties that differ only in their deadline, the decisive one stays."""
        joined = _flat(every, parts)
        if not isinstance(joined, Junction) or joined.every != every:
            return joined
        kept: dict[object, Remainder] = {}
        for part in joined.parts:
            key = part[:3] if isinstance(part, Duty) else part
            rival = kept.setdefault(key, part)
            if isinstance(part, Duty) and isinstance(rival, Duty) and rival is not part:
                lasting = isinstance(self.nodes[part.node], (tree.Always, tree.Unless))
                longer_is_harder = lasting == part.holds
                kept[key] = (max if longer_is_harder == every else min)(rival, part)
        return joined if len(kept) == len(joined.parts) else _flat(every, kept.values())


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


def _absorbed(part: Remainder, settled: dict[Duty, bool]) -> Remainder:
    """Beside a duty in an `and`, that duty may be taken as met. In an `or`, as failed."""
    if not isinstance(part, Junction):
        return settled.get(part, part) if isinstance(part, Duty) else part
    duties = [p for p in part.parts if isinstance(p, Duty)]
    inner = dict.fromkeys(duties, part.every) | settled
    rest = [_absorbed(p, inner) for p in part.parts if isinstance(p, Junction)]
    result = _flat(part.every, [*(settled.get(duty, duty) for duty in duties), *rest])
    return result if result == part else _absorbed(result, settled)
