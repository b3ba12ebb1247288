"""What a command returns: an exit status, and its answer for programs and for people."""

from __future__ import annotations

import json
import math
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


def to_json(data: Mapping[str, object]) -> str:
    """Strict JSON on one line: infinity is "inf" or "-inf", and an unknown number is null."""
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return _number(float(value))
    return value


def _number(value: float) -> float | str | None:
    if math.isnan(value):
        return None
    if math.isinf(value):
        return str(value)
    # Twelve digits hide rounding error, and keep a tiny value's sign. -0.0 + 0.0 is 0.0.
    return float(f"{value:.12g}") + 0.0
