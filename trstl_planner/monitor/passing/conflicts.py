"""The steps at which one robot takes up space that another took up earlier.

These are the edges of an action dependency graph (Hönig et al. 2019). Robots that keep them
cannot collide, however late any of them is.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.monitor import polynomials
from trstl_planner.monitor.collision.bodies import TOUCH, Bodies, touch_in_step
from trstl_planner.monitor.collision.grid import Grid
from trstl_planner.monitor.collision.separation import swept_distance
from trstl_planner.monitor.motion import Motion, length, on_all_axes
from trstl_planner.traces.trace import Gap

#: The most pairs of steps to examine, and the most steps of a fleet. Beyond either it is thinned.
_MAX_CELLS = 40_000_000
_MAX_STEPS = 1_000_000
_PARTS = 3


@dataclass(frozen=True, eq=False)
class Conflicts:
    """Each table has four rows: the leader, the follower, the leader's step and the follower's.

    The columns are sorted by leader, follower and follower's step. Steps are those of `fleet`,
    which rests for one step before the trace and one after it.
    """

    fleet: Bodies
    #: The follower may begin its step once the leader has finished its own or, if the two steps
    #: are simultaneous, begun it.
    precedences: Ints
    #: The leader's last earlier step in which the two would touch, if they drove both at once.
    contacts: Ints
    is_thinned: bool


def conflicts_of(fleet: Bodies, gaps: Sequence[Sequence[Gap]]) -> Conflicts:
    """`gaps` has each robot's dropouts, in which it conflicts with nobody."""
    steps = len(fleet.motion.times) - 1
    stride = -(-len(fleet.names) * steps // _MAX_STEPS)
    while True:
        sweeps = Sweeps(replace(fleet, motion=_thinned(fleet.motion, stride)), gaps)
        if stride >= steps or sweeps.are_few:
            return Conflicts(sweeps.fleet, *_tables(sweeps), is_thinned=stride > 1)
        stride *= 4


class Sweeps:
    """The spaces that a fleet sweeps, step by step. Its steps are as those of `Conflicts`."""

    def __init__(self, fleet: Bodies, gaps: Sequence[Sequence[Gap]]) -> None:
        self.fleet = fleet = replace(fleet, motion=_at_rest_around(fleet.motion))
        #: The robot and the step of each sweep.
        self.robots, self.steps = _distinct_steps(fleet.motion, gaps).nonzero()
        low, high = fleet.motion.boxes_of(self.robots, self.steps)
        radii = fleet.radii[self.robots, None]
        self._grid = Grid(low - radii, high + radii, self.robots, self.steps)

    @property
    def work(self) -> int:
        """How many pairs of sweeps must be examined to find every overlap."""
        return self._grid.work(np.ones(len(self.steps)), np.zeros(len(self.steps)))

    @property
    def are_few(self) -> bool:
        return self.work <= _MAX_CELLS

    def overlaps(
        self, leaves: Floats | float = 1.0, arrives: Floats | float = 0.0
    ) -> Iterator[Ints]:
        """Batches of the cells in which two sweeps may overlap, the earlier step first.

        Given a time for each sweep, only those where the first `leaves` after the second `arrives`.
        """
        leaves, arrives = (np.broadcast_to(one, len(self.steps)) for one in (leaves, arrives))
        for one, other in self._grid.pairs(leaves, arrives):
            cells = np.array(
                [self.robots[one], self.robots[other], self.steps[one], self.steps[other]], np.int32
            )
            yield cells[:, _may_overlap(self.fleet, cells)]


def _thinned(motion: Motion, stride: int) -> Motion:
    if stride == 1:
        return motion
    kept = np.union1d(np.arange(0, len(motion.times), stride), [len(motion.times) - 1])
    points = motion.points[:, kept]
    return Motion(motion.times[kept], points, np.zeros_like(points[:, 1:]))


def _at_rest_around(motion: Motion) -> Motion:
    extra = ((0, 0), (1, 1), (0, 0))
    times = np.pad(motion.times, 1, "edge")
    return Motion(times, np.pad(motion.points, extra, "edge"), np.pad(motion.bows, extra))


def _distinct_steps(motion: Motion, gaps: Sequence[Sequence[Gap]]) -> Bools:
    """The steps that were seen. Of a standstill, the first and the last say all that there is."""
    low, high = motion.boxes
    stands = np.pad(on_all_axes(high - low <= TOUCH), ((0, 0), (1, 1)))
    kept: Bools = ~(stands[:, :-2] & stands[:, 1:-1] & stands[:, 2:])
    for own, dropouts in zip(kept, gaps, strict=True):
        for gap in dropouts:
            own[(motion.times[1:] > gap.start) & (motion.times[:-1] < gap.end)] = False
    return kept


def _tables(sweeps: Sweeps) -> tuple[Ints, Ints]:
    fleet, none = sweeps.fleet, np.zeros((4, 0), dtype=np.int32)
    in_turn, contacts, close = [], [], [none]
    for cells in sweeps.overlaps():
        close.append(cells[:, cells[3] - cells[2] <= 1])
        cells = cells[:, cells[2] < cells[3]]
        in_turn.append(latest([cells]))
        contacts.append(latest([cells[:, touch_in_step(fleet, cells)]]))
    cells = np.hstack(close)
    shape = (len(fleet.names),) * 2 + (len(fleet.motion.times),) * 2

    def keys(table: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(table), shape))

    # In simultaneous steps, the leader is the one whose space the other takes up a step later.
    together, adjacent = cells[:, cells[2] == cells[3]], cells[:, cells[2] + 1 == cells[3]]
    together = np.hstack([together, together[[1, 0, 2, 3]]])
    led = np.concatenate([keys(adjacent[[0, 1, 2, 2]]), keys(adjacent[[0, 1, 3, 3]])])
    precedences = np.hstack([latest(in_turn), together[:, np.isin(keys(together), led)]])
    return _sorted(precedences), latest(contacts)


