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
    #: The longest time between samples, in seconds, that is bridged by a straight line.
    max_gap: float | None = None
    #: For a bag, the topic that holds an agent's odometry or pose, or its frame on /tf.
    topics: Mapping[str, str] = field(default_factory=dict)
    twist_frame: Literal["child", "world"] = "child"
    #: For a bag, the frame that the mission's coordinates are in.
    frame: str | None = None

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


@dataclass(frozen=True)
class Expected:
    """What a log is read for. Any guess of a unit or a frame is tested against it."""

    dt: float | None = None
    continuous: bool = False
    #: The longest bounded interval of the formulas, in seconds. Zero if there is none.
    lookahead: float = 0.0
    #: Where each agent starts in the mission.
    starts: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
