"""A guide that goes round obstacles and other robots, found by a wavefront in space and time.

It knows speed but not inertia, so it only suggests on which side to pass each thing, and when.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.bounds.grid import Grid, grid_for
from trstl_planner.synthesis.model.bodies import Body
from trstl_planner.synthesis.model.forms import position_columns
from trstl_planner.synthesis.model.graph import Stay
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.safety import Safety
from trstl_planner.world.agents import DoubleIntegrator


class Router:
    def __init__(self, safety: Safety, stays: Sequence[Stay], apart: int) -> None:
        self._safety, self._apart = safety, apart
        self._resting = coasting(safety.problem)
        held = [b for i, b in enumerate(safety.bodies(self._resting)) if i not in safety.moving]
        self._robots = []
        for i in safety.moving:
            if isinstance(agent := safety.agents[i], DoubleIntegrator):
                grid = grid_for(safety.problem.mission, agent)
                busy = _occupied(grid, safety.problem, agent, [*held, *safety.others], apart)
                allowed = _allowed(grid, safety.problem, agent, stays)
                self._robots.append((i, agent, grid, allowed, busy))

    def route(self, pace: float) -> Floats | None:
        """Positions for each robot in turn, hurrying at a share of its speed. None if stuck."""
        problem, guide = self._safety.problem, self._resting.copy()
        routed: list[Body] = []
        for i, agent, grid, allowed, busy in self._robots:
            if routed:
                more = _occupied(grid, problem, agent, routed, self._apart)
                busy = [ours | theirs for ours, theirs in zip(busy, more, strict=True)]
            path = _path(grid, problem, agent, allowed, busy, pace)
            if path is None:
                return None
            moved = np.hstack([path, np.zeros_like(path)])
            guide[problem.now + 1 :, problem.mission.state_columns(agent.name)] = moved
            routed.append(self._safety.bodies(guide)[i])
        return guide


def _allowed(
    grid: Grid, problem: Problem, agent: DoubleIntegrator, stays: Sequence[Stay]
) -> list[int]:
    """The cells that the stays leave the agent, step by step."""
    columns = position_columns(problem.mission, agent.name)
    allowed = [-1] * problem.size
    masks: dict[Literal, int] = {}
    for stay in stays:
        form = problem.forms[stay.literal]
        if not len(form.columns) or not np.isin(form.columns, columns).all():
            continue
        if stay.literal not in masks:
            slack = form.slack(grid.centres[:, form.columns - columns[0]])
            masks[stay.literal] = grid.pack(slack >= min(0.0, slack.max() - 1e-9))
        for step in range(stay.first, stay.last + 1):
            allowed[step] &= masks[stay.literal]
    return allowed


def _occupied(
    grid: Grid, problem: Problem, agent: DoubleIntegrator, bodies: Sequence[Body], apart: int
) -> list[int]:
    """For each step, the cells too near to where some body is within `apart` steps of it."""
    d, busy = agent.dimensions, [0] * (problem.size + 1)
    for body in bodies:
        reach = agent.radius + body.radius
        if body.dimensions != d or reach == 0:
            continue
        low = grid.indices(body.points.min(axis=1)[:, :d] - reach + grid.cell / 2)
        high = grid.indices(body.points.max(axis=1)[:, :d] + reach - grid.cell / 2)
        for step, corners in enumerate(zip(low, high, strict=True)):
            busy[step] |= grid.block(*corners)
    covered = 0
    while covered < min(apart, problem.size):
        by, last = min(covered + 1, apart - covered), problem.size
        busy = [busy[max(s - by, 0)] | now | busy[min(s + by, last)] for s, now in enumerate(busy)]
        covered += by
    return busy[1:]


def _path(
    grid: Grid,
    problem: Problem,
    agent: DoubleIntegrator,
    allowed: list[int],
    busy: list[int],
    pace: float,
) -> Floats | None:
    place, velocity = np.split(problem.history[-1, problem.mission.state_columns(agent.name)], 2)
    dt, steps = problem.mission.dt, np.arange(problem.now, problem.size - 1)
    across = float(grid.shape.max()) * grid.cell
    cruise = pace * min(agent.max_speed, math.sqrt(agent.max_accel * across / 2))
    speeds = np.minimum(
        cruise, np.abs(velocity).max() + agent.max_accel * dt * (steps - problem.now + 0.5)
    )
    moves = np.diff(np.round(np.cumsum([0.0, *speeds]) * dt / grid.cell)).astype(int).tolist()
    # The start may lie a rounding error inside a blocked cell.
    start = grid.number(place)
    reached = grid.grow(1 << start)
    fronts: list[list[int]] = []
    for step, count in zip(steps.tolist(), moves, strict=True):
        clear = grid.free & ~busy[step]
        fronts.append([reached & clear])
        for _ in range(count):
            fronts[-1].append(grid.grow(fronts[-1][-1]) & clear)
        reached = fronts[-1][-1] & allowed[step + 1]
        if not reached:
            return None
    # The way back heads for the middle of the last place at which the robot had to be.
    stops, middles = [start], {-1: start}
    for cells in allowed[problem.now + 1 :]:
        if cells not in middles:
            small = cells.bit_count() < len(grid.centres) // 4
            middles[cells] = grid.number(np.mean(grid.extent(cells), axis=0)) if small else start
        stops.append(stops[-1] if middles[cells] == start else middles[cells])
    cell, path = _nearest(grid, reached, grid.centres[stops[-1]]), []
    for front, stop in zip(fronts[::-1], stops[-2::-1], strict=True):
        path.append(cell)
        cell = grid.back(cell, front[:-1], stop)[-1]
    centres = grid.centres[path[::-1]]
    return np.where(np.equal(path[::-1], start)[:, None], place, centres)


def _nearest(grid: Grid, cells: int, point: Floats) -> int:
    numbers = np.flatnonzero(grid.unpack(cells))
    return int(numbers[np.argmin(np.square(grid.centres[numbers] - point).sum(axis=1))])
