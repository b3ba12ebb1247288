"""Who passes before whom, where, and with how much time to spare."""

from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.bodies import body_groups, gaps_of
from trstl_planner.monitor.motion import length
from trstl_planner.monitor.passing.conflicts import Conflicts, conflicts_of, meeting_points
from trstl_planner.traces.trace import Trace


@dataclass(frozen=True)
class Passing:
    """A stretch that two robots share, at the point where the second follows most closely."""

    leader: str
    follower: str
    point: tuple[float, ...]
    #: When the leader has left that point, and when the follower comes to it.
    leaves: float
    arrives: float

    @property
    def spare(self) -> float:
        """How far the leader may fall behind before the two would collide, if nobody waits."""
        return round(self.arrives - self.leaves, 9)

    @property
    def tightness(self) -> tuple[float, float]:
        """Sorts the tightest first, and the earliest among equals."""
        return self.spare, self.arrives


class Stretches:
    """A stretch is a run of a follower's steps that all come after one leader's."""

    def __init__(self, conflicts: Conflicts) -> None:
        self.conflicts = conflicts
        self.fleet, self.cells = conflicts.fleet, conflicts.contacts
        self.points = meeting_points(self.fleet, self.cells)
        leader, follower, a, b = self.cells
        # A follower that stands on the stretch, or misses the leader for a step, is still on it.
        moves = length(np.diff(self.fleet.motion.points, axis=1)) > 1e-6
        driven = moves.cumsum(axis=1)[follower, b]
        is_new_pair = np.diff([leader, follower], prepend=-1).any(axis=0)
        self.stretch: Ints = np.cumsum(is_new_pair | (np.diff(driven, prepend=0) > 2)) - 1
        by_lag = np.lexsort([b - a, self.stretch])
        tightest = by_lag[np.diff(self.stretch[by_lag], prepend=-1) > 0]
        names, times = self.fleet.names, self.fleet.motion.times.tolist()
        self.passings = [
            Passing(names[i], names[j], tuple(point), times[first + 1], times[second])
            for (i, j, first, second), point in zip(
                self.cells[:, tightest].T.tolist(), self.points[tightest].tolist(), strict=True
            )
        ]


@dataclass(frozen=True, eq=False)
class Order:
    #: The tightest first.
    passings: tuple[Passing, ...] = ()
    #: For each group of robots that can meet.
    groups: tuple[Stretches, ...] = ()


def order_of(mission: Mission, trace: Trace) -> Order:
    if len(trace) < 2:
        return Order()
    groups = []
    for fleet in (group.robots for group in body_groups(mission, trace)):
        if fleet.can_collide:
            gaps = [gaps_of(trace, mission.agents[name]) for name in fleet.names]
            groups.append(Stretches(conflicts_of(fleet, gaps)))
    passings = (passing for group in groups for passing in group.passings)
    return Order(tuple(sorted(passings, key=lambda passing: passing.tightness)), tuple(groups))
