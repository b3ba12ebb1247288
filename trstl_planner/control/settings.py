"""What the controller has to be told about the robots and the link to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from trstl_planner.errors import InputError

#: Seconds for which a robot holds its last command before it brakes of its own accord.
COMMAND_TIMEOUT = 0.3


@dataclass(frozen=True)
class Settings:
    """Times are in seconds and lengths in metres."""

    #: The frame that measurements must be in. None takes any.
    frame: str | None = None
    #: An agent whose newest good measurement is older than this is silent.
    stale_after: float = 0.5
    #: How long the robots hold a command when no other follows.
    command_timeout: float = COMMAND_TIMEOUT
    #: The longest time between commands. The period is the mission's step, divided to fit.
    max_period: float = 0.05
    #: The time constant of the tracking feedback.
    response: float = 0.2
    #: A robot further than this from its course is not trusted to follow it.
    tolerance: float = 0.1
    #: Whether to set off on the other tasks when some cannot be met from the start.
    allow_partial: bool = False

    def __post_init__(self) -> None:
        for name in ("stale_after", "command_timeout", "max_period", "response", "tolerance"):
            value = getattr(self, name)
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be a finite number above 0, not {value}.")
