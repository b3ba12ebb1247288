"""Narrower bounds on the trajectory, which make a MILP smaller and its big Ms tighter.

A tube that follows from the goals loses no solution, so the MILP within it still proves things.
A tube around a seed path does lose some, and is for finding a plan quickly.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.bounds.grid import grid_for, has_detours
from trstl_planner.synthesis.bounds.schedule import Schedule
from trstl_planner.synthesis.model.forms import position_columns
from trstl_planner.synthesis.model.graph import Cover, LiteralInterval, Need, parts
from trstl_planner.synthesis.model.problem import Problem


@dataclass(frozen=True, eq=False)
class TimeWindow:
    """The agent is in the box at some time from `first` to `last`, counted in steps."""

    lower: Floats
    upper: Floats
    first: float
    last: float
    #: Cells of its grid that it keeps to, each between two times.
    sides: tuple[tuple[int, float, float], ...] = ()


TimeWindows = Mapping[str, Sequence[TimeWindow]]


def time_windows_of(problem: Problem, schedule: Schedule | None) -> dict[str, list[TimeWindow]]:
    """Where each robot must be, whichever options are chosen. The first is its start."""
    found = {}
    for name in problem.mission.double_integrators:
        if name not in problem.stale:
            here = problem.history[-1, position_columns(problem.mission, name)]
            found[name] = [TimeWindow(here, here, problem.now, problem.now)]
    for options in () if schedule is None else _choices(schedule):
        for name, windows in found.items():
            visits = [_visit(problem, name, option) for option in options]
            if visits and all(visits):
                lower, upper, first, last = zip(*filter(None, visits), strict=True)
                box = np.min(lower, axis=0), np.max(upper, axis=0)
                windows.append(TimeWindow(*box, min(first), max(first)))
                windows.append(TimeWindow(*box, min(last), max(last)))
                windows.extend(TimeWindow(*box, t, t) for t in range(max(first) + 1, min(last))[:8])
    return found


def _choices(schedule: Schedule) -> Iterator[list[Need]]:
    """Sets of options of which one must hold."""
    ruled_out = schedule.ruled_out
    for part in parts(schedule.options[-1]):
        if not isinstance(part, Cover):
            yield [part]
            continue
        numbers = schedule.numbers[part]
        for clause in dict.fromkeys([part.clauses[0], part.clauses[-1]]):
            yield [part.options[i] for i in range(*clause) if not ruled_out[numbers[i]]]


def _visit(problem: Problem, agent: str, option: Need) -> tuple[Floats, Floats, int, int] | None:
    """A box that the option keeps the agent in, and from when to when."""
    columns = position_columns(problem.mission, agent)
    for interval in parts(option):
        if isinstance(interval, LiteralInterval):
            form = problem.forms[interval.literal]
            ends = np.full((2, len(problem.mission.signals)), [[-math.inf], [math.inf]])
            ends[:, form.columns] = form.box
            if np.isfinite(ends[:, columns]).any():
                return ends[0, columns], ends[1, columns], interval.first, interval.last
    return None


def distance_bound(problem: Problem, agent: str) -> Floats:
    """By each step, the most that the robot can have moved since now, in the largest-axis norm."""
    columns = position_columns(problem.mission, agent)
    speeds = np.abs([ends[:, columns + len(columns)] for ends in problem.bounds]).max(axis=(0, 2))
    # Within a step each axis's speed is linear in time, so it stays below the chord of these.
    moved = (speeds[1:] + speeds[:-1]) * (problem.mission.dt / 2)
    moved[: problem.now] = 0.0
    return np.concatenate([[0.0], np.cumsum(moved)])


def through(problem: Problem, windows: TimeWindows) -> Problem:
    """The problem within the tube from which every time window can be reached."""
    mission, steps = problem.mission, np.arange(problem.size)
    # The first pass bounds the speeds, which makes the second one's distances shorter.
    for by_the_map in (False, True):
        lower, upper = (ends.copy() for ends in problem.bounds)
        for name, own in windows.items():
            columns, gone = position_columns(mission, name), distance_bound(problem, name)
            times = np.interp(
                [[time_window.first, time_window.last] for time_window in own], steps, gone
            )
            reach = np.abs(gone[:, None, None] - times).max(axis=-1)
            low = np.max([a.lower - reach[:, [i]] for i, a in enumerate(own)], axis=0)
            high = np.min([a.upper + reach[:, [i]] for i, a in enumerate(own)], axis=0)
            if by_the_map and has_detours(mission, mission.agents[name]):
                _go_round(problem, name, own, reach, low, high)
            lower[:, columns] = np.maximum(lower[:, columns], low)
            upper[:, columns] = np.minimum(upper[:, columns], high)
        problem = replace(problem, tube=(lower, upper))
    return problem


def _go_round(
    problem: Problem,
    agent: str,
    windows: Sequence[TimeWindow],
    reach: Floats,
    low: Floats,
    high: Floats,
) -> None:
    """Narrow each step's box, in place, to the cells from which no time window is too far to go."""
    grid = grid_for(problem.mission, problem.mission.agents[agent])
    sources = [grid.touching(time_window.lower, time_window.upper) for time_window in windows]
    for step in range(problem.now + 1, problem.size):
        cells = grid.passable
        for source, distance in zip(sources, reach[step].tolist(), strict=True):
            cells &= grid.within(source, distance)
        for side, since, until in (side for time_window in windows for side in time_window.sides):
            cells &= side if since <= step <= until else -1
        west, east = grid.extent(cells) if cells else (grid.origin + 1.0, grid.origin)
        low[step], high[step] = np.maximum(low[step], west), np.minimum(high[step], east)


def around(problem: Problem, seed: Floats, steps: int) -> Problem:
    """The problem with each robot kept near to where the seed path is, give or take some steps."""
    lower, upper = (ends.copy() for ends in problem.bounds)
    window = np.arange(problem.size)[:, None] + np.arange(-steps, steps + 1)
    for name, agent in problem.mission.double_integrators.items():
        columns = position_columns(problem.mission, name)
        places = seed[:, columns][window.clip(problem.now, problem.size - 1)]
        leeway = np.abs(np.diff(seed[problem.now :, columns], axis=0)).max() / 2 + agent.radius
        lower[:, columns] = np.maximum(lower[:, columns], places.min(axis=1) - leeway)
        upper[:, columns] = np.minimum(upper[:, columns], places.max(axis=1) + leeway)
    return replace(problem, tube=(lower, upper))
