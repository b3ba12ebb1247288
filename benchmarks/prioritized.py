"""A plain prioritized planner on the grid, as a baseline.

Robots are planned one after another by breadth-first search in space and time, a cell a second.
Two robots' visits to a cell are more than r seconds apart, and each is parked r + 1 seconds before
the deadline, the extra second being for inertia. A robot that finds no way goes first in the next
attempt. A set of cells is one integer, so a step of the search is a few shifts.
"""

import time

import numpy as np

from benchmarks.grids import SLACK, Fleet, rotation


class Prioritized:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._row = fleet, fleet.free.shape[1] + 1
        self._free = sum(self._bit(cell) for cell in np.argwhere(fleet.free).tolist())
        self._trips = [(self._bit(start), self._bit(goal)) for start, goal in fleet.trips]
        self._longest_first = sorted(range(len(fleet.trips)), key=lambda i: -fleet.lengths[i])

    def _bit(self, cell) -> int:
        return 1 << cell[0] * self._row + cell[1]

    def _step(self, cells: int) -> int:
        row = self._row
        return (cells | cells << 1 | cells >> 1 | cells << row | cells >> row) & self._free

    def _path(self, start: int, goal: int, taken: list[int], latest: int) -> list[int] | None:
        goal_free = max((t + 1 for t, cells in enumerate(taken) if cells & goal), default=0)
        fronts = [start]
        while len(fronts) <= goal_free or not fronts[-1] & goal:
            if len(fronts) > latest or not fronts[-1]:
                return None
            fronts.append(self._step(fronts[-1]) & ~taken[len(fronts)])
        path = [goal] * (len(taken) - len(fronts) + 1)
        for front in reversed(fronts[:-1]):
            before = front & self._step(path[-1])
            path.append(before & path[-1] or before & -before)
        return path[::-1]

    def paths(self, r: int, until: float) -> dict[int, list[int]] | None:
        """Each robot's cell at each second, for a tolerance of r seconds."""
        order, deadline = list(self._longest_first), self._fleet.deadline
        starts = sum(start for start, _ in self._trips)
        while time.monotonic() < until:
            taken, paths = [0] * (deadline + 2), {}
            for robot in order:
                start, goal = self._trips[robot]
                waiting = [cells | starts & ~start for cells in taken[: r + 1]]
                path = self._path(start, goal, waiting + taken[r + 1 :], deadline - r - 1)
                if path is None:
                    break
                paths[robot] = path
                for t in range(len(taken)):
                    taken[t] |= sum(set(path[max(t - r, 0) : t + r + 1]))
            else:
                return paths
            if not paths:
                return None
            order.insert(0, order.pop(len(paths)))
        return None

    def best(self, seconds: float) -> dict[int, list[int]] | None:
        """The paths with the highest tolerance that it reaches in the time."""
        until, best = time.monotonic() + seconds, None
        for r in range(1, SLACK):
            if (paths := self.paths(r, until)) is None:
                break
            best = paths
        return best

    def rows(self, paths: dict[int, list[int]], angle: float) -> np.ndarray:
        """At half-second steps: the quadratic B-spline through the cells' centres."""
        columns = []
        for _, path in sorted(paths.items()):
            cells = [divmod(cell.bit_length() - 1, self._row) for cell in path]
            centres = np.add([cells[0], *cells, cells[-1]], 0.5) @ rotation(angle)
            accels = np.diff(centres, 2, axis=0).repeat(2, axis=0)
            speeds = (accels.cumsum(axis=0) - accels) / 2
            moves = speeds / 2 + accels / 8
            columns += [centres[0] + moves.cumsum(axis=0) - moves, speeds, accels]
        return np.hstack(columns)
