"""How large a formula may be. Within these limits, every interpreter may recurse over the tree."""

from trstl_planner.errors import InputError
from trstl_planner.logic import tree
from trstl_planner.logic.inspect import children

MAX_CHARACTERS = 1_000_000
MAX_BRACKET_DEPTH = 150
MAX_OPERATOR_DEPTH = 100
#: `iff`, `unless` and `abs` each use an operand twice, so the work can double at every level.
MAX_DOUBLING_DEPTH = 12
#: The operators and predicates that the quantifiers of one formula may stand for.
MAX_EXPANSION = 200_000
MAX_SECONDS = 10**9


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
