"""What a protocol for robots that steer themselves is given, and what it tells. Units are SI."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission


class Handling(NamedTuple):
    """A load that is put on or taken off."""

    order: str
    is_pick: bool
    #: Whether it is the load of a cancelled order, which goes back.
    is_return: bool


@dataclass(frozen=True, eq=False)
class Path:
    points: Floats
    along: Floats

    def at(self, distance: float) -> Floats:
        return np.array([np.interp(distance, self.along, axis) for axis in self.points.T])

    def part(self, start: float, end: float) -> "Path":
        inner = (self.along > start + 1e-9) & (self.along < end - 1e-9)
        points = np.vstack([self.at(start), self.points[inner], self.at(end)])
        return Path(points, np.concatenate([[start], self.along[inner], [end]]))

    def locate(self, position: Floats, deviation: float) -> tuple[float, float]:
        """How far along a robot is, and how far off. Where the path comes by twice within the
        deviation, the robot has not yet driven what lies between."""
        starts, ways = self.points[:-1], np.diff(self.points, axis=0)
        shares = ((position - starts) * ways).sum(axis=1) / np.maximum((ways**2).sum(axis=1), 1e-18)
        shares = shares.clip(0, 1)
        offs = np.linalg.norm(starts + ways * shares[:, None] - position, axis=1)
        is_first_best = (offs <= deviation) & (offs <= np.append(offs[1:], np.inf) - 1e-9)
        k = int(is_first_best.argmax() if is_first_best.any() else offs.argmin())
        return float(self.along[k] + shares[k] * (self.along[k + 1] - self.along[k])), float(
            offs[k]
        )


@dataclass(frozen=True, eq=False)
class Stretch:
    """What a robot may drive, at any speed, as long as it keeps within its deviation.

    Stretches with one `series` are parts of one path, and `until` never falls. Once a robot has
    been told of another series, it must drive nothing more of the last.
    """

    series: object
    #: From where the robot was measured, through `until`, to where it will probably go on.
    path: Path
    until: float
    #: Whether the robot has something to do at `until`, or its route ends there.
    is_stop: bool = False
    #: The yaw to have there, and how near it must come.
    heading: float | None = None
    tolerance: float = 0.0
    #: Whether it stands at such a stop, but not near enough, or not at that yaw.
    is_off: bool = False
    #: What it is to do now, where it stands.
    handling: Handling | None = None
    charges: bool = False
    #: It is to stand for now, and keeps its stretch.
    is_held: bool = False


@dataclass(frozen=True)
class Status:
    #: Whether it stands, and has been sent nothing that it could still drive or do.
    is_idle: bool = False
    #: Why it cannot drive, in words.
    trouble: str | None = None
    #: The handling that it has been sent and has not ended, and those that it says are done.
    doing: Handling | None = None
    done: frozenset[Handling] = frozenset()
    #: Whether it confirms each handling. If not, one ends once the robot has stood for its time.
    confirms: bool = False


@dataclass(frozen=True)
class Report:
    robot: str
    status: Status
    #: If there is a new one: x, y, vx, vy, the yaw and the turn rate.
    measured: tuple[float, ...] | None = None
    charge: float | None = None


class Link(Protocol):
    """`receive` comes before each tick, and `send` after it. Neither may block."""

    def follow(self, mission: Mission) -> None:
        """Serve this mission's robots that have the link's driver."""

    def receive(self, now: float, run: int | None) -> Iterable[Report]:
        """One for each robot. `run` tells this run's handlings from those of others."""

    def send(self, now: float, stretches: Mapping[str, Stretch] | None, is_stored: bool) -> None:
        """A robot with no stretch is to stop. With None, the robots are under other control.
        `is_stored` says that a restart would know of every handling that has ended."""

    def take_notes(self) -> Iterable[str]:
        """Sentences for the operator, each of which is given once."""

    def close(self) -> None: ...
