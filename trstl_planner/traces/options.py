"""Options for reading a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from trstl_planner.errors import InputError

#: How many of each unit make a second.
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600}


@dataclass(frozen=True)
class LogOptions:
    """None leaves the choice to the reader, which asks when a log is ambiguous."""

    time_column: str | None = None
    time_unit: str | None = None
    decimal: Literal[".", ","] | None = None
    #: The longest time between samples, in seconds, that may be bridged by a straight line.
    max_gap: float | None = None
    #: For a bag, the topic that holds an agent's odometry or pose.
    topics: Mapping[str, str] = field(default_factory=dict)
    twist_frame: Literal["child", "world"] = "child"

    def __post_init__(self) -> None:
        for what, value, choices in (
            ("time unit", self.time_unit or "s", tuple(PER_SECOND)),
            ("decimal mark", self.decimal or ".", (".", ",")),
            ("twist's frame", self.twist_frame, ("child", "world")),
        ):
            if value not in choices:
                raise InputError(f"The {what} must be one of {choices}, not {value!r}.")
        if self.max_gap is not None and not self.max_gap > 0:
            raise InputError(f"The longest gap must be above 0 s, not {self.max_gap}.")


DEFAULTS = LogOptions()
