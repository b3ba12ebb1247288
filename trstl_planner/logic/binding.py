"""Putting an agent in the place of a quantifier's variable."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import TypeVar

from trstl_planner.logic import tree
from trstl_planner.logic.tree import Expression, Formula

F = TypeVar("F", bound=Formula)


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


def _comparison(comparison: tree.Comparison, name: str, agent: str) -> tree.Comparison:
    relations = tuple(
        tree.Relation(_expression(relation.expression, name, agent), relation.operator)
        for relation in comparison.relations
    )
    if relations == comparison.relations:
        return comparison
    variable = re.escape(name.rpartition("\0")[2])
    text = re.sub(rf"(?<![\w.]){variable}(?=\.)", lambda _: agent, comparison.text)
    return tree.Comparison(relations, text)


def _expression(expression: Expression, name: str, agent: str) -> Expression:
    """In the parser's order, and with the terms that have become the same added up."""
    terms: dict[str, float] = defaultdict(float)
    absolutes: dict[Expression, float] = defaultdict(float)
    for signal, weight in expression.terms:
        owner, _, field = signal.rpartition(".")
        terms[f"{agent}.{field}" if owner == name else signal] += weight
    for inner, weight in expression.absolutes:
        absolutes[_expression(inner, name, agent)] += weight
    return Expression(
        tuple(sorted(term for term in terms.items() if term[1])),
        expression.constant,
        tuple(sorted((term for term in absolutes.items() if term[1]), key=repr)),
    )
