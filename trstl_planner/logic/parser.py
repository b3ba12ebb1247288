"""A recursive-descent parser from text to a formula.

    formula := operand (infix [interval] operand)*
    operand := (prefix [interval] | quantifier variable "in" group)* atom
    atom    := "(" formula ")" | true | false | (agent | team) [not] in region | comparison

Tightest first, the infixes are until (with unless and since), and, or, implies, iff.
Quantifiers and teams are expanded last, once the size of the result is known to be in the limit.
"""

import decimal
import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import MappingProxyType

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic import spellings, tree
from trstl_planner.logic.arithmetic import EXACT, Arithmetic
from trstl_planner.logic.cursor import Cursor, Groups, Mention
from trstl_planner.logic.intervals import parse_interval
from trstl_planner.logic.lexer import Token, composed
from trstl_planner.logic.limits import MAX_OPERATOR_DEPTH, MAX_SIZE, check_depth, expanded_size
from trstl_planner.logic.substitution import expanded, placeholder
from trstl_planner.logic.tree import Formula, Interval

_WINDOWS: dict[str, Callable[[Interval, Formula], Formula]] = {
    "always": tree.Always,
    "eventually": tree.Eventually,
    "historically": tree.Historically,
    "once": tree.Once,
}
_UNTILS: dict[str, Callable[[Interval, Formula, Formula], Formula]] = {
    "until": tree.Until,
    "unless": tree.Unless,
    "since": tree.Since,
}
_LOOSEST_FIRST = ("iff", "implies", "or", "and")
_INFIXES = (*spellings.CONNECTIVES, *spellings.TEMPORAL_INFIXES)
#: What follows a value, and never a formula.
_AFTER_VALUE = (*spellings.COMPARISONS, *spellings.ARITHMETIC, "in", "not_in")
NO_GROUPS: Groups = MappingProxyType({})


@dataclass(frozen=True)
class Located:
    """A formula, with the offset in its text of each name and each interval."""

    formula: Formula
    names: tuple[Mention, ...]
    intervals: tuple[tuple[Interval, int], ...]


@dataclass(frozen=True)
class _Operator:
    name: str
    token: Token
    interval: Interval


def parse(text: str, signals: Iterable[str] = (), groups: Groups = NO_GROUPS) -> Formula:
    """The formula that the text spells, or an `InputError` with the line and column.

    `signals` are the names that are known to exist, such as a trace's columns. They only decide
    whether `battery-level` is a name or a subtraction: a name that is not among them is no error.
    """
    return parse_located(text, signals, groups).formula


def parse_located(
    text: str, signals: Iterable[str] = (), groups: Groups = NO_GROUPS, max_size: int = MAX_SIZE
) -> Located:
    """As `parse`, for a caller that checks the names and intervals and must point at them."""
    with decimal.localcontext(EXACT):
        return _Parser(Cursor(text, signals, max_size), groups).whole(max_size)


