"""How large a formula may be. Within these limits, every interpreter may recurse over the tree."""

import math

from trstl_planner.errors import InputError
from trstl_planner.logic import tree
from trstl_planner.logic.inspect import children

MAX_CHARACTERS = 1_000_000
MAX_BRACKET_DEPTH = 150
MAX_OPERATOR_DEPTH = 100
#: `iff`, `unless` and `abs` each use an operand twice, so the work can double at every level.
MAX_DOUBLING_DEPTH = 12
#: See `expanded_size`. This admits a short rule for each pair of 1,000 robots.
MAX_SIZE = 5_000_000
#: The linear cases that the planner splits the `abs` of one comparison into.
MAX_SIGN_CASES = 4096
MAX_SECONDS = 10**9
#: A comparison's text is rewritten for each member, so its length counts too.
_CHARACTERS_PER_TERM = 50


def check_depth(formula: tree.Formula) -> None:
    """Refuse a tree that is nested past the limits, however deep it is."""
    pending = [(formula, 0, 0)]
    while pending:
        node, depth, doublings = pending.pop()
        doublings += isinstance(node, (tree.Iff, tree.Unless))
        if depth > MAX_OPERATOR_DEPTH:
            raise InputError(f"Operators are nested past the limit of {MAX_OPERATOR_DEPTH} deep.")
        if doublings > MAX_DOUBLING_DEPTH:
            raise InputError(
                f"'iff' and 'unless' are nested past the limit of {MAX_DOUBLING_DEPTH} deep."
            )
        pending.extend((child, depth + 1, doublings) for child in children(node))


def expanded_size(formula: tree.Formula) -> int:
    """The operators, predicates and terms that a parsed formula stands for, without expanding it.

    An operand that is used twice counts twice, and a comparison counts its sign cases.
    """
    if isinstance(formula, tree.Quantifier):
        return 1 + len(formula.members) * expanded_size(formula.body)
    if isinstance(formula, tree.UnexpandedTeam):
        return 1 + len(formula.agents)
    if isinstance(formula, tree.Comparison):
        sides = [relation.expression for relation in formula.relations]
        text = len(formula.text) // _CHARACTERS_PER_TERM
        return text + sum(_terms(side) + _sign_cases(side) for side in sides)
    sizes = [expanded_size(child) for child in children(formula)]
    if isinstance(formula, tree.Iff):
        return 1 + 2 * sum(sizes)
    return 1 + sum(sizes) + (sizes[0] if isinstance(formula, tree.Unless) else 0)


def _terms(expression: tree.Expression) -> int:
    return len(expression.terms) + sum(_terms(inner) for inner, _ in expression.absolutes)


def _sign_cases(expression: tree.Expression) -> int:
    """The planner stops at the limit, and the monitor splits nothing."""
    cases = math.prod(2 * _sign_cases(inner) for inner, _ in expression.absolutes)
    return min(cases, MAX_SIGN_CASES)
