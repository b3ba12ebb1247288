"""What a fleet is told anew at each replan: its open orders, its charges, and what an operator has
ruled. Robots are numbered, and times are steps.

An order is a job whose visits change the load. Once its load is on board, only the last is left.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import shapely

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import NEVER, Job, MovingObstacle, Region, Visit


@dataclass(frozen=True, eq=False)
class Bay:
    """A place for an idle robot. A `spot` is one that the site has not set aside for that."""

    region: Region
    kind: Literal["charger", "parking", "spot"]
    tolerance: float
    heading: float | None = None

    @cached_property
    def place(self) -> tuple[float, float]:
        return centre_of(self.region)


@dataclass(frozen=True)
class Charge:
    """The steps of driving before a battery is down to its reserve: now, and when it is full."""

    left: float
    full: float

    @property
    def share(self) -> float:
        return self.left / self.full


@dataclass(frozen=True, eq=False)
class OrderJob:
    job: Job
    eligible: tuple[int, ...]
    release: int

    @cached_property
    def visits(self) -> list[Visit]:
        return list(self.job.ways[0].tour.visits)

    @cached_property
    def rank(self) -> tuple[int, float]:
        """The least comes first: by priority, and then by deadline."""
        last = self.visits[-1]
        return -last.priority, min(last.latest.base + last.dwell.base, NEVER)

    @cached_property
    def robots(self) -> frozenset[int]:
        return frozenset(self.eligible)

    @cached_property
    def size(self) -> float:
        return -self.visits[-1].load

    @cached_property
    def places(self) -> list[tuple[float, float]]:
        return [centre_of(visit.region) for visit in self.visits]

    @property
    def has_deadline(self) -> bool:
        return self.rank[1] < NEVER / 2

    @property
    def is_on_board(self) -> bool:
        return len(self.visits) == 1


@dataclass(frozen=True, eq=False)
class Operation:
    orders: Mapping[str, OrderJob] = field(default_factory=dict)
    #: With none, an idle robot stays where it is.
    bays: tuple[Bay, ...] = ()
    charges: Mapping[int, Charge] = field(default_factory=dict)
    closed: tuple[Region, ...] = ()
    #: The robots that take on no more work.
    withdrawn: frozenset[int] = frozenset()
    is_paused: bool = False
    #: What moves on the floor besides the fleet, from now on.
    obstacles: tuple[MovingObstacle, ...] = ()

    @cached_property
    def places(self) -> Floats:
        """Of the bays."""
        return np.array([bay.place for bay in self.bays]).reshape(-1, 2)

    @cached_property
    def index(self) -> shapely.STRtree:
        """Of those places."""
        return shapely.STRtree(np.asarray(shapely.points(self.places)))

    @property
    def is_empty(self) -> bool:
        return not (self.orders or self.bays or self.closed or self.withdrawn or self.is_paused)


def centre_of(region: Region) -> tuple[float, float]:
    box = region.box
    return (box.lo[0] + box.hi[0]) / 2, (box.lo[1] + box.hi[1]) / 2


def is_order(job: Job) -> bool:
    return any(visit.load for visit in job.ways[0].tour.visits)
