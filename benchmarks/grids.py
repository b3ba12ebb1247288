"""Grid maps with a trip for each robot, generated or read from MovingAI files, as missions.

A cell is a metre, and a robot has a radius of 0.3 m and drives a cell a second along each axis.
Each must be parked in the middle of its goal cell at a common deadline, which is the longest
four-connected trip plus 30 s.
"""

import math
import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely

SLACK = 30
Cell = tuple[int, int]


def distances(free: np.ndarray, start: Cell) -> dict[Cell, int]:
    """The four-connected steps to each cell that can be reached. `free` is indexed [x, y]."""
    found, waiting = {start: 0}, deque([start])
    while waiting:
        x, y = cell = waiting.popleft()
        for near in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)):
            inside = 0 <= near[0] < free.shape[0] and 0 <= near[1] < free.shape[1]
            if inside and free[near] and near not in found:
                found[near] = found[cell] + 1
                waiting.append(near)
    return found


@dataclass(frozen=True, eq=False)
class Fleet:
    free: np.ndarray
    trips: list[tuple[Cell, Cell]]

    @cached_property
    def lengths(self) -> list[int]:
        return [distances(self.free, start)[goal] for start, goal in self.trips]

    @property
    def deadline(self) -> int:
        return max(self.lengths) + SLACK

    def mission(self, angle: float = 0.0) -> dict:
        """The mission's fields, with the whole map turned by `angle`."""
        end, (starts, goals) = self.deadline, zip(*self.trips, strict=True)
        spec = {f"park{i}": f"always[{end}, {end + 1}] (r{i} in G{i})" for i in range(len(goals))}
        return {**layout(self.free, starts, goals, angle), "horizon": end + 1, "spec": spec}


def rotation(angle: float) -> np.ndarray:
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def layout(
    free: np.ndarray, starts: Sequence[Cell], goals: Sequence[Cell], angle: float = 0.0
) -> dict:
    """A mission's map, its robots `r0`, `r1`… and its regions `G0`, `G1`…"""
    turn = rotation(angle)

    def turned(shape):
        return shapely.transform(shape, lambda points: points @ turn)

    cells = [shapely.box(x, y, x + 1, y + 1) for x, y in np.argwhere(~free)]
    robot = {"max_accel": 2, "max_speed": 1, "radius": 0.3}
    return {
        "dt": 0.5,
        "workspace": turned(shapely.box(0, 0, *free.shape)),
        "obstacles": {"Walls": turned(shapely.union_all(cells).simplify(0))},
        "regions": {
            f"G{i}": turned(shapely.box(x + 0.25, y + 0.25, x + 0.75, y + 0.75))
            for i, (x, y) in enumerate(goals)
        },
        "agents": {
            f"r{i}": {"start": np.add(start, 0.5) @ turn, **robot} for i, start in enumerate(starts)
        },
    }


def largest_part(free: np.ndarray, rng: random.Random | None = None) -> list[Cell]:
    """The cells of the largest connected part that three random cells lie in."""
    cells = (rng or random.Random(0)).sample(list(map(tuple, np.argwhere(free).tolist())), 3)
    return sorted(max((distances(free, cell) for cell in cells), key=len))


def scattered(free: np.ndarray, robots: int, seed: int = 0) -> Fleet:
    """Random starts and goals, all different, in the map's largest connected part."""
    rng = random.Random(seed)
    chosen = rng.sample(largest_part(free, rng), 2 * robots)
    return Fleet(free, list(zip(chosen[::2], chosen[1::2], strict=True)))


def pillars(side: int = 32, seed: int = 0) -> np.ndarray:
    """A tenth of the cells are blocked, at random."""
    return np.random.default_rng(seed).random((side, side)) > 0.1


def rooms(count: int = 8, seed: int = 0) -> np.ndarray:
    """Rooms of 3 m, with a door of 1 m in most walls."""
    rng, free = random.Random(seed), np.ones((4 * count - 1,) * 2, dtype=bool)
    free[3::4] = free[:, 3::4] = False
    for side in (free, free.T):
        for wall in range(3, len(free), 4):
            for room in range(count):
                side[wall, 4 * room + rng.randrange(3)] = rng.random() < 0.85
    return free


def maze(count: int = 6, seed: int = 0) -> np.ndarray:
    """A spanning tree of corridors that are 4 m wide."""
    rng, free = random.Random(seed), np.zeros((5 * count - 1,) * 2, dtype=bool)
    seen, path = {(0, 0)}, [(0, 0)]
    while path:
        x, y = path[-1]
        near = {(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)} - seen
        if not (onwards := sorted(c for c in near if min(c) >= 0 and max(c) < count)):
            path.pop()
            continue
        u, v = rng.choice(onwards)
        free[5 * min(x, u) : 5 * max(x, u) + 4, 5 * min(y, v) : 5 * max(y, v) + 4] = True
        seen.add((u, v))
        path.append((u, v))
    return free


def warehouse(columns: int = 10, rows: int = 20, hall: int = 25) -> np.ndarray:
    """Racks of 10 m by 2 m, with aisles of 1 m and an open hall at each end."""
    free = np.ones((11 * columns - 1 + 2 * hall, 3 * rows + 1), dtype=bool)
    for x in range(hall, hall + 11 * columns, 11):
        for y in range(1, 3 * rows, 3):
            free[x : x + 10, y : y + 2] = False
    return free


def read_map(map_file: Path) -> np.ndarray:
    """The free cells of a MovingAI `.map` file."""
    lines = map_file.read_text().splitlines()
    rows = [row for row in lines[lines.index("map") + 1 :] if row]
    return np.array([[mark in ".GS" for mark in row] for row in rows]).T


def movingai(map_file: Path, robots: int) -> Fleet:
    """A `.map` file with the trips of its first `.scen` file, or random ones if it has none."""
    free = read_map(map_file)
    scenario = min(map_file.parent.glob(f"{map_file.stem}-*-1.scen"), default=None)
    if scenario is None:
        return scattered(free, robots)
    numbers = (map(int, line.split()[4:8]) for line in scenario.read_text().splitlines()[1:])
    return Fleet(free, [((a, b), (c, d)) for a, b, c, d in numbers][:robots])
