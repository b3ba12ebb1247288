"""A mission's bodies in motion, and a search for the steps at which two of them come near."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor import polynomials
from trstl_planner.monitor.collision.grid import Grid
from trstl_planner.monitor.motion import Motion, dot, grouped, length, motion_of
from trstl_planner.monitor.stl.timeline import INSTANT, within_any
from trstl_planner.traces.trace import Gap, Trace
from trstl_planner.world.agents import AXES, Agent

#: An overlap of up to this many metres is rounding, not contact.
TOUCH = 1e-9
_FAN = 4
_BATCH = 16384
#: With more bodies than this, looking at every pair of them costs more than a grid.
_CROWD = 64
#: From a lower bound on the gap between two bodies, and on how many steps apart they are there,
#: how much the cell could still matter: the lower the more, and not at all from 0 upwards.
Priority = Callable[[Floats, Ints], Floats]


@dataclass(frozen=True, eq=False)
class Bodies:
    """Agents with the same number of dimensions. Only such agents can meet."""

    names: tuple[str, ...]
    radii: Floats
    motion: Motion
    #: The observed agents. What they touch, but for the others, is no fault of a robot.
    observed: frozenset[str] = frozenset()

    def only(self, who: Ints) -> "Bodies":
        motion = Motion(self.motion.times, self.motion.points[who], self.motion.bows[who])
        return Bodies(tuple(self.names[i] for i in who), self.radii[who], motion, self.observed)

    @cached_property
    def is_observed(self) -> Bools:
        return np.array([name in self.observed for name in self.names])

    @property
    def robots(self) -> "Bodies":
        return self.only(np.flatnonzero(~self.is_observed)) if self.observed else self

    def can_meet(self, i: Ints, j: Ints) -> Bools:
        return (self.radii[i] + self.radii[j] > 0) & ~(self.is_observed[i] & self.is_observed[j])

    @property
    def can_collide(self) -> bool:
        return len(self.names) > 1 and bool(self.radii.any())


def body_groups(mission: Mission, trace: Trace) -> Iterator[Bodies]:
    """The agents that can collide with anything, grouped by their number of dimensions."""
    has_map = bool(mission.obstacles) or mission.workspace is not None
    for dimensions in (1, 2, 3):
        agents = [agent for agent in mission.agents.values() if agent.dimensions == dimensions]
        radii = np.array([agent.radius for agent in agents], dtype=float)
        names = tuple(agent.name for agent in agents)
        if mission.commanded.keys() & names and (has_map or (len(agents) > 1 and radii.any())):
            yield Bodies(names, radii, motion_of(trace, agents), frozenset(mission.observed))


def gaps_of(trace: Trace, agent: Agent) -> list[Gap]:
    """The gaps in which the agent's position is unknown."""
    position = {f"{agent.name}.{axis}" for axis in AXES[: agent.dimensions]}
    return [gap for gap in trace.gaps if not position.isdisjoint(gap.signals)]