class _Parser:
    def __init__(self, cursor: Cursor, groups: Groups) -> None:
        self._cursor, self._groups = cursor, groups
        #: How many quantifiers are open.
        self._depth = 0
        #: The quantifiers that are in no other, and where each begins.
        self._outermost: list[tuple[Formula, Token]] = []
        self._intervals: list[tuple[Interval, int]] = []

    def whole(self, max_size: int) -> Located:
        cursor = self._cursor
        first = cursor.peek()
        if first.kind == "end":
            raise cursor.error("The formula is empty.")
        formula = self._formula()
        if cursor.peek().text == ";" and cursor.peek(1).kind == "end":  # As RTAMT ends a formula.
            cursor.take()
        if cursor.peek().kind == ")":
            raise cursor.error("This ')' closes nothing.")
        if cursor.peek().kind != "end":
            raise self._not_an_infix("the end of the formula")
        self._check_depth(formula, first)
        for part, token in (*self._outermost, (formula, first)):
            if (size := expanded_size(part)) > max_size:
                count = f"{size:,}" if size < 10**15 else "more than 10^15"
                cause = f"Written out, this has {count} operators, predicates and terms"
                raise cursor.error(f"{cause}, past the limit of {max_size:,}.", token)
        return Located(expanded(formula), cursor.mentions(), tuple(self._intervals))

    def _not_an_infix(self, alternative: str) -> InputError:
        token, previous = self._cursor.peek(), self._cursor.previous
        hint = did_you_mean(token.text, _INFIXES) if token.kind == "word" else ""
        if not hint and previous.kind == "number" and token.kind in ("word", "("):
            hint = " To multiply, write '*'. Values take no units."
        if token.text.lower() == "xor":
            hint = " Write 'a xor b' as 'not (a iff b)'."
        if token.text == ",":
            hint = " Join formulas with 'and', and write decimals with a point."
        return self._cursor.unexpected(f"an operator such as 'and', or {alternative}", hint)

    def _formula(self) -> Formula:
        operands = [self._operand()]
        infixes = []
        while self._cursor.peek().operator in (*_INFIXES, "|"):
            infixes.append(self._operator())
            operands.append(self._operand())
        return self._group(operands, infixes, _LOOSEST_FIRST)

    def _operator(self) -> _Operator:
        token = self._cursor.take()
        name = "or" if token.kind == "|" else str(token.operator)
        if name not in _WINDOWS and name not in _UNTILS:
            if self._cursor.peek().kind == "[":
                raise self._cursor.error(f"'{token.text}' takes no interval.")
            return _Operator(name, token, Interval())
        following = self._cursor.peek()
        interval = parse_interval(self._cursor)
        is_written = self._cursor.previous is not token
        self._intervals.append((interval, following.start if is_written else token.start))
        return _Operator(name, token, interval)

    def _group(
        self, operands: list[Formula], infixes: list[_Operator], levels: tuple[str, ...]
    ) -> Formula:
        """Split the row of operands at its loosest operator, and group each part in turn."""
        if not infixes:
            return operands[0]
        if not levels:
            self._refuse_chain(infixes)
            return _UNTILS[infixes[0].name](infixes[0].interval, *operands)
        cuts = [index for index, infix in enumerate(infixes) if infix.name == levels[0]]
        parts = [
            self._group(operands[start + 1 : end + 1], infixes[start + 1 : end], levels[1:])
            for start, end in zip([-1, *cuts], [*cuts, len(infixes)], strict=True)
        ]
        if not cuts:
            return parts[0]
        if levels[0] == "implies":
            self._refuse_chain([infixes[cut] for cut in cuts])
            return tree.Implies(*parts)
        if levels[0] == "iff":
            return functools.reduce(tree.Iff, parts)
        return (tree.Or if levels[0] == "or" else tree.And)(tuple(parts))

    def _refuse_chain(self, infixes: list[_Operator]) -> None:
        if len(infixes) > 1:
            one, two = (infix.token.text for infix in infixes[:2])
            raise self._cursor.error(
                "Tools group this chain differently, so it needs parentheses: "
                f"write (a {one} b) {two} c, or a {one} (b {two} c).",
                infixes[1].token,
            )

    def _operand(self) -> Formula:
        prefixes = []
        while self._at_prefix():
            prefixes.append(self._operator())
        formula = self._quantified() if self._at_quantifier() else self._atom()
        for prefix in reversed(prefixes):
            if prefix.name in _WINDOWS:
                formula = _WINDOWS[prefix.name](prefix.interval, formula)
            else:
                formula = tree.Not(formula) if prefix.name == "not" else tree.Next(formula)
        return formula

    def _at_prefix(self) -> bool:
        """Whether this is a unary operator, and not a signal that is spelt like one (`F > 0`)."""
        cursor = self._cursor
        token, following = cursor.peek(), cursor.peek(1)
        if token.operator not in spellings.PREFIXES:
            return False
        if token.kind != "word":
            return True
        if following.kind == "-":
            # `G -1 <= x` has a sign, and `G - 1 <= x` and `G-1 <= x` have a subtraction.
            is_sign = token.end < following.start and following.end == cursor.peek(2).start
            return token.text not in cursor.signals and (is_sign or token.operator == "not")
        if token.text in ("f", "g"):
            is_call = following.kind == "(" and cursor.after_bracket(1).kind in _AFTER_VALUE
            return following.kind in ("[", "(") and not is_call
        return following.kind not in _AFTER_VALUE

    def _at_quantifier(self) -> bool:
        """Whether this is a quantifier, and not a signal that is spelt like one (`exists > 0`)."""
        token, following = self._cursor.peek(), self._cursor.peek(1)
        is_signal = token.kind == "word" and following.kind in _AFTER_VALUE
        return token.operator in spellings.QUANTIFIERS and not is_signal

    def _quantified(self) -> Formula:
        cursor = self._cursor
        token = cursor.take()
        example = f"as in '{token.operator} r in Carts (r in Dock)'"
        variable = composed(cursor.expect(f"a variable, {example}", "name", "word").text)
        cursor.expect(f"'in' and a group, {example}", "in")
        group = self._group_name(cursor.expect(f"the name of a group, {example}", "name", "word"))
        if cursor.peek().kind == ",":
            raise cursor.error(f"Put the formula in parentheses after the group, {example}.")
        members, name = tuple(self._groups[group]), placeholder(variable, self._depth)
        if self._depth >= MAX_OPERATOR_DEPTH:
            cause = f"Operators are nested past the limit of {MAX_OPERATOR_DEPTH} deep."
            raise cursor.error(cause, token)
        outer = cursor.variables
        cursor.variables, self._depth = {**outer, variable: (name, members)}, self._depth + 1
        body = self._operand()
        cursor.variables, self._depth = outer, self._depth - 1
        kind = tree.Exists if token.operator == "exists" else tree.Forall
        formula = kind((body,), members, variable, group, body)
        if not self._depth:
            self._outermost.append((formula, token))
        return formula

    def _group_name(self, token: Token) -> str:
        name = composed(token.text)
        if name in self._groups:
            return name
        hint = did_you_mean(name, self._groups) or " A mission names its groups under 'groups'."
        raise self._cursor.error(f"Unknown group '{name}'.{hint}", token)

    def _check_depth(self, formula: Formula, first: Token) -> None:
        try:
            check_depth(formula)
        except InputError as error:
            raise self._cursor.error(error.cause, first) from None

    def _atom(self) -> Formula:
        cursor = self._cursor
        token, following = cursor.peek(), cursor.peek(1)
        if token.kind == "(" and cursor.after_bracket().kind not in _AFTER_VALUE:
            cursor.take()
            formula = self._formula()
            if cursor.peek().kind == "end":
                raise cursor.error("This '(' is never closed.", token)
            if not cursor.accept(")"):
                raise self._not_an_infix("')'")
            return formula
        if token.operator in ("true", "false") and following.kind not in _AFTER_VALUE:
            return tree.Constant(cursor.take().operator == "true")
        if token.operator in spellings.TEAMS and following.kind == "(":
            return self._team()
        is_membership = following.kind in ("in", "not_in") and cursor.peek(2).kind not in ("[", "(")
        if token.kind == "name" and is_membership:
            agent, is_inside = cursor.name("agent"), cursor.take().kind == "in"
            predicate = tree.InRegion(agent, cursor.name("region"))
            return predicate if is_inside else tree.Not(predicate)
        if token.kind not in ("word", "name", "number", "(", "+", "-", "|"):
            raise cursor.unexpected("a formula, such as 'x > 0' or 'uav1 in Pad'")
        return Arithmetic(cursor).comparison()

    def _team(self) -> Formula:
        cursor = self._cursor
        team = cursor.take()
        cursor.take()
        size = cursor.take() if team.operator == "at_least" else None
        if size:
            if not (size.text.isdecimal() and len(size.text) < 10):
                raise cursor.error("'at_least' starts with a count: at_least(2, a, b, c).", size)
            cursor.expect("',' and the agents", ",")
        agents, written = self._members()
        count = int(size.text) if size else 1 if team.operator == "any" else len(agents)
        if not 1 <= count <= len(agents):
            cause = f"The count must be from 1 to {len(agents)}, the size of the team."
            raise cursor.error(cause, size)
        is_inside = cursor.expect("'in' and a region after the team", "in", "not_in").kind == "in"
        region = cursor.name("region")
        # At least k of n are outside just when fewer than n − k + 1 are inside.
        inside = count if is_inside else len(agents) - count + 1
        formula = tree.UnexpandedTeam(inside, (), written, tuple(agents), region)
        return formula if is_inside else tree.Not(formula)

    def _members(self) -> tuple[list[str], tuple[str, ...]]:
        """A team's agents and, if it names a group, what it names. Groups may overlap."""
        cursor = self._cursor
        named: dict[str, Iterable[str]] = {}
        while not named or cursor.accept(","):
            token = cursor.peek()
            name = composed(token.text)
            if name in self._groups and name not in cursor.variables:
                members = self._groups[self._group_name(cursor.take())]
                cursor.mention("agent", members, "", token)
            else:
                members = [name := cursor.name("agent")]
            if name in named:
                raise cursor.error(f"'{token.text}' is in this team twice.", token)
            named[name] = members
        cursor.expect("',' or ')' in the list of agents", ")")
        agents = list(dict.fromkeys(agent for members in named.values() for agent in members))
        return agents, () if agents == list(named) else tuple(named)
