"""What one replan of a schedule leaves for the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from trstl_planner.arrays import Bools, Floats
from trstl_planner.synthesis.schedule.itinerary import Itinerary
from trstl_planner.synthesis.schedule.roadmap import Layout


@dataclass(frozen=True)
class Attempts:
    """What earlier replans have tried, and have yet to."""

    #: For each robot whose last new route was refused: when to try again, and how often it was.
    retries: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    #: The robots whose paths have less room than the margin, which has grown.
    cramped: tuple[int, ...] = ()
    #: The robots whose paths still serve tasks that they no longer have.
    outdated: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Subtask:
    """What one robot has to do for a task, for as long as it is open which robot, or when."""

    task: str
    #: The robots that can still do it, and the ways to do it.
    members: tuple[int, ...]
    ways: tuple[Itinerary, ...]
    #: None while it is in no robot's itinerary.
    robot: int | None = None
    #: When to look for a robot again, and how often that has failed.
    retry: int = 0
    failures: int = 0


@dataclass(frozen=True, eq=False)
class Memo:
    """All that a new replanner needs to take over from one whose process died."""

    #: The first plan's start, its margins from walls and from regions' edges, and its level.
    start: Floats
    margins: tuple[float, float]
    level: int
    layout: Layout
    itineraries: tuple[Itinerary, ...]
    #: The margin that the order was found with, and times for each path that give that order.
    margin: float
    timelines: tuple[Floats, ...]
    #: The robots that would be sooner if they did not keep to the first plan's timing.
    in_hand: Bools
    is_disturbed: bool = False
    attempts: Attempts = field(default_factory=Attempts)
    #: Tasks with a deadline that has passed.
    missed: frozenset[str] = frozenset()
    subtasks: tuple[Subtask, ...] = ()
    #: The release of each job that has been taken on since the first plan.
    jobs: Mapping[str, int] = field(default_factory=dict)
