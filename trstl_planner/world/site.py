"""What a site has besides its walls: stations, zones with rules, and lanes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from trstl_planner.arrays import Floats
from trstl_planner.world.shapes import Shape

StationKind = Literal["work", "parking", "charger"]

#: A robot stands if it is no faster than this, in m/s. It is docked within this many radians.
STANDING_SPEED, DOCKING_ANGLE = 0.05, 0.1
#: The metres that a robot's centre may be from its lane.
LANE_WIDTH = 0.25


@dataclass(frozen=True)
class Station:
    """A place to stand, within `tolerance` metres. Only a differential drive has a heading."""

    position: tuple[float, float]
    heading: float | None = None
    kind: StationKind = "work"
    tolerance: float = 0.1

    def holds(self, place: Iterable[float]) -> bool:
        return math.dist(place, self.position) <= self.tolerance


@dataclass(frozen=True, eq=False)
class Zone:
    """Rules for the robots whose centres are in a shape."""

    shape: Shape
    robots: tuple[str, ...]
    #: Limits on the length of the velocity: in m/s, and as a share of each robot's `max_speed`.
    max_speed: float = math.inf
    speed_share: float = math.inf
    #: A heading. No velocity has a component against it.
    one_way: float | None = None
    #: The most of those robots in it at one time.
    capacity: int | None = None

    def speed_limit(self, top_speed: float) -> float:
        """For a robot with that `max_speed`."""
        return min(self.max_speed, self.speed_share * top_speed)


@dataclass(frozen=True)
class Lane:
    """A straight from one node to another, for that direction only. Its limits are as a zone's."""

    start: int
    end: int
    max_speed: float = math.inf
    speed_share: float = math.inf


@dataclass(frozen=True, eq=False)
class LaneGraph:
    #: Rows of x and y.
    nodes: Floats
    lanes: tuple[Lane, ...]
