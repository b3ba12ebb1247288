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
    pending = [formula]
    while pending:
        yield (node := pending.pop())
        pending += reversed(children(node))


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


def options(task: Formula) -> dict[str, Formula]:
    """A job as each member of its group would do it, release included. Any other task has none."""
    release, job = released(task)
    if not isinstance(job, tree.Exists):
        return {}
    pairs = zip(job.members, job.operands, strict=True)
    return {robot: tree.released_at(release, own) for robot, own in pairs}


def lookahead(formula: Formula, dt: float, known: dict[int, int] | None = None) -> int:
    """len(φ) in steps. An interval with no end counts its start: it stops where the trace does.

    `known` keeps the results by id, for a caller that asks about many parts of a formula.
    """
    if known is not None and id(formula) in known:
        return known[id(formula)]
    below = formula.operands[:1] if isinstance(formula, tree.Quantifier) else children(formula)
    steps = max((lookahead(child, dt, known) for child in below), default=0)
    if isinstance(formula, FUTURE):
        first, last = formula.interval.steps(dt)
        steps += first if last is None else last
    steps += isinstance(formula, tree.Next)
    if known is not None:
        known[id(formula)] = steps
    return steps


def is_open_ended(formula: Formula) -> bool:
    """Whether some future operator has an interval with no end."""
    if isinstance(formula, FUTURE) and math.isinf(formula.interval.high):
        return True
    below = children(formula)
    return any(map(is_open_ended, below[:1] if isinstance(formula, tree.Quantifier) else below))
