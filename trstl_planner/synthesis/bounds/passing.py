"""Two robots that cannot get past each other, however much time they have.

The pair's joint configurations are flooded on a grid that errs on the open side: a cell is blocked
only if all of it is, and two cells collide only if every two of their points do. So what the
flood does not reach, no motion reaches. This holds for round bodies, in a corridor of any shape.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import reduce
from operator import or_

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.bounds.grid import Grid
from trstl_planner.synthesis.bounds.tube import TimeWindow, TimeWindows
from trstl_planner.synthesis.settings import BOUNDS


def cannot_pass(mission: Mission, pair: Sequence[str], windows: TimeWindows) -> bool:
    """Whether the two cannot both be where they must. Each one's first time window is its start."""
    agents = [mission.agents[name] for name in pair]
    if mission.workspace is None or any(a.dimensions != 2 or not a.radius for a in agents):
        return False
    ours, theirs = (windows[name] for name in pair)
    radii = [agent.radius for agent in agents]
    together = [(a, b) for a in ours for b in theirs if a.first == a.last == b.first == b.last]
    if any(_furthest(a, b) < sum(radii) - 1e-9 for a, b in together):
        return True
    cell = min(radii) / BOUNDS.pair_resolution
    walls = shapely.union_all([shape.footprint for shape in mission.obstacles.values()])
    floor = mission.workspace.footprint - walls
    rooms = [
        _room(floor, r - cell * 0.71, own[0].lower)
        for r, own in zip(radii, (ours, theirs), strict=True)
    ]
    lower, upper = np.reshape(shapely.total_bounds(rooms), (2, 2))
    lower, upper = lower - sum(radii), upper + sum(radii)
    if not np.prod((upper - lower) / cell) <= BOUNDS.pair_cells:
        return False
    grid = Grid(tuple(lower), tuple(upper), (), 0.0, cell)
    free = [grid.pack(np.asarray(shapely.intersects_xy(room, *grid.centres.T))) for room in rooms]
    reached = _flood(grid, free, sum(radii), ours[0].lower, theirs[0].lower)

    def partners(window: TimeWindow | None) -> int:
        within = -1 if window is None else grid.touching(window.lower, window.upper)
        return reduce(or_, (others for own, others in reached.items() if within >> own & 1), 0)

    wanted = [*together, *((a, None) for a in ours), *((None, b) for b in theirs)]
    return any(
        not partners(a) & (-1 if b is None else grid.touching(b.lower, b.upper)) for a, b in wanted
    )


def _furthest(one: TimeWindow, other: TimeWindow) -> float:
    return float(np.linalg.norm(np.maximum(one.upper - other.lower, other.upper - one.lower)))


def _room(floor: BaseGeometry, radius: float, start: Floats) -> shapely.Geometry:
    """Where a centre can be, in the part of the map that holds the start."""
    # Shapely's offsets are good to a hundredth of the distance.
    parts = shapely.get_parts(floor.buffer(-0.98 * radius))
    return shapely.union_all(parts[shapely.intersects_xy(parts, *start)])


def _flood(
    grid: Grid, free: list[int], reach: float, ours: Floats, theirs: Floats
) -> dict[int, int]:
    """For each cell of the first robot, the cells that the second can be in at the same time."""
    rows, cells = int(grid.shape[1]), math.floor(reach / grid.cell)
    offsets = range(-cells, cells + 1)
    middle = cells * (rows + 1)
    disc = sum(
        1 << middle + x * rows + y
        for x in offsets
        for y in offsets
        if math.hypot(abs(x) + 1, abs(y) + 1) * grid.cell < reach
    )
    reached: dict[int, int] = {}
    waiting = deque([(grid.number(ours), 1 << grid.number(theirs))])
    while waiting:
        check_time()
        own, seeds = waiting.popleft()
        allowed = free[1] & ~(disc << own >> middle)
        before = known = reached.get(own, 0)
        wider = known | seeds & allowed
        while wider != known:
            known, wider = wider, grid.grow(wider) & allowed
        if known != before:
            reached[own], onwards = known, grid.grow(known)
            near = (own + x * rows + y for x in (-1, 0, 1) for y in (-1, 0, 1))
            waiting.extend((cell, onwards) for cell in near if free[0] >> cell & 1)
    return reached
