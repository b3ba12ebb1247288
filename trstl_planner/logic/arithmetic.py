"""Linear arithmetic and comparisons. Constants fold in decimal, so 0.1 + 0.2 is 0.3."""

from __future__ import annotations

import decimal
import math
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from trstl_planner.errors import did_you_mean
from trstl_planner.logic.cursor import Cursor
from trstl_planner.logic.lexer import Token
from trstl_planner.logic.limits import MAX_DOUBLING_DEPTH
from trstl_planner.logic.spellings import COMPARISONS, CONNECTIVES, PREFIXES, TEAMS
from trstl_planner.logic.tree import Comparison, Expression, Formula, Not, Relation

#: The context to parse in. An overflow gives infinity, which is then refused with its place.
EXACT = decimal.Context(prec=60, traps=[])
_ONE = Decimal(1)
_OPERATORS: dict[str, Literal[">=", ">", "==", "!="]] = {
    "<": ">",
    "<=": ">=",
    ">": ">",
    ">=": ">=",
    "==": "==",
    "!=": "!=",
}
#: What people write for `in` and `not in`.
_PLACE_WORDS = ("at", "inside", "within", "outside", "is", "reaches", "visits", "enters", "avoids")
#: What to write for an operator or a function that the language lacks.
_INSTEAD = {
    "never": " Write 'always not'.",
    **dict.fromkeys(
        ("distance", "dist", "norm", "hypot", "sqrt"),
        " Predicates are linear, so bound each axis, as in 'abs(a.x - b.x) <= 2'."
        " To keep robots apart, give them a radius.",
    ),
}


@dataclass
class Sum:
    """constant + Σ weight·part, where a part is a signal or the absolute value of an expression."""

    constant: Decimal = Decimal(0)
    weights: dict[str | Expression, Decimal] = field(default_factory=dict)

    def add(self, other: Sum, factor: Decimal) -> Sum:
        """Add a multiple of another sum, in place."""
        self.constant += factor * other.constant
        for part, weight in other.weights.items():
            self.weights[part] = self.weights.get(part, 0) + factor * weight
        return self


