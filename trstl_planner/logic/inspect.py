"""Questions about a formula's structure."""

import math
from collections.abc import Iterator

from trstl_planner.logic import tree
from trstl_planner.logic.tree import Expression, Formula, Predicate

FUTURE = (tree.Always, tree.Eventually, tree.Until, tree.Unless)
PAST = (tree.Historically, tree.Once, tree.Since)


def children(formula: Formula) -> tuple[Formula, ...]:
    if isinstance(formula, (tree.Comparison, tree.InRegion, tree.Constant)):
        return ()
    if isinstance(formula, (tree.And, tree.Or, tree.AtLeast)):
        return formula.operands
    if isinstance(formula, (tree.Implies, tree.Iff, tree.Until, tree.Unless, tree.Since)):
        return (formula.left, formula.right)
    return (formula.operand,)


def walk(formula: Formula) -> Iterator[Formula]:
    """The formula and everything below it, parents first."""
    yield formula
    for child in children(formula):
        yield from walk(child)


def predicates(formula: Formula) -> tuple[Predicate, ...]:
    """Each distinct predicate, in the order written."""
    found = (f for f in walk(formula) if isinstance(f, (tree.Comparison, tree.InRegion)))
    return tuple(dict.fromkeys(found))


def signals(comparison: tree.Comparison) -> tuple[str, ...]:
    """Each distinct signal that the comparison reads."""

    def read(expression: Expression) -> Iterator[str]:
        yield from (name for name, _ in expression.terms)
        for inner, _ in expression.absolutes:
            yield from read(inner)

    return tuple(dict.fromkeys(n for r in comparison.relations for n in read(r.expression)))


def agents(formula: Formula) -> set[str]:
    """The agents that the formula reads. Signals with no agent's name belong to the agent ""."""
    found: set[str] = set()
    for part in walk(formula):
        if isinstance(part, tree.InRegion):
            found.add(part.agent)
        elif isinstance(part, tree.Comparison):
            found.update(name.rpartition(".")[0] for name in signals(part))
    return found


def released(task: Formula) -> tuple[float, Formula]:
    """A task's release in seconds, and the formula that counts from then."""
    if isinstance(task, tree.Always) and isinstance(task.interval, tree.Release):
        return task.interval.low, task.operand
    return 0.0, task


def lookahead(formula: Formula, dt: float) -> int:
    """len(φ) in steps. An interval with no end counts its start: it stops where the trace does."""
    if isinstance(formula, tree.Quantifier):
        return lookahead(formula.operands[0], dt)
    below = max((lookahead(child, dt) for child in children(formula)), default=0)
    if isinstance(formula, tree.Next):
        return below + 1
    if isinstance(formula, FUTURE):
        first, last = formula.interval.steps(dt)
        return below + (first if last is None else last)
    return below


def is_open_ended(formula: Formula) -> bool:
    """Whether some future operator has an interval with no end."""
    if isinstance(formula, FUTURE) and math.isinf(formula.interval.high):
        return True
    below = children(formula)
    return any(map(is_open_ended, below[:1] if isinstance(formula, tree.Quantifier) else below))
