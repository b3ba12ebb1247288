"""Substitutions: agents for the variables of quantifiers, and zero for a robot's rates."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

from trstl_planner.logic import tree
from trstl_planner.logic.inspect import children
from trstl_planner.logic.tree import Expression, Formula

#: The signals that are zero while a robot stands still.
RATES = frozenset(kind + axis for kind in "va" for axis in "xyz")
#: The signal to read in the place of another, or None for zero.
_Renaming = Callable[[str], str | None]
_OWNER = re.compile(r"(?<![\w.])\w+(?=\.)")
_HOLDS = {">=": operator.ge, ">": operator.gt, "==": operator.eq, "!=": operator.ne}


def placeholder(variable: str, depth: int) -> str:
    """What a variable is called while its scope is parsed. No agent can have that name."""
    return f"\0{depth}\0{variable}"


def expanded(formula: Formula) -> Formula:
    """A parsed formula with an operand for each member of its quantifiers and teams."""
    return _bound(formula, {}, expand=True)


def written_body(quantifier: tree.Quantifier) -> Formula:
    """The operand with the variable still in it, for printing. Its quantifiers are not expanded."""
    name = placeholder(quantifier.variable, len(quantifier.agents))
    return _bound(quantifier.body, {**quantifier.agents, name: quantifier.variable}, expand=False)


def _bound(formula: Formula, agents: Mapping[str, str], expand: bool) -> Formula:
    """The formula with an agent in the place of each placeholder."""
    if isinstance(formula, tree.InRegion):
        agent = agents.get(formula.agent)
        return formula if agent is None else tree.InRegion(agent, formula.region)
    if isinstance(formula, tree.Comparison):
        return _comparison(formula, agents) if agents else formula
    if isinstance(formula, tree.UnexpandedTeam):
        team = tuple(tree.InRegion(agents.get(a, a), formula.region) for a in formula.agents)
        return tree.AtLeast(formula.count, team, tuple(agents.get(a, a) for a in formula.written))
    if isinstance(formula, (tree.Constant, tree.AtLeast)):
        return formula
    if isinstance(formula, (tree.Exists, tree.Forall)):
        name = placeholder(formula.variable, len(agents))
        members = formula.members if expand else ()
        each = tuple(_bound(formula.body, {**agents, name: member}, True) for member in members)
        return replace(formula, operands=each, agents=agents)
    parts = [_bound(child, agents, expand) for child in children(formula)]
    if isinstance(formula, (tree.And, tree.Or)):
        return type(formula)(tuple(parts))
    if isinstance(formula, (tree.Not, tree.Next, tree.Implies, tree.Iff)):
        return type(formula)(*parts)
    return type(formula)(formula.interval, *parts)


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


def _comparison(comparison: tree.Comparison, agents: Mapping[str, str]) -> tree.Comparison:
    def renamed(signal: str) -> str:
        owner, dot, field = signal.rpartition(".")
        return agents.get(owner, owner) + dot + field

    relations = _relations(comparison, renamed)
    if relations == comparison.relations:
        return comparison
    by_variable = {name.rpartition("\0")[2]: agent for name, agent in agents.items()}
    text = _OWNER.sub(lambda owner: by_variable.get(owner[0], owner[0]), comparison.text)
    return tree.Comparison(relations, text)


def _relations(comparison: tree.Comparison, renamed: _Renaming) -> tuple[tree.Relation, ...]:
    return tuple(
        tree.Relation(_expression(relation.expression, renamed), relation.operator)
        for relation in comparison.relations
    )


def _expression(expression: Expression, renamed: _Renaming) -> Expression:
    """In the parser's order, and with the terms that have become the same added up."""
    inners = [(_expression(inner, renamed), weight) for inner, weight in expression.absolutes]
    is_same = tuple(inners) == expression.absolutes
    if is_same and all(renamed(signal) == signal for signal, _ in expression.terms):
        return expression
    terms: dict[str, float] = defaultdict(float)
    absolutes: dict[Expression, float] = defaultdict(float)
    constant = expression.constant
    for signal, weight in expression.terms:
        if (name := renamed(signal)) is not None:
            terms[name] += weight
    for inner, weight in inners:
        if inner.terms or inner.absolutes:
            absolutes[inner] += weight
        else:
            constant += weight * abs(inner.constant)
    return Expression(
        tuple(sorted(term for term in terms.items() if term[1])),
        constant,
        tuple(sorted((term for term in absolutes.items() if term[1]), key=repr)),
    )
