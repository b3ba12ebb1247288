"""The steps at which one robot takes up space that another took up earlier.

These are the edges of an action dependency graph (Hönig et al. 2019). Robots that keep them
cannot collide, however late any of them is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import shapely

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.monitor.collision.bodies import TOUCH, Bodies, closest_in_step
from trstl_planner.monitor.collision.separation import swept_distance
from trstl_planner.monitor.motion import Motion, length
from trstl_planner.traces.trace import Gap

#: The most pairs of steps to examine, and the most steps of a fleet. Beyond either it is thinned.
_MAX_CELLS = 12_000_000
_MAX_STEPS = 1_000_000
_BATCH = 256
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
        padded = replace(fleet, motion=_at_rest_around(_thinned(fleet.motion, stride)))
        cells = _overlapping_boxes(padded, _distinct_steps(padded.motion, gaps), stride >= steps)
        if cells is not None:
            return Conflicts(padded, *_tables(padded, cells), is_thinned=stride > 1)
        stride *= 4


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
    stands = np.pad((high - low).max(axis=2) <= TOUCH, ((0, 0), (1, 1)))
    kept: Bools = ~(stands[:, :-2] & stands[:, 1:-1] & stands[:, 2:])
    for own, dropouts in zip(kept, gaps, strict=True):
        for gap in dropouts:
            own[(motion.times[1:] > gap.start) & (motion.times[:-1] < gap.end)] = False
    return kept


def _overlapping_boxes(fleet: Bodies, kept: Bools, must_finish: bool) -> list[Ints] | None:
    """Batches of the cells whose boxes meet, seen from above. None if there are too many."""
    robot, step = kept.nonzero()
    radii = fleet.radii[robot, None]
    flat = ((0, 0), (0, 1))  # Robots on a line have no y.
    low, high = (np.pad(corner[robot, step], flat)[:, :2] for corner in fleet.motion.boxes)
    boxes = np.asarray(shapely.box(*(low - radii).T, *(high + radii).T))
    tree, examined = shapely.STRtree(boxes), 0
    found: list[Any] = []
    for first in range(0, len(boxes), _BATCH):
        one, other = tree.query(boxes[first : first + _BATCH])
        examined += len(one)
        if examined > _MAX_CELLS and not must_finish:
            return None
        one = one + first
        ordered = (robot[one] != robot[other]) & (step[one] <= step[other])
        one, other = one[ordered], other[ordered]
        found.append(np.array([robot[one], robot[other], step[one], step[other]], dtype=np.int32))
    return found


def _tables(fleet: Bodies, batches: list[Ints]) -> tuple[Ints, Ints]:
    none = np.zeros((4, 0), dtype=np.int32)
    swept = [cells for cells in _swept(fleet, batches) if cells.size]
    touching = [c[:, closest_in_step(fleet, c, -TOUCH)[0] < -TOUCH] for c in swept]
    cells, contacts = np.hstack([none, *swept]), np.hstack([none, *touching])
    shape = (len(fleet.names),) * 2 + (len(fleet.motion.times),) * 2

    def keys(table: Ints) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(table), shape))

    # In simultaneous steps, the leader is the one whose space the other takes up a step later.
    together, adjacent = cells[:, cells[2] == cells[3]], cells[:, cells[2] + 1 == cells[3]]
    led = np.concatenate([keys(adjacent[[0, 1, 2, 2]]), keys(adjacent[[0, 1, 3, 3]])])
    in_turn = _latest(cells[:, cells[2] < cells[3]])
    precedences = _sorted(np.hstack([in_turn, together[:, np.isin(keys(together), led)]]))
    return precedences, _latest(contacts[:, contacts[2] < contacts[3]])


def _swept(fleet: Bodies, batches: list[Ints]) -> Iterator[Ints]:
    """The cells in which the spaces that the two bodies sweep may overlap."""
    curves = fleet.motion.curves
    for cells in batches:
        i, j, a, b = cells
        reach = fleet.radii[i] + fleet.radii[j] - TOUCH
        ours, theirs = curves[:, i, a], curves[:, j, b]
        apart = swept_distance(ours, theirs)
        # That bound errs by as much as the two steps bend. For their parts it errs far less.
        doubt = (length(ours[2]) + length(theirs[2])) / 2
        near = np.flatnonzero((apart < reach) & (apart + doubt >= reach))
        pairs = product(_parts(ours[:, near]), _parts(theirs[:, near]))
        apart[near] = np.min([swept_distance(*pair) for pair in pairs], axis=0)
        yield cells[:, (apart < reach) & (reach > 0)]


def _parts(curves: Floats) -> Iterator[Floats]:
    start, slope, bow = curves
    for u in np.arange(_PARTS) / _PARTS:
        yield np.array(
            [start + (slope + bow * u) * u, (slope + 2 * bow * u) / _PARTS, bow / _PARTS**2]
        )


def _sorted(cells: Ints) -> Ints:
    return cells[:, np.lexsort(cells[[2, 3, 1, 0]])]


def _latest(cells: Ints) -> Ints:
    """For each leader, follower and follower's step, the cell with the leader's last step."""
    cells = _sorted(cells)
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
