"""The compiled core. Lengths are in metres, and times in the mission's steps.

A robot's number is its place in its fleet. The headers explain each field.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeAlias

from typing_extensions import Self

from trstl_planner.arrays import Floats

#: A point may be given with fewer than three axes, and comes back with three.
Point: TypeAlias = tuple[float, ...]
_Point: TypeAlias = Sequence[float] | Floats
_JobId: TypeAlias = tuple[str, int]

NEVER: int
SOURCE_DIGEST: str

class _Value:
    """It can be pickled."""

    def replace(self, **fields: Any) -> Self: ...

# The map: model/space.hpp

@dataclass(frozen=True)
class Box:
    lo: _Point = ...
    hi: _Point = ...

@dataclass(frozen=True)
class HalfSpace:
    normal: _Point
    limit: float

@dataclass(frozen=True)
class ConvexPiece:
    faces: Sequence[HalfSpace]
    box: Box

@dataclass(frozen=True)
class Region:
    clauses: Sequence[Sequence[ConvexPiece]]
    name: str = ...
    key: str = ...
    shapes: Sequence[tuple[str, bool]] = ...
    box: Box = ...
    margin: float = ...
    @property
    def id(self) -> int: ...
    def depths(self, points: Floats | Sequence[_Point]) -> list[float]: ...

class FreeSpace:
    def __init__(
        self, dimensions: int, extent: Box, far: float, walls: Floats, open: Region
    ) -> None: ...
    def clearances(self, points: Floats) -> list[float]: ...

# Jobs and robots: model/job.hpp and model/robot.hpp

@dataclass(frozen=True)
class Time(_Value):
    base: float
    slope: float = ...
    def at(self, level: float) -> float: ...
    def __add__(self, other: Time | float) -> Time: ...
    def __sub__(self, other: Time) -> Time: ...
    def __lt__(self, other: Time) -> bool: ...
    def __le__(self, other: Time) -> bool: ...

@dataclass(frozen=True)
class Visit(_Value):
    job: _JobId
    index: int
    region: Region
    earliest: Time
    latest: Time
    dwell: Time = ...
    leave: Time | None = ...
    after: int = ...
    within: Time | None = ...
    def coincides(self, other: Visit) -> bool: ...

@dataclass(frozen=True)
class Rule(_Value):
    job: _JobId
    region: Region
    first: Time
    last: Time
    since: int = ...
    until: int = ...

@dataclass(frozen=True)
class Mutex(_Value):
    job: _JobId
    region: Region
    partner: str
    partner_region: Region
    first: Time
    last: Time

@dataclass(frozen=True)
class Tour(_Value):
    visits: Sequence[Visit] = ...
    rules: Sequence[Rule] = ...
    mutexes: Sequence[Mutex] = ...
    @property
    def jobs(self) -> set[_JobId]: ...
    @property
    def regions(self) -> list[Region]: ...
    def __add__(self, other: Tour) -> Tour: ...
    def delayed(self, steps: float) -> Tour: ...
    def only(self, job: _JobId) -> Tour: ...

@dataclass(frozen=True)
class Way(_Value):
    robots: Sequence[str]
    tour: Tour

@dataclass(frozen=True)
class Job(_Value):
    id: _JobId = ...
    ways: Sequence[Way] = ...
    repeats: bool = ...

@dataclass(frozen=True)
class Prices:
    slack_scale: float
    lost: float
    time: float
    driving: float
    split: float

@dataclass(frozen=True)
class Robot(_Value):
    name: str
    radius: float = ...
    speed: float = ...
    accel: float = ...
    round: bool = ...
    turn: float = ...

@dataclass(frozen=True)
class RobotState(_Value):
    position: _Point = ...
    velocity: _Point = ...
    yaw: float = ...
    stale: bool = ...
    uncertainty: float = ...
    past: Floats = ...
    along: float = ...
    on_time: bool = ...
    stalled: int = ...
    blocked: int = ...
    waits_for: int = ...
    released: float = ...
    stage: int = ...
    begun: float = ...
    ended: Sequence[float] = ...

# The schedule: schedule/

@dataclass(frozen=True)
class TimedTour(_Value):
    tour: Tour
    steps: Sequence[int]

class Route:
    def __init__(
        self,
        robot: Robot,
        places: Floats,
        velocities: Floats,
        step: int,
        approach: int = 0,
        timed: TimedTour | None = None,
        depth: float = 0.0,
    ) -> None: ...
    @staticmethod
    def standing(robot: Robot, place: _Point, step: int) -> Route: ...
    @property
    def keeps_time(self) -> bool: ...
    @property
    def cuts_corners(self) -> bool: ...
    @property
    def points(self) -> Floats: ...
    @property
    def along(self) -> list[float]: ...
    def left(self, state: RobotState, step: float) -> Tour: ...
    def stop_for(self, visit: Visit) -> int: ...
    def room(self, space: FreeSpace, radius: float, state: RobotState) -> float: ...

class Schedule:
    def __init__(self, robots: Sequence[Robot], routes: Sequence[Route], gap: float) -> None: ...
    @property
    def robots(self) -> list[Robot]: ...
    @property
    def gap(self) -> float: ...
    @property
    def level(self) -> int: ...
    @property
    def made_at(self) -> int: ...
    @property
    def ignores_timetable(self) -> list[bool]: ...
    @property
    def assumed(self) -> dict[int, RobotState]: ...
    def route(self, robot: int) -> Route: ...
    def within(self, room: float) -> list[int]: ...
    def driven(
        self, level: int, ignores_timetable: Sequence[bool], assumed: dict[int, RobotState]
    ) -> Schedule: ...

class Clock(Enum):
    PREDICTED = 0
    ALONE = 1
    PLANNED = 2

@dataclass(frozen=True)
class Arrival:
    job: _JobId
    latest: Time
    time: float

@dataclass(frozen=True)
class Holdback:
    follower: int
    at: float
    passed: float
    steps: float
    lateness: float

@dataclass(frozen=True)
class Crossing:
    entry: int
    time: float
    is_reversible: bool
    now: Holdback
    reversed: Holdback

class Prediction:
    def __init__(
        self,
        schedule: Schedule,
        states: Sequence[RobotState],
        stalls: Sequence[float],
        now: int,
        level: int,
    ) -> None: ...
    @property
    def schedule(self) -> Schedule: ...
    @property
    def states(self) -> list[RobotState]: ...
    @property
    def level(self) -> int: ...
    @property
    def is_acyclic(self) -> bool: ...
    def route(self, robot: int) -> Route: ...
    def state(self, robot: int) -> RobotState: ...
    def left(self, robot: int) -> Tour: ...
    def arrivals(self, robot: int, clock: Clock = ...) -> list[Arrival]: ...
    def slacks(self, robot: int, clock: Clock = ...) -> list[tuple[str, float]]: ...
    def cost(self, robot: int, clock: Clock, prices: Prices) -> float: ...
    def delay(self, robot: int, clock: Clock = ...) -> float: ...
    def finish(self, robot: int, clock: Clock = ...) -> float: ...
    def sample(self, robot: int, steps: int) -> Floats: ...
    def crossings(self, followers: set[int], until: float) -> list[Crossing]: ...
    def with_reversed(self, entries: Sequence[int]) -> Prediction: ...
    def with_gap(self, gap: float) -> Prediction: ...
    def without(self, robot: int, jobs: set[_JobId]) -> Prediction: ...
    def at_best_level(self, highest: int, error: float) -> Prediction: ...

# The searches: roadmap/, search/ and tours/

class TimeLimit:
    """A call that passes it raises `OutOfTime`."""

    def __init__(self, seconds: float) -> None: ...

@dataclass(frozen=True)
class Contour:
    radius: float
    points: Floats

@dataclass(frozen=True)
class Landmarks:
    regions: Sequence[Region]
    contours: Sequence[Contour]
    places: Floats
    exact: Floats

@dataclass(frozen=True)
class SearchScales:
    pitch: float
    comfort: float
    deviation: float
    wall_margin: float
    conflict_cost: float
    length_cost: float
    time_cost: float
    time_resolution: float
    cost_resolution: float

@dataclass(frozen=True)
class Timeframe:
    last: int = ...
    horizon: int = ...
    skew: int = ...
    least_headway: int = ...
    closed_loop: bool = ...

@dataclass(frozen=True)
class RerouteScales:
    gap: float
    least_gap: float
    margin: float
    length_cost: float
    time_cost: float
    pace: float

@dataclass(frozen=True)
class TourScales:
    last: int
    top: int = ...
    driving_cost: float = ...
    pace: float = ...
    stop_steps: float = ...
    stop_share: float = ...
    stop_turn: float = ...
    most_kinds: int = ...

@dataclass(frozen=True)
class Timetable:
    controls: Floats
    tours: list[TimedTour]

@dataclass(frozen=True)
class Insertion:
    cost: float
    slack: float
    robot: int
    tour: Tour

@dataclass(frozen=True)
class Column:
    robot: int
    level: int
    cost: float
    jobs: Sequence[int]
    ways: Sequence[int] = ...
    visits: Sequence[int] = ...

class Outcome(Enum):
    SOLVED = 0
    #: Conflicts remain, and more effort may resolve them.
    UNFINISHED = 1
    #: Some robot cannot make its own tour on this roadmap.
    UNREACHABLE = 2

class Router:
    def __init__(
        self,
        space: FreeSpace,
        robots: Sequence[Robot],
        states: Sequence[RobotState],
        landmarks: Landmarks,
        scales: SearchScales,
        times: Timeframe,
        seed: int,
        limit: TimeLimit,
    ) -> None: ...
    @property
    def space(self) -> FreeSpace: ...
    @property
    def nodes(self) -> int: ...
    @property
    def deviation(self) -> float: ...
    @property
    def effort(self) -> int: ...
    @property
    def unable(self) -> int: ...
    @property
    def deadlock(self) -> tuple[int, int, Point]: ...
    def best_tours(
        self,
        robot: int,
        jobs: Sequence[Job],
        scales: TourScales,
        count: int,
        width: int,
        limit: TimeLimit,
    ) -> list[tuple[int, Tour]]: ...
    def assign(self, robot: int, tours: Sequence[Tour]) -> None: ...
    def solve(self, level: float, speedup: float, effort: float, limit: TimeLimit) -> Outcome: ...
    def freeze(self, solved: bool, limit: TimeLimit) -> None: ...
    def calibrate(self, limit: TimeLimit) -> None: ...
    def timetable(self, level: int, speedup: float, limit: TimeLimit) -> Timetable | None: ...
    def sample(self) -> Floats: ...
    def resume(self, scales: RerouteScales) -> None: ...
    def prepare(self, robot: int, region: Region) -> None: ...
    def insertions(
        self,
        times: Prediction,
        job: Job,
        robots: Sequence[int],
        scales: TourScales,
        prices: Prices,
        each: int,
    ) -> list[Insertion]: ...
    def reroute(
        self,
        times: Prediction,
        changed: dict[int, Tour],
        wanted: Sequence[int],
        level: int,
        effort: float,
        limit: TimeLimit,
    ) -> tuple[Prediction, list[int]] | None: ...

class TourSearch:
    def __init__(
        self,
        jobs: Sequence[Job],
        robots: Sequence[str],
        routers: tuple[Router, ...],
        scales: TourScales,
    ) -> None: ...
    def improve(self, effort: float, anneals: bool, limit: TimeLimit) -> None: ...
    def learn_detours(self, least: float, limit: TimeLimit) -> bool: ...
    def best(self) -> list[Column]: ...
    def pool(self) -> list[Column]: ...
    def tour(self, robot: int) -> Tour: ...
    def spare(self) -> list[float]: ...
    def offer(self, columns: Sequence[Column]) -> None: ...
    def delay(self, losses: Sequence[tuple[int, int, float]]) -> None: ...

# Traffic control: traffic/

@dataclass(frozen=True)
class Sweep:
    a: _Point
    b: _Point
    s: float = ...
    spread: float = ...

@dataclass(frozen=True)
class Release:
    until: float
    space: list[Sweep]
    route: int
    given_back: int

@dataclass(frozen=True)
class Failure:
    job: str
    robot: str
    region: str
    kind: str
    step: int

class Traffic:
    def __init__(self, robots: Sequence[Robot], least_room: float) -> None: ...
    @property
    def states(self) -> list[RobotState]: ...
    def admits(self, schedule: Schedule) -> bool: ...
    def adopt(self, schedule: Schedule, kept: set[int] = ...) -> None: ...
    def begin_step(self, step: int, margin: float) -> None: ...
    def report(self, robot: int, state: RobotState, measured: _Point) -> None: ...
    def extend(self, robot: int, wanted: float, deviation: float) -> None: ...
    def release(self, robot: int) -> Release: ...
    def failures(self) -> list[Failure]: ...

# The references of our own tracking: tracking/

@dataclass(frozen=True)
class Observation:
    position: _Point
    velocity: _Point = ...
    yaw: float = ...
    stale: bool = ...
    uncertainty: float = ...

@dataclass(frozen=True)
class StallScales:
    response_share: float
    least_stride: float
    turn_share: float
    least_spin: float
    probe: float
    long_stall: int

@dataclass(frozen=True)
class Reference:
    position: Point
    velocity: Point
    accel: Point
    yaw: float
    spin: float
    off_path: float

class Followers:
    def __init__(
        self,
        space: FreeSpace,
        robots: Sequence[Robot],
        commanded: Sequence[bool],
        scales: StallScales,
    ) -> None: ...
    @property
    def obstructing(self) -> list[bool]: ...
    def step(
        self,
        traffic: Traffic,
        seen: Sequence[Observation],
        step: int,
        margin: float,
        stopping: bool,
    ) -> None: ...
    def leave_paths(self, traffic: Traffic, share: float) -> list[bool]: ...
    def reference(self, robot: int) -> Reference: ...
