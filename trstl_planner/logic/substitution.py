"""Substitutions: an agent for a quantifier's variable, and zero for a robot's rates."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from trstl_planner.logic import tree
from trstl_planner.logic.tree import Expression, Formula

F = TypeVar("F", bound=Formula)
#: The signals that are zero while a robot stands still.
RATES = frozenset(kind + axis for kind in "va" for axis in "xyz")
#: The signal to read in the place of another, or None for zero.
_Renaming = Callable[[str], str | None]
_HOLDS = {">=": operator.ge, ">": operator.gt, "==": operator.eq, "!=": operator.ne}


def placeholder(variable: str, depth: int) -> str:
    """What a variable is called while its scope is parsed. No agent can have that name."""
    return f"\0{depth}\0{variable}"


def bound(formula: F, name: str, agent: str) -> F:
    """The formula with `agent` wherever it has the placeholder `name`."""

    def below(operand: Formula) -> Formula:
        if isinstance(operand, tree.InRegion):
            return tree.InRegion(agent, operand.region) if operand.agent == name else operand
        if isinstance(operand, tree.Comparison):
            return _comparison(operand, name, agent)
        if isinstance(operand, tree.Constant):
            return operand
        if isinstance(operand, (tree.Until, tree.Unless, tree.Since)):
            return type(operand)(operand.interval, below(operand.left), below(operand.right))
        if isinstance(operand, (tree.Implies, tree.Iff)):
            return type(operand)(below(operand.left), below(operand.right))
        if isinstance(operand, (tree.Not, tree.Next)):
            return type(operand)(below(operand.operand))
        if isinstance(operand, tree.AtLeast):
            members = tuple(bound(member, name, agent) for member in operand.operands)
            written = tuple(agent if word == name else word for word in operand.written)
            return tree.AtLeast(operand.count, members, written)
        if isinstance(operand, (tree.Exists, tree.Forall)):
            parts = tuple(map(below, operand.operands))
            return replace(operand, operands=parts, body=below(operand.body))
        if isinstance(operand, (tree.And, tree.Or)):
            return type(operand)(tuple(map(below, operand.operands)))
        return type(operand)(operand.interval, below(operand.operand))

    return below(formula)  # type: ignore[return-value]


def at_rest(predicate: tree.Predicate) -> tree.Predicate | tree.Constant:
    """The predicate for a robot that stands still. It is the same object if it reads no rate."""
    if isinstance(predicate, tree.InRegion):
        return predicate
    relations = _relations(predicate, lambda s: None if s.rpartition(".")[2] in RATES else s)
    if relations == predicate.relations:
        return predicate
    if any(one.expression.terms or one.expression.absolutes for one in relations):
        return tree.Comparison(relations)
    return tree.Constant(all(_HOLDS[one.operator](one.expression.constant, 0) for one in relations))


def _comparison(comparison: tree.Comparison, name: str, agent: str) -> tree.Comparison:
    def renamed(signal: str) -> str:
        return agent + signal[len(name) :] if signal.rpartition(".")[0] == name else signal

    relations = _relations(comparison, renamed)
    if relations == comparison.relations:
        return comparison
    variable = re.escape(name.rpartition("\0")[2])
    text = re.sub(rf"(?<![\w.]){variable}(?=\.)", lambda _: agent, comparison.text)
    return tree.Comparison(relations, text)


def _relations(comparison: tree.Comparison, renamed: _Renaming) -> tuple[tree.Relation, ...]:
    return tuple(
        tree.Relation(_expression(relation.expression, renamed), relation.operator)
        for relation in comparison.relations
    )


def _expression(expression: Expression, renamed: _Renaming) -> Expression:
    """In the parser's order, and with the terms that have become the same added up."""
    if all(renamed(signal) == signal for signal, _ in expression.terms) and all(
        _expression(inner, renamed) is inner for inner, _ in expression.absolutes
    ):
        return expression
    terms: dict[str, float] = defaultdict(float)
    absolutes: dict[Expression, float] = defaultdict(float)
    constant = expression.constant
    for signal, weight in expression.terms:
        if (name := renamed(signal)) is not None:
            terms[name] += weight
    for inner, weight in expression.absolutes:
        if (inner := _expression(inner, renamed)).terms or inner.absolutes:
            absolutes[inner] += weight
        else:
            constant += weight * abs(inner.constant)
    return Expression(
        tuple(sorted(term for term in terms.items() if term[1])),
        constant,
        tuple(sorted((term for term in absolutes.items() if term[1]), key=repr)),
    )
