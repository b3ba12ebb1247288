"""Doorways and junctions that robots can only pass one at a time.

If a robot must cross a narrow place, it is within a small box around it for a time D. Where two
robots' boxes are too close for them to be there together, and their clocks may be r steps apart,
their crossings are at least r·dt + D apart. That is a queue with release times and deadlines:
if no order meets them the level is impossible, and otherwise each order leaves a narrow tube.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import combinations, islice
from operator import or_

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.bounds.grid import Grid, grid_for, has_detours
from trstl_planner.synthesis.bounds.tube import TimeWindow, TimeWindows, distance_bound
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import BOUNDS


@dataclass(frozen=True, eq=False)
class _Cut:
    """A short line of cells from wall to wall."""

    cells: int
    #: Entry k is the box around everything within k moves of it.
    boxes: Floats


@dataclass(frozen=True, eq=False)
class _Crossing:
    agent: str
    cut: _Cut
    before: TimeWindow
    after: TimeWindow


@dataclass(frozen=True, eq=False)
class Queue:
    """Each robot crosses within its time window, and any two crossings are `gap` apart.

    A window's sides are where the robot is before it first crosses, and after it last does.
    """

    time_windows: dict[str, TimeWindow]
    gap: float

    def is_impossible(self) -> bool:
        windows = [(a.first, a.last) for a in self.time_windows.values()]
        for first, _ in windows:
            deadlines = sorted(last for release, last in windows if release >= first)
            if any(first + k * self.gap > last + 1e-9 for k, last in enumerate(deadlines)):
                return True
        return False

    def _is_full(self) -> bool:
        """Whether there is no time for a robot to cross, let another through, and cross again."""
        time_windows = self.time_windows.values()
        span = max(a.last for a in time_windows) - min(a.first for a in time_windows)
        return span < len(time_windows) * self.gap

    def orders(self) -> list[dict[str, TimeWindow]] | None:
        """The time windows that each possible order leaves. None if there are too many."""
        if len(self.time_windows) > BOUNDS.queue_robots:
            return None
        orders = list(islice(self._orders((), -np.inf), BOUNDS.queue_orders + 1))
        return orders if len(orders) <= BOUNDS.queue_orders else None

    def _orders(
        self, ahead: tuple[tuple[str, float], ...], free: float
    ) -> Iterator[dict[str, TimeWindow]]:
        waiting = [name for name in self.time_windows if name not in dict(ahead)]
        for name in waiting:
            first = max(free, self.time_windows[name].first)
            if first <= self.time_windows[name].last + 1e-9:
                yield from self._orders((*ahead, (name, first)), first + self.gap)
        if not waiting:
            narrowed, last = {}, np.inf
            for name, first in reversed(ahead):
                time_window = self.time_windows[name]
                last = min(time_window.last, last - self.gap)
                (near, since, _), (far, _, until) = time_window.sides
                sides = [(near, since, first), (far, last, until)][: 2 if self._is_full() else 1]
                narrowed[name] = TimeWindow(
                    time_window.lower, time_window.upper, first, last, tuple(sides)
                )
            yield narrowed


def queues(problem: Problem, time_windows: TimeWindows, apart: int) -> Iterator[Queue]:
    """The queues that the time windows force, for clocks that may be `apart` steps apart."""
    mission = problem.mission
    crossings = {
        name: own
        for name, agent in mission.agents.items()
        if name in time_windows and agent.radius > 0 and agent.dimensions == 2
        if has_detours(mission, agent)
        and (own := list(_crossings(problem, name, time_windows[name])))
    }
    best: dict[frozenset[str], tuple[float, list[_Crossing]]] = {}
    for seed in {c.cut: c for own in crossings.values() for c in own}.values():
        check_time()
        group = [_nearest(own, seed.cut) for own in crossings.values()]
        group = [c for c in group if c.agent == seed.agent or _dwell(problem, [seed, c]) > 0]
        if len(group) > 1:
            key, dwell = frozenset(c.agent for c in group), _dwell(problem, group)
            # Clocks differ by whole steps, so a shorter crossing could slip between two of them.
            if dwell >= 0.5 and dwell > best.get(key, (0.0, []))[0]:
                best[key] = dwell, group
    for dwell, group in best.values():
        windows = {c.agent: _window(problem, crossings[c.agent], c.cut) for c in group}
        forced = {name: window for name, window in windows.items() if window is not None}
        if len(forced) > 1:
            yield Queue(forced, apart + dwell)


def _crossings(
    problem: Problem, agent: str, time_windows: Sequence[TimeWindow]
) -> Iterator[_Crossing]:
    """The narrow places on the shortest way between time windows. They may not all be forced."""
    own = problem.mission.agents[agent]
    grid = grid_for(problem.mission, own)
    # Of time windows in one box, the last to begin and the first to end say the most.
    places: dict[int, list[TimeWindow]] = {}
    for time_window in time_windows:
        places.setdefault(grid.touching(time_window.lower, time_window.upper), []).append(
            time_window
        )
    for source, here in places.items():
        for target, there in places.items():
            legs = [(a, b) for a in here for b in there if a.last <= b.first]
            if legs and source != target:
                leg = min(legs, key=lambda pair: pair[1].last - pair[0].first)
                yield from (
                    _Crossing(agent, c, *leg) for c in _cuts(grid, source, target, own.radius)
                )


@lru_cache(maxsize=512)
def _cuts(grid: Grid, source: int, target: int, radius: float) -> tuple[_Cut, ...]:
    most = int(2 * radius / grid.cell)
    path = grid.shortest_path(source, target)[:: max(1, most // 6)]
    lines = (line for cell in path for line in grid.lines_through(cell, most))
    return tuple(_cut(grid, line, most) for line in dict.fromkeys(lines))


@lru_cache(maxsize=4096)
def _cut(grid: Grid, cells: int, moves: int) -> _Cut:
    check_time()
    return _Cut(
        cells, np.array([grid.extent(ring) for ring in islice(grid.spread(cells), moves + 1)])
    )


def _nearest(crossings: Sequence[_Crossing], cut: _Cut) -> _Crossing:
    boxes = np.array([crossing.cut.boxes[0] for crossing in crossings])
    return crossings[int(np.abs(boxes - cut.boxes[0]).sum(axis=(1, 2)).argmin())]


def _dwell(problem: Problem, group: Sequence[_Crossing]) -> float:
    """The steps for which every robot is surely too close to where each other one crosses."""
    mission = problem.mission
    moves = min(len(crossing.cut.boxes) for crossing in group)
    close = np.ones(moves, dtype=bool)
    for a, b in combinations(group, 2):
        ours, theirs = a.cut.boxes[:moves], b.cut.boxes[:moves]
        spans = np.maximum(ours[:, 1] - theirs[:, 0], theirs[:, 1] - ours[:, 0])
        furthest = np.linalg.norm(spans, np.inf if problem.sides == 4 else 2, axis=1)
        close &= furthest < mission.agents[a.agent].radius + mission.agents[b.agent].radius
    if close.sum() < 2:
        return 0.0
    cells = min(
        grid_for(mission, mission.agents[c.agent]).cell / _stride(problem, c.agent) for c in group
    )
    return float(2 * (close.sum() - 1) * cells)


def _stride(problem: Problem, agent: str) -> float:
    """The longest way in a step, at the robot's top speed."""
    columns = problem.mission.state_columns(agent)
    speed = np.abs([ends[problem.now :, columns][:, 2:] for ends in problem.bounds]).max()
    return max(float(speed) * problem.mission.dt, 1e-9)