class Arithmetic:
    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._abs_depth = 0

    def comparison(self) -> Formula:
        """`a < b`, a chain `a < b <= c`, or `a in [b, c]`."""
        cursor = self._cursor
        first = cursor.peek()
        left = self._sum()
        if membership := cursor.accept("in", "not_in"):
            within = self._range(left, first)
            if membership.kind == "in":
                return Comparison(within, cursor.since(first))
            return Not(Comparison(within))
        if cursor.peek().kind not in COMPARISONS:
            written = cursor.since(first)[:60]
            raise cursor.unexpected(f"a comparison after '{written}'", self._hint(first, written))
        relations = []
        while operator := cursor.accept(*COMPARISONS):
            right = self._sum()
            relations.append(self._relation(left, operator.kind, right, first))
            left = right
        return Comparison(tuple(relations), cursor.since(first))

    def _hint(self, first: Token, written: str) -> str:
        following = self._cursor.peek()
        if instead := _INSTEAD.get(first.text.lower()) if following.kind == "[" else None:
            return instead
        if following.text.lower() in _PLACE_WORDS:
            return f" For a region, write '{written} in REGION' or '{written} not in REGION'."
        if following.kind == "word" and (meant := did_you_mean(following.text, ["in", "not"])):
            return meant
        if following.kind in ("[", "word", "name") and following.operator not in CONNECTIVES:
            return did_you_mean(first.text, PREFIXES) or (
                " Put a name with spaces or brackets in double quotes."
            )
        hint = f" A value is neither true nor false: write, for example, '{written} > 0'."
        return hint + self._team_hint(written)

    def _team_hint(self, written: str) -> str:
        """For `a and b in Pad`."""
        joiner, other, membership = map(self._cursor.peek, range(3))
        team = {"and": "all", "or": "any"}.get(joiner.operator or "")
        if team is None or membership.kind not in ("in", "not_in"):
            return ""
        return f" For several agents, write '{team}({written}, {other.text}) in REGION'."

    def _range(self, value: Sum, first: Token) -> tuple[Relation, ...]:
        cursor = self._cursor
        if not cursor.at_list():
            raise cursor.error("Write 'uav1 in Pad' for one agent and region, or 'x in [0, 1]'.")
        opener = cursor.expect("a range such as [0, 1]", "[", "(")
        low = self._sum()
        cursor.expect("',' between the ends of the range", ",")
        high = self._sum()
        closer = cursor.expect("']' or ')' to end the range", "]", ")")
        return (
            self._relation(low, "<=" if opener.kind == "[" else "<", value, first),
            self._relation(value, "<=" if closer.kind == "]" else "<", high, first),
        )

    def _relation(self, left: Sum, operator: str, right: Sum, first: Token) -> Relation:
        sign = -_ONE if operator in ("<", "<=") else _ONE
        difference = Sum().add(left, sign).add(right, -sign)
        return Relation(self._frozen(difference, first), _OPERATORS[operator])

    def _frozen(self, value: Sum, first: Token) -> Expression:
        """The sum in floats and in a fixed order, so that equal predicates compare equal."""
        weights = {part: float(weight) for part, weight in value.weights.items() if float(weight)}
        constant = float(value.constant) + 0.0
        if not all(map(math.isfinite, [constant, *weights.values()])):
            raise self._cursor.error("A number here is too large.", first)
        terms = sorted((p, w) for p, w in weights.items() if isinstance(p, str))
        absolutes = [(p, w) for p, w in weights.items() if isinstance(p, Expression)]
        return Expression(tuple(terms), constant, tuple(sorted(absolutes, key=repr)))

    def _sum(self) -> Sum:
        total = self.product()
        while sign := self._cursor.accept("+", "-"):
            total.add(self.product(), _ONE if sign.kind == "+" else -_ONE)
        return total

    def product(self) -> Sum:
        cursor = self._cursor
        total = self._factor()
        while operator := cursor.accept("*", "/", "^"):
            if operator.kind == "^":
                cause = "Predicates are linear, so there are no powers. For 'and', write 'and'."
                raise cursor.error(cause, operator)
            factor = self._factor()
            if operator.kind == "*" and not total.weights:
                total, factor = factor, total
            if factor.weights:
                cause = "Predicates are linear: multiply and divide by constants only."
                raise cursor.error(cause, operator)
            if operator.kind == "/" and not factor.constant:
                raise cursor.error("This divides by zero.", operator)
            scale = factor.constant if operator.kind == "*" else 1 / factor.constant
            total = Sum().add(total, scale)
        return total

    def _factor(self) -> Sum:
        cursor = self._cursor
        sign = _ONE
        while token := cursor.accept("+", "-"):
            sign = -sign if token.kind == "-" else sign
        token = cursor.peek()
        if cursor.accept("number"):
            value = Sum(EXACT.create_decimal(token.text.replace("−", "-")))
        elif cursor.accept("("):
            value = self._sum()
            cursor.expect("')'", ")")
        elif token.kind == "|" or (token.operator == "abs" and cursor.peek(1).kind == "("):
            value = self._absolute()
        else:
            value = self._signal()
        return Sum().add(value, sign)

    def _absolute(self) -> Sum:
        cursor = self._cursor
        first = cursor.take()
        closer = "|" if first.kind == "|" else ")"
        if closer == ")":
            cursor.take()
        self._abs_depth += 1
        if self._abs_depth > MAX_DOUBLING_DEPTH:
            cause = f"'abs' is nested past the limit of {MAX_DOUBLING_DEPTH} deep."
            raise cursor.error(cause, first)
        inner = self._sum()
        self._abs_depth -= 1
        cursor.expect(f"'{closer}' to end the absolute value", closer)
        if not inner.weights:
            return Sum(abs(inner.constant))
        return Sum(weights={self._frozen(inner, first): _ONE})

    def _signal(self) -> Sum:
        cursor = self._cursor
        token = cursor.peek()
        is_keyword = token.operator in (*CONNECTIVES, "not", "true", "false", "inf")
        if token.kind not in ("word", "name") or (is_keyword and token.text not in cursor.signals):
            raise cursor.unexpected("a signal or a number")
        if cursor.peek(1).kind == "(":
            known = (*PREFIXES, *TEAMS, "abs")
            hint = _INSTEAD.get(token.text.lower()) or did_you_mean(token.text, known)
            if token.operator in (*PREFIXES, *TEAMS):
                hint = " A formula is not a value, and nor is f(x): predicates are linear."
            raise cursor.error(
                f"'{token.text}' is no operator that can stand here."
                + (hint or " Predicates are linear, and the only function is abs.")
            )
        return Sum(weights={cursor.name("signal"): _ONE})
