"""A place in a formula's tokens, shared by the parsers of formulas, arithmetic and intervals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from trstl_planner.errors import InputError
from trstl_planner.logic.lexer import Lexer, Token, by_composed, composed, error_at
from trstl_planner.logic.limits import MAX_BRACKET_DEPTH, MAX_CHARACTERS

Role = Literal["signal", "agent", "region"]
#: The members of each group of agents.
Groups = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Mention:
    """A name, and its offset in the formula's text."""

    kind: Role
    name: str
    offset: int


class Cursor:
    def __init__(self, text: str, signals: Iterable[str], max_size: int) -> None:
        if len(text) > (longest := min(max_size, MAX_CHARACTERS)):
            cause = f"The formula has {len(text):,} characters, past the limit of {longest:,}."
            raise error_at(text, 0, cause)
        self.text = text
        self.signals = by_composed(tuple(signals))
        #: Where a role, some owners and a field were first named together.
        self._offsets: dict[tuple[Role, tuple[str, ...], str], int] = {}
        #: For each variable in scope, its placeholder and the agents that it stands for.
        self.variables: dict[str, tuple[str, Sequence[str]]] = {}
        self._tokens = Lexer(text, self.signals).tokens()
        self._index = 0
        self._closers: dict[int, int] = {}
        self._lists: set[int] = set()
        self._match_brackets()

    def _match_brackets(self) -> None:
        """Pair brackets of any kind, since an interval such as (0, 2] mixes them."""
        opened: list[int] = []
        for index, token in enumerate(self._tokens):
            if token.kind in ("(", "[", "{"):
                opened.append(index)
                if len(opened) > MAX_BRACKET_DEPTH:
                    cause = f"Brackets are nested past the limit of {MAX_BRACKET_DEPTH} deep."
                    raise self.error(cause, token)
            elif token.kind in (")", "]", "}") and opened:
                self._closers[opened.pop()] = index
            elif token.kind == "," and opened:
                self._lists.add(opened[-1])

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._index + ahead, len(self._tokens) - 1)]

    @property
    def previous(self) -> Token:
        return self._tokens[self._index - 1]

    def after_bracket(self, ahead: int = 0) -> Token:
        """The token after the bracket that closes this one, or the end if none does."""
        return self._tokens[self._closers.get(self._index + ahead, -2) + 1]

    def at_list(self) -> bool:
        """Whether this is a bracket that holds a comma of its own."""
        return self._index in self._lists

    def take(self) -> Token:
        token = self.peek()
        self._index += token.kind != "end"
        return token

    def accept(self, *kinds: str) -> Token | None:
        return self.take() if self.peek().kind in kinds else None

    def expect(self, wanted: str, *kinds: str) -> Token:
        if self.peek().kind not in kinds:
            raise self.unexpected(wanted)
        return self.take()

    def name(self, role: Role) -> str:
        """Take a name, and record where it stands. A variable gives its placeholder."""
        token = self.expect(f"the name of the {role}", "name", "word")
        name = self.signals.get(composed(token.text), token.text)
        owner = name.rpartition(".")[0] if role == "signal" else name
        is_bound = role != "region" and owner in self.variables
        read, agents = self.variables[owner] if is_bound else (owner, [owner])
        field = name[len(owner) :]
        self.mention(role, agents, field, token)
        return read + field

    def mention(self, role: Role, owners: Iterable[str], field: str, token: Token) -> None:
        self._offsets.setdefault((role, tuple(owners), field), token.start)

    def mentions(self) -> tuple[Mention, ...]:
        """The names so far, with a group's members for the group. A repeat is left out."""
        return tuple(
            Mention(role, owner + field, offset)
            for (role, owners, field), offset in self._offsets.items()
            for owner in owners
        )

    def since(self, first: Token) -> str:
        """The text from a token up to the last one taken, on one line."""
        lines = self.text[first.start : self.previous.end].splitlines()
        return " ".join(line.strip() for line in lines)

    def error(self, cause: str, token: Token | None = None) -> InputError:
        return error_at(self.text, (token or self.peek()).start, cause)

    def unexpected(self, wanted: str, hint: str = "") -> InputError:
        token = self.peek()
        found = "the formula ends" if token.kind == "end" else f"found '{token.text[:60]}'"
        return self.error(f"Expected {wanted}, but {found}.{hint}")