def _window(problem: Problem, crossings: Sequence[_Crossing], cut: _Cut) -> TimeWindow | None:
    """When the robot crosses the cut, on the tightest leg that has no way round it in time."""
    agent = crossings[0].agent
    grid, gone = (
        grid_for(problem.mission, problem.mission.agents[agent]),
        distance_bound(problem, agent),
    )
    steps, stride, windows = np.arange(problem.size), _stride(problem, agent), []
    for crossing in (c for c in crossings if c.cut is cut):
        source, target = (
            grid.touching(a.lower, a.upper) for a in (crossing.before, crossing.after)
        )
        left, arrived = np.interp([crossing.before.first, crossing.after.last], steps, gone)
        if _way_round(grid, source, target, cut.cells) <= arrived - left:
            continue
        ends = left + grid.distance(source, cut.cells), arrived - grid.distance(target, cut.cells)
        # The distance bound is exact only at whole steps; between them, go by the top speed.
        early = int(np.searchsorted(gone, ends[0], side="right")) - 1
        late = min(int(np.searchsorted(gone, ends[1])), problem.size - 1)
        first = max(early + (ends[0] - gone[early]) / stride, crossing.before.first)
        last = late - (gone[late] - ends[1]) / stride
        near = _side(grid, source, cut.cells), crossing.before.last, first
        far = _side(grid, target, cut.cells), last, crossing.after.first
        windows.append(TimeWindow(cut.boxes[0, 0], cut.boxes[0, 1], first, last, (near, far)))
    return min(windows, key=lambda window: window.last - window.first, default=None)


@lru_cache(maxsize=512)
def _side(grid: Grid, source: int, cut: int) -> int:
    return reduce(or_, grid.spread(source, cut), cut)


@lru_cache(maxsize=512)
def _way_round(grid: Grid, source: int, target: int, closed: int) -> float:
    if not source & grid.passable or closed & (source | target):
        return 0.0
    rings = enumerate(grid.spread(source, closed))
    return next(((moves - 1) * grid.cell for moves, cells in rings if cells & target), np.inf)