def _may_overlap(fleet: Bodies, cells: Ints) -> Bools:
    i, j, a, b = cells
    reach = fleet.radii[i] + fleet.radii[j] - TOUCH
    ours, theirs = fleet.motion.curves_of(i, a), fleet.motion.curves_of(j, b)
    apart = length(polynomials.value(ours - theirs, np.array(0.5)))
    rest = np.flatnonzero(apart >= reach)
    ours, theirs = ours.take(rest, axis=1), theirs.take(rest, axis=1)
    apart[rest] = swept_distance(ours, theirs)
    # That bound errs by as much as the two steps bend. For their parts it errs far less.
    doubt = (length(ours[2]) + length(theirs[2])) / 2
    near = np.flatnonzero((apart[rest] < reach[rest]) & (apart[rest] + doubt >= reach[rest]))
    if len(near):
        pairs = product(_parts(ours.take(near, axis=1)), _parts(theirs.take(near, axis=1)))
        first, second = (np.hstack(side) for side in zip(*pairs, strict=True))
        apart[rest[near]] = swept_distance(first, second).reshape(-1, len(near)).min(axis=0)
    return np.asarray((apart < reach) & (reach > 0))


def _parts(curves: Floats) -> Iterator[Floats]:
    start, slope, bow = curves
    for u in np.arange(_PARTS) / _PARTS:
        yield np.array(
            [start + (slope + bow * u) * u, (slope + 2 * bow * u) / _PARTS, bow / _PARTS**2]
        )


def _sorted(cells: Ints) -> Ints:
    robots, steps = (int(rows.max(initial=0)) + 1 for rows in (cells[:2], cells[2:]))
    keys = np.ravel_multi_index(tuple(cells[[0, 1, 3, 2]]), (robots, robots, steps, steps))
    return cells.take(keys.argsort(), axis=1)


def latest(tables: Iterable[Ints]) -> Ints:
    """For each leader, follower and follower's step, the cell with the leader's last step."""
    cells = _sorted(np.hstack([np.zeros((4, 0), dtype=np.int32), *tables]))
    return cells[:, np.diff(cells[[0, 1, 3]], append=-1).any(axis=0)]


def binding(conflicts: Conflicts, most: int) -> Ints:
    """The precedences that can hold a robot up if no delay exceeds another by over `most` steps.

    They are in the trace's own steps. One that an earlier one of the pair implies is left out.
    """
    table = conflicts.precedences.astype(np.int64)
    steps = len(conflicts.fleet.motion.times)
    leader, follower, a, b = table
    # Counting on from pair to pair lets one running maximum serve them all.
    passed = 2 * (steps * (leader * len(conflicts.fleet.names) + follower) + a) + (a < b)
    is_new = np.diff(np.maximum.accumulate(passed), prepend=-1) > 0
    table = table[:, is_new & (b - a - 1 < most) & (b > 0) & (b < steps - 2)]
    table[2:] -= 1
    return table


def meeting_points(fleet: Bodies, cells: Ints) -> Floats:
    """Halfway between the two robots, in the middle of their steps."""
    points = fleet.motion.points
    i, j, a, b = cells
    return np.asarray((points[i, a] + points[i, a + 1] + points[j, b] + points[j, b + 1]) / 4)
