"""A schedule, and the robots' progress along it. Times are in the mission's steps."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.synthesis.fleet.requirements import Time


@dataclass(frozen=True, eq=False)
class Path:
    """Straight between its points, which have three coordinates."""

    points: Floats
    #: Rows of a distance along it, and when the robot arrives there and leaves.
    marks: Floats
    #: A plan's B-spline control points from the one before `first_step`, each with its distance.
    knots: Floats = field(default_factory=lambda: np.zeros((0, 4)))
    first_step: int = 0


@dataclass(frozen=True)
class Stop:
    """Where on a path a visit is made: from `enters` on, and before going past `leaves`."""

    number: int
    region: int
    enters: float
    leaves: float
    earliest: Time
    dwell: Time


@dataclass(frozen=True)
class Deadline:
    task: str
    at: float
    latest: Time
    #: The visit that begins there, if the robot has to stay for it.
    stop: int | None = None


@dataclass(frozen=True, eq=False)
class PathTasks:
    """A robot's tasks as constraints on its progress along one path."""

    #: Pairs of a distance and a step: the robot goes past the first only after the second.
    holds: tuple[tuple[float, float], ...] = ()
    stops: tuple[Stop, ...] = ()
    deadlines: tuple[Deadline, ...] = ()
    #: Where it is in a zone that it shares with one other robot: the zone's number, and the ends.
    zones: tuple[tuple[int, float, float], ...] = ()
    #: Where each visit is made, by its number.
    places: dict[int, float] = field(default_factory=dict)
    #: For the executor: the regions of the stops, and those of the invariants.
    regions: Floats = field(default_factory=lambda: np.zeros(2))


@dataclass(frozen=True, eq=False)
class Assignment:
    """One robot's part of a schedule."""

    path: Path
    #: The step at which it was made, which tells it from the robot's other assignments.
    made_at: int
    #: None if they are not known. The robot may then never be ahead of its plan.
    tasks: PathTasks | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """For robots with one number of dimensions. Arrays have an entry for each of them."""

    robots: tuple[str, ...]
    assignments: tuple[Assignment, ...]
    #: The passing order, as a message for the executor.
    order: Floats
    made_at: int
    #: Whether each robot leaves its plan's timing, to get ahead.
    hurries: Bools
    #: The robustness level that sets how long a visit lasts.
    level: int = 0
    #: It can replace the last schedule only while no robot will go further than this along that.
    commits: Floats | None = None

    @property
    def is_timed(self) -> bool:
        """Whether the robots keep to their plan's clock, as they do under MPC."""
        return self.assignments[0].tasks is None


@dataclass(frozen=True, eq=False)
class Progress:
    """Arrays over a schedule's robots, at the start of a step."""

    #: In three coordinates, and in metres a step.
    positions: Floats
    velocities: Floats
    #: How far along its path each robot is, and where it would come to rest if it braked now.
    along: Floats
    committed: Floats
    #: The number of its next visit, and when that began, or infinity.
    stage: Floats
    begun: Floats
    #: The steps for which it has not obeyed its commands, or has been stale.
    stalled: Floats
    #: The steps for which it has stood though the order lets it go, and who is in its way, or −1.
    blocked: Floats
    waits_for: Floats
    on_time: Bools
    #: How far a stale robot may be from its position. It is negative for any other.
    spread: Floats
