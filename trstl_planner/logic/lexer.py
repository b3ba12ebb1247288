"""A formula's text to tokens.

The one hard question is whether a hyphen joins a name or subtracts. Beside `in` and inside a team
only a name can stand, so it joins. In arithmetic the known signals decide; failing that it joins
the part of a name before the dot (`r-1.x`), and subtracts anywhere else (`x-1`, `a.x-b.x`).
"""

import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass
from functools import lru_cache

from trstl_planner.errors import InputError
from trstl_planner.logic.spellings import CONNECTIVES, SYMBOLS, TEAMS, keyword

# Python's \w leaves out combining accents, and the vowel signs of South Asian scripts.
_LETTER = r"[\w\u0300-\u036f\u0900-\u0eff]"
_WORD = rf"(?!\d){_LETTER}+"
_SPACE = re.compile(r"[\s\u200b-\u200f\u2060\ufe0e\ufe0f\ufeff]*")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?")
_SYMBOL = re.compile("|".join(map(re.escape, sorted(SYMBOLS, key=len, reverse=True))))
_QUOTED = re.compile(r"""(?:"[^"]*")+|(?:'[^']*')+|(?:`[^`]*`)+|“[^”]*”|‘[^’]*’""")
_FIELD = re.compile(rf"(\.{_LETTER}+)*")
# The bounded repeats keep a long sum without spaces from being scanned again at every term.
RUN = re.compile(rf"{_LETTER}+([-.]{_LETTER}+){{0,16}}")
SIGNAL = re.compile(rf"{_WORD}((-{_LETTER}+){{1,16}}\.{_WORD})?(\.{_LETTER}+)*")
_BEFORE_REGION = re.compile(rf"(\s+(not\s+)?in(?!{_LETTER})|\s*[∈∊∉])(?!\s*[\[(])", re.IGNORECASE)
_MEMBERSHIP = re.compile(rf"(not\s+)?in(?!{_LETTER})", re.IGNORECASE)
_NOW = "[t]"

_HINTS = {
    "%": " Values take no units, and a name that holds it goes in double quotes.",
    "#": " A formula cannot hold a comment.",
    "\\": " Write operators as words or symbols, not in LaTeX.",
    **dict.fromkeys("\"'`“‘", " It opens a quoted name that is never closed."),
}


@dataclass(frozen=True)
class Token:
    """`kind` is "number", "word", "name" (never a keyword), "end", or a symbol's operator."""

    kind: str
    text: str
    start: int
    end: int
    #: The operator that a symbol is, or that a word is if it stands where an operator can.
    operator: str | None = None


def position(text: str, offset: int) -> tuple[int, int]:
    """The line and column of an offset, both from 1."""
    return text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)


def error_at(text: str, offset: int, cause: str) -> InputError:
    return InputError(cause, None, *position(text, offset))


def composed(name: str) -> str:
    """One form for an accented letter, whether it was typed as one character or as two."""
    return unicodedata.normalize("NFC", name)


@lru_cache(maxsize=4)
def by_composed(names: tuple[str, ...]) -> dict[str, str]:
    """It is kept, since each of a fleet's formulas is read with all of the fleet's signals."""
    return {composed(name): name for name in names}


class Lexer:
    """`signals` are composed."""

    def __init__(self, text: str, signals: Container[str]) -> None:
        self._text = text
        self._signals = signals
        self._tokens: list[Token] = []
        self._in_team = False

    def tokens(self) -> list[Token]:
        """Every token, and then one of kind "end"."""
        end = 0
        while (start := self._past(_SPACE, end)) < len(self._text):
            token = self._token(start)
            if token.kind in ("(", ")"):
                self._in_team = token.kind == "(" and self._last_operator() in TEAMS
            self._tokens.append(token)
            end = token.end
        return [*self._tokens, Token("end", "", end, end)]

    def _past(self, pattern: re.Pattern[str], start: int) -> int:
        match = pattern.match(self._text, start)
        return match.end() if match else start

    def _last_operator(self) -> str | None:
        return self._tokens[-1].operator if self._tokens else None

    def _token(self, start: int) -> Token:
        text = self._text
        if quoted := _QUOTED.match(text, start):
            return self._quoted(quoted)
        if run := RUN.match(text, start):
            return self._alphanumeric(run)
        if number := _NUMBER.match(text, start):
            return Token("number", number[0], start, number.end())
        if symbol := _SYMBOL.match(text, start):
            return Token(SYMBOLS[symbol[0]], symbol[0], start, symbol.end(), SYMBOLS[symbol[0]])
        character = text[start]
        if wide := SYMBOLS.get(unicodedata.normalize("NFKC", character)):
            return Token(wide, character, start, start + 1, wide)
        hint = _HINTS.get(character, " If it is part of a name, put the name in double quotes.")
        raise error_at(text, start, f"{character!r} has no meaning here.{hint}")

    def _quoted(self, match: re.Match[str]) -> Token:
        quote = match[0][0]
        name = match[0][1:-1].replace(quote * 2, quote)
        if not name:
            raise error_at(self._text, match.start(), "The name in these quotes is empty.")
        end = self._past(_FIELD, match.end())
        return Token("name", name + self._text[match.end() : end], match.start(), end)

    def _alphanumeric(self, run: re.Match[str]) -> Token:
        text, start = self._text, run.start()
        if self._in_team or self._last_operator() in ("in", "not_in"):
            return Token("name", run[0], start, run.end())
        if self._tokens and (membership := _MEMBERSHIP.match(text, start)):
            follows_operand = self._tokens[-1].kind in ("name", "word", "number", ")", "|")
            if follows_operand and self._last_operator() not in CONNECTIVES:
                operator = "not_in" if membership[1] else "in"
                return Token(operator, membership[0], start, membership.end(), operator)
        if _BEFORE_REGION.match(text, run.end()) and keyword(run[0]) not in (*CONNECTIVES, "not"):
            return Token("name", run[0], start, run.end())
        word = self._known_signal(run[0], start)
        if word is None and (number := _NUMBER.match(text, start)):
            return Token("number", number[0], start, number.end())
        word = word or text[start : self._past(SIGNAL, start)] or run[0]
        end = start + len(word)
        if text.startswith(_NOW, end):  # Breach writes a signal as x[t].
            return Token("name", word, start, end + len(_NOW))
        return Token("word", word, start, end, keyword(word))

    def _known_signal(self, run: str, start: int) -> str | None:
        """The known signal that the run begins with, if the run can be read in only one way."""
        parts = run.split("-")
        whole = self._readings(parts)
        if len(whole) > 1:
            raise error_at(
                self._text,
                start,
                f"'{run}' may be a name or a subtraction. "
                f'Write "{whole[-1]}" in quotes for the name, or put spaces round the minus.',
            )
        return whole[0] if whole and not _NUMBER.fullmatch(whole[0]) else None

    def _readings(self, parts: list[str]) -> list[str]:
        """Each first term with which the parts read as a difference of signals and numbers."""
        terms: dict[int, list[str]] = {}
        for first in reversed(range(len(parts) if self._signals else 0)):
            ends = (end for end in range(first + 1, len(parts) + 1) if terms.get(end, True))
            spans = ("-".join(parts[first:end]) for end in ends)
            terms[first] = [
                span for span in spans if composed(span) in self._signals or _NUMBER.fullmatch(span)
            ]
        return terms.get(0, [])
