"""A formula to text that parses back to the same formula."""

import functools
import math

from trstl_planner.errors import InputError
from trstl_planner.logic import tree
from trstl_planner.logic.inspect import children
from trstl_planner.logic.lexer import RUN, SIGNAL
from trstl_planner.logic.parser import parse
from trstl_planner.logic.spellings import keyword
from trstl_planner.logic.substitution import written_body
from trstl_planner.logic.tree import Expression, Formula, Interval

_UNTILS = (tree.Until, tree.Unless, tree.Since)
_INFIXES = (tree.And, tree.Or, tree.Implies, tree.Iff, *_UNTILS)
_TURNED = {">=": "<=", ">": "<"}


def show(formula: Formula) -> str:
    """The formula in words, with each comparison as the user wrote it."""
    if isinstance(formula, tree.Comparison):
        return _comparison(formula, formula.text)
    if isinstance(formula, tree.Constant):
        return "true" if formula.value else "false"
    if isinstance(formula, tree.InRegion):
        return f"{label(formula.agent)} in {label(formula.region)}"
    if isinstance(formula, tree.AtLeast):
        return _team(formula)
    if isinstance(formula, tree.Quantifier):
        word, variable = type(formula).__name__.lower(), label(formula.variable)
        return f"{word} {variable} in {label(formula.group)} ({show(written_body(formula))})"
    if isinstance(formula, tree.Not) and isinstance(formula.operand, tree.InRegion):
        return f"{label(formula.operand.agent)} not in {label(formula.operand.region)}"
    operator = type(formula).__name__.lower() + show_interval(
        getattr(formula, "interval", Interval())
    )
    operands = [_operand(child, formula) for child in children(formula)]
    if isinstance(formula, _INFIXES):
        return f" {operator} ".join(operands)
    return f"{operator} {operands[0]}"


def show_interval(interval: Interval) -> str:
    """The interval in seconds. "From now on" is written as nothing."""
    if interval == Interval():
        return ""
    opener = "(" if interval.low_open else "["
    closer = ")" if interval.high_open or math.isinf(interval.high) else "]"
    return f"{opener}{_number(interval.low)}, {_number(interval.high)}{closer}"


def _operand(child: Formula, parent: Formula) -> str:
    """Parentheses wherever a reader would otherwise need to know the precedence."""
    if isinstance(parent, _INFIXES) and not isinstance(parent, _UNTILS):
        is_bare = isinstance(child, tree.Quantifier) or not isinstance(child, _INFIXES)
    else:
        is_bare = isinstance(child, tree.Constant)
    return show(child) if is_bare else f"({show(child)})"


def _team(team: tree.AtLeast) -> str:
    agents = ", ".join(map(label, team.written or [member.agent for member in team.operands]))
    opening = {len(team.operands): "all(", 1: "any("}.get(team.count, f"at_least({team.count}, ")
    return f"{opening}{agents}) in {label(team.operands[0].region)}"


@functools.lru_cache(maxsize=4096)
def _comparison(comparison: tree.Comparison, written: str) -> str:
    """What was written, unless it needs the known signals to be read the same way again."""
    try:
        if written and parse(written) == comparison:
            return written
    except InputError:
        pass
    first, *others = comparison.relations
    if not others:
        return _relation(first)
    if len(others) == 1 and (between := _between(first, others[0])):
        return between
    # Each link of a chain a ≥ b ≥ c says that one side less the next is at least zero.
    text, side = f"{_expression(first.expression)} {first.operator} 0", "0"
    for relation in others:
        side += f" - ({_expression(relation.expression)})"
        text += f" {relation.operator} {side}"
    return text


def _between(lower: tree.Relation, upper: tree.Relation) -> str | None:
    """`0 < x <= 3`, if the two relations bound one expression from below and from above."""
    middle = _scaled(lower.expression, 1.0)
    if middle != _scaled(upper.expression, -1.0) or {lower.operator, upper.operator} - {*_TURNED}:
        return None
    low, high = _number(-lower.expression.constant), _number(upper.expression.constant)
    return f"{low} {_TURNED[lower.operator]} {_expression(middle)} {_TURNED[upper.operator]} {high}"


def _scaled(expression: Expression, sign: float) -> Expression:
    """The expression or its negative, less the constant."""
    return Expression(
        tuple((name, sign * weight) for name, weight in expression.terms),
        absolutes=tuple((inner, sign * weight) for inner, weight in expression.absolutes),
    )


def _relation(relation: tree.Relation) -> str:
    """The signals on the left, the first of them positive, and the constant on the right."""
    expression = relation.expression
    weights = [weight for _, weight in (*expression.terms, *expression.absolutes)]
    is_turned = bool(weights) and weights[0] < 0 and relation.operator in _TURNED
    sign = -1.0 if is_turned else 1.0
    left = _scaled(expression, sign)
    operator = _TURNED[relation.operator] if is_turned else relation.operator
    return f"{_expression(left)} {operator} {_number(-sign * expression.constant)}"


def _expression(expression: Expression) -> str:
    parts = [(signal_label(name), weight) for name, weight in expression.terms]
    parts += [(f"abs({_expression(inner)})", weight) for inner, weight in expression.absolutes]
    terms = [(part if abs(w) == 1 else f"{_number(abs(w))}*{part}", w) for part, w in parts]
    if expression.constant or not terms:
        terms.append((_number(abs(expression.constant)), expression.constant))
    text = " ".join(f"{'-' if weight < 0 else '+'} {term}" for term, weight in terms)
    return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def signal_label(name: str) -> str:
    return name if SIGNAL.fullmatch(name) and name != "_" and not keyword(name) else _quoted(name)


def label(name: str) -> str:
    """An agent or a region. Beside `in`, one letter is never taken for an operator."""
    return name if RUN.fullmatch(name) and (len(name) == 1 or not keyword(name)) else _quoted(name)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
