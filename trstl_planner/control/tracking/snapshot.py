"""The fleet at one instant, as far as it is known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from trstl_planner.arrays import Floats


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The agents' states, `phase` seconds into a step."""

    step: int
    phase: float
    states: Mapping[str, Floats]
    #: For each silent agent, how far it may be from its state here.
    stale: Mapping[str, float]
    #: The agents that can be seen, but do not act on their commands.
    stuck: frozenset[str]
