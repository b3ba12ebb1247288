"""The errors that a user can cause or act on. Anything else that is raised is a bug."""

import difflib
from collections.abc import Iterable


class TrstlError(Exception):
    """The base of every error that is meant to be shown without a traceback."""


class InputError(TrstlError, ValueError):
    """Bad input: the cause, and what is known of the place. Lines and columns count from 1."""

    def __init__(
        self,
        cause: str,
        file: str | None = None,
        line: int | None = None,
        column: int | None = None,
    ) -> None:
        super().__init__(cause, file, line, column)
        self.cause = cause
        self.file = file
        self.line = line
        self.column = column

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.line is not None:
            place.append(f"line {self.line}")
        if self.column is not None:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class SolverError(TrstlError, RuntimeError):
    """The solver failed, which says nothing about whether the mission can be met."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that names the closest known word, or nothing if none is close."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""