def observed(fleet: Bodies, gaps: Sequence[Sequence[Gap]]) -> Iterator[Bodies]:
    """The fleet's motion in stretches, each with the agents that have no gap in it."""
    motion = fleet.motion
    # Column 2k stands for sample k, and the next for the step after it.
    is_seen = np.ones((len(gaps), 2 * len(motion.times) - 1), dtype=bool)
    middles = (motion.times[1:] + motion.times[:-1]) / 2
    for seen, own in zip(is_seen, gaps, strict=True):
        spans = np.array([(gap.start + INSTANT, gap.end - INSTANT) for gap in own]).reshape(-1, 2)
        seen[::2] = ~within_any(motion.times, spans)
        seen[1::2] = seen[:-1:2] & seen[2::2] & ~within_any(middles, spans)
    cuts = np.flatnonzero((is_seen[:, 1:] != is_seen[:, :-1]).any(axis=0)) + 1
    for start, stop in pairwise([0, *cuts.tolist(), is_seen.shape[1]]):
        if (who := np.flatnonzero(is_seen[:, start])).size:
            yield replace(fleet, motion=motion.between(start // 2, stop // 2)).only(who)


def near_cells(fleet: Bodies, priority: Priority, simultaneous: bool) -> Iterator[Ints]:
    """Batches of cells: rows that hold one agent, another, a step of the one, a step of the other.

    This is a best-first search of a bounding-volume hierarchy over time.
    `priority` is called again for each batch, so the best result so far prunes the rest.
    In a crowd it begins with the bodies that a grid finds near in space and time, and looks
    further only while that could still matter. A cell may then come twice.
    """
    levels = [fleet.motion.boxes]
    while levels[-1][0].shape[1] > _FAN:
        levels.append(grouped(levels[-1], _FAN))
    by_axis = [np.array(boxes).transpose(3, 0, 1, 2).copy() for boxes in levels]
    own = np.arange(_FAN)
    children = np.array([own, own] if simultaneous else [own.repeat(_FAN), np.tile(own, _FAN)])

    def descend(parents: Ints, level: int) -> Iterator[Ints]:
        cells = parents.repeat(children.shape[1], axis=1)
        cells[2:] = (parents[2:, :, None] * _FAN + children[:, None]).reshape(2, -1)
        yield from search(
            cells[:, np.maximum(cells[2], cells[3]) < levels[level][0].shape[1]], level
        )

    def search(cells: Ints, level: int) -> Iterator[Ints]:
        lower = levels[level][0]
        i, j, a, b = cells
        ours, theirs, squares = i * lower.shape[1] + a, j * lower.shape[1] + b, 0.0
        for low, high in by_axis[level]:
            space = np.maximum(
                low.take(ours) - high.take(theirs), low.take(theirs) - high.take(ours)
            )
            squares += np.square(np.maximum(space, 0.0))
        gap = np.sqrt(squares) - fleet.radii.take(i) - fleet.radii.take(j)
        apart = np.maximum((np.abs(a - b) - 1) * _FAN**level + 1, 0)
        scores = priority(gap, apart)
        order = np.flatnonzero(scores < 0)
        size = _BATCH // children.shape[1] if level else _BATCH
        if len(order) > size:
            order = order[np.argsort(scores[order], kind="stable")]
        for first in range(0, len(order), size):
            batch = order[first : first + size]
            batch = batch[priority(gap[batch], apart[batch]) < 0] if first else batch
            if len(batch):
                yield from descend(cells[:, batch], level - 1) if level else [cells[:, batch]]

    for level in range(1, len(levels) - 1) if len(fleet.names) > _CROWD else ():
        room = float(fleet.radii.max()) * 2 ** (level - 1)
        for cells in _neighbours(levels[level], fleet.radii, room, 0 if simultaneous else 1):
            yield from search(cells[:, fleet.can_meet(cells[0], cells[1])], level)
        beyond = priority(np.array([room, -np.inf]), np.array([0, _FAN**level + 1]))
        if beyond[0] >= 0 and (simultaneous or beyond[1] >= 0):
            return
    index = np.arange(len(fleet.names))
    i, j = ((index[:, None] < index) & fleet.can_meet(index[:, None], index)).nonzero()
    yield from descend(np.array([i, j, 0 * i, 0 * i]), len(levels) - 1)


def _neighbours(
    boxes: tuple[Floats, Floats], radii: Floats, room: float, lag: int
) -> Iterator[Ints]:
    """Cells in which two bodies may come within `room` of each other, up to `lag` boxes apart."""
    robot, step = np.indices(boxes[0].shape[:2]).reshape(2, -1)
    low, high = (corner.reshape(len(robot), -1) for corner in boxes)
    reach, times = radii[robot, None] + room / 2, step.astype(float)
    for one, other in Grid(low - reach, high + reach, robot, step).pairs(times + lag + 0.5, times):
        one, other = np.minimum(one, other), np.maximum(one, other)
        yield np.array([robot[one], robot[other], step[one], step[other]])


def touch_in_step(fleet: Bodies, cells: Ints) -> Bools:
    """Whether two bodies that run through a cell's steps together overlap."""
    return closest_in_step(fleet, cells, -TOUCH, sign_only=True)[0] < -TOUCH


def closest_in_step(
    fleet: Bodies, cells: Ints, upper_bound: float, sign_only: bool = False
) -> tuple[Floats, Floats]:
    """For two bodies that run through a cell's steps together, their least gap and its u.

    The least of the gaps is exact if it is below `upper_bound`, and others may be overstated. With
    `sign_only`, each is only on the right side of that bound.
    """
    i, j, a, b = cells
    curves = fleet.motion.curves_of(i, a) - fleet.motion.curves_of(j, b)
    radii = fleet.radii[i] + fleet.radii[j]
    chord = curves[1] + curves[2]
    share = np.clip(-dot(curves[0], chord) / np.maximum(dot(chord, chord), 1e-300), 0, 1)
    gaps = length(polynomials.value(curves, share[:, None])) - radii
    bow = length(curves[2]) / 4
    floor = length(curves[0] + share[:, None] * chord) - bow - radii
    limit = upper_bound if sign_only else min(upper_bound, gaps.min())
    doubtful = np.flatnonzero((floor < limit) & (gaps >= limit) & (bow > 1e-13))
    if len(doubtful):
        curves = curves[:, doubtful]
        turns = polynomials.roots(polynomials.slope(polynomials.squared_length(curves)))
        turns = np.vstack([turns, np.zeros_like(turns[0]), np.ones_like(turns[0])])
        distances = length(polynomials.value(curves, turns[..., None]))
        best = distances.argmin(axis=0), np.arange(len(doubtful))
        gaps[doubtful], share[doubtful] = distances[best] - radii[doubtful], turns[best]
    return gaps, share
