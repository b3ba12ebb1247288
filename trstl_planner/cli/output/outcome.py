"""What a command returns: an exit status, and its answer for programs and for people."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum


class Exit(IntEnum):
    SATISFIED = 0
    VIOLATED = 1
    BAD_INPUT = 2
    UNDECIDED = 3
    INTERRUPTED = 130

    #: The name for commands that give no verdict.
    DONE = 0

    @classmethod
    def of(cls, satisfied: bool | None) -> Exit:
        if satisfied is None:
            return cls.UNDECIDED
        return cls.SATISFIED if satisfied else cls.VIOLATED


@dataclass(frozen=True)
class Outcome:
    """`data` is printed under `--json`, and `text` otherwise."""

    status: Exit
    data: Mapping[str, object]
    text: str
