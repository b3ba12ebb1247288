"""The formula in negation normal form, with its intervals counted in steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from trstl_planner.logic import tree
from trstl_planner.logic.inspect import FUTURE, agents, children, lookahead
from trstl_planner.logic.substitution import at_rest
from trstl_planner.logic.tree import Formula, Predicate


@dataclass(frozen=True, eq=False)
class Literal:
    predicate: Predicate
    positive: bool
    #: What it comes to while the robot stands still, if it reads a velocity or an acceleration.
    at_rest: Node | None = None


@dataclass(frozen=True, eq=False)
class Junction:
    """At least `count` of the operands hold. With no operands this is `true` or `false`."""

    count: int
    operands: tuple[Node, ...]
    #: For an `exists`: the robot that each operand is for.
    members: tuple[str, ...] = ()

    @property
    def is_conjunction(self) -> bool:
        return self.count == len(self.operands)


@dataclass(frozen=True)
class Span:
    """The steps `first` to `last` from now, forwards or backwards. None is no end."""

    first: int
    last: int | None
    forwards: bool
    #: How far the operands look ahead: a span with no end stops this short of the trace's.
    reserve: int
    #: For a span back from now: it stops at the first sample, unless now is before that.
    since_start: bool = False

    def at(self, step: int, earliest: int, end: int) -> tuple[int, int]:
        """The first and last step seen from `step`. Nothing changes before `earliest`."""
        if self.forwards:
            return step + self.first, end - self.reserve if self.last is None else step + self.last
        latest = step - self.first
        if self.since_start and self.last is not None:
            return max(step - self.last, min(step, 0)), latest
        return min(earliest, latest) if self.last is None else step - self.last, latest


@dataclass(frozen=True, eq=False)
class Window:
    """The operand holds at every step of the span, or at some step of it."""

    every: bool
    span: Span
    operand: Node


@dataclass(frozen=True, eq=False)
class Chain:
    """`until` or `since`; with `every` set, its dual (release) over the same operands."""

    every: bool
    span: Span
    left: Node
    right: Node


Node = Literal | Junction | Window | Chain


def operands(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Literal):
        return ()
    if isinstance(node, Junction):
        return node.operands
    return (node.operand,) if isinstance(node, Window) else (node.left, node.right)


def descendants(*roots: Node) -> Iterator[Node]:
    """Each node at or below the roots, once, however many parents it has."""
    seen: set[Node] = set()
    waiting = list(reversed(roots))
    while waiting:
        node = waiting.pop()
        if node not in seen:
            seen.add(node)
            yield node
            waiting.extend(reversed(operands(node)))


#: Weak, so that the jobs of a long run are not kept.
_AGENTS: WeakKeyDictionary[Node, frozenset[str]] = WeakKeyDictionary()


def agents_of(node: Node) -> frozenset[str]:
    if (found := _AGENTS.get(node)) is None:
        own = agents(node.predicate) if isinstance(node, Literal) else ()
        found = _AGENTS[node] = frozenset(own).union(*map(agents_of, operands(node)))
    return found


def horizon_of(root: Node, forwards: bool = True) -> int:
    """How many steps ahead, or back, the node looks. A span with no end counts its start."""
    known: dict[Node, int] = {}

    def of(node: Node) -> int:
        if node not in known:
            known[node] = max(map(of, operands(node)), default=0)
            if isinstance(node, (Window, Chain)) and node.span.forwards == forwards:
                known[node] += node.span.first if node.span.last is None else node.span.last
        return known[node]

    return of(root)


def has_endless(roots: Sequence[Node], forwards: bool) -> bool:
    """Whether some span that goes that way has no end."""
    spans = (node.span for node in descendants(*roots) if isinstance(node, (Window, Chain)))
    return any(span.forwards == forwards and span.last is None for span in spans)


class NormalForm:
    """Converts formulas. Equal literals become one node, and `iff` shares its operands.

    With `patience`, whatever must happen but has no deadline is given one that many steps on.
    That only strengthens the formula, and keeps a receding horizon from putting it off for ever.
    """

    def __init__(self, dt: float, patience: int | None = None) -> None:
        self._dt = dt
        self._patience = patience
        self._literals: dict[tuple[Predicate, bool], Literal] = {}
        # The formula is kept beside its node so that its id stays its own.
        self._nodes: dict[tuple[int, bool], tuple[Formula, Node]] = {}
        self._lookaheads: dict[int, int] = {}

    def of(self, formula: Formula, positive: bool = True) -> Node:
        key = (id(formula), positive)
        if key not in self._nodes:
            self._nodes[key] = (formula, self._convert(formula, positive))
        return self._nodes[key][1]

    def _convert(self, formula: Formula, positive: bool) -> Node:
        if isinstance(formula, (tree.Comparison, tree.InRegion)):
            if (formula, positive) not in self._literals:
                resting = at_rest(formula)
                twin = None if resting is formula else self.of(resting, positive)
                self._literals[formula, positive] = Literal(formula, positive, twin)
            return self._literals[formula, positive]
        if isinstance(formula, tree.Constant):
            return _junction(0 if formula.value else 1, (), positive)
        if isinstance(formula, tree.Not):
            return self.of(formula.operand, not positive)
        if isinstance(formula, tree.Implies):
            return self._implication(formula.left, formula.right, positive)
        if isinstance(formula, tree.Iff):
            sides = (formula.left, formula.right), (formula.right, formula.left)
            return _junction(2, tuple(self._implication(*s, positive) for s in sides), positive)
        below = tuple(self.of(child, positive) for child in children(formula))
        if isinstance(formula, tree.Quantifier) and isinstance(formula, tree.Exists) == positive:
            return Junction(1, below, formula.members)
        if isinstance(formula, tree.And):
            return _junction(len(below), below, positive)
        if isinstance(formula, tree.Or):
            return _junction(1, below, positive)
        if isinstance(formula, tree.AtLeast):
            return _junction(formula.count, below, positive)
        reserve = max(lookahead(child, self._dt, self._lookaheads) for child in children(formula))
        if isinstance(formula, tree.Next):
            return Window(True, Span(1, 1, True, reserve), below[0])
        first, last = formula.interval.steps(self._dt)
        span = Span(first, last, isinstance(formula, FUTURE), reserve)
        if len(below) == 1:
            every = isinstance(formula, (tree.Always, tree.Historically)) == positive
            return Window(every, self._with_deadline(span, every), below[0])
        chain = Chain(not positive, self._with_deadline(span, not positive), *below)
        if not isinstance(formula, tree.Unless):
            return chain
        throughout = self._with_deadline(Span(0, last, True, reserve), positive)
        return _junction(1, (chain, Window(positive, throughout, below[0])), positive)

    def _implication(self, left: Formula, right: Formula, positive: bool) -> Node:
        return _junction(1, (self.of(left, not positive), self.of(right, positive)), positive)

    def _with_deadline(self, span: Span, every: bool) -> Span:
        if every or span.last is not None or not span.forwards or self._patience is None:
            return span
        return Span(span.first, span.first + self._patience, True, span.reserve)


def _junction(count: int, below: tuple[Node, ...], positive: bool) -> Junction:
    return Junction(count if positive else len(below) - count + 1, below)
