"""The map as a grid. A set of cells is one Python integer, so a wavefront is a few shifts."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, product
from operator import or_
from typing import Any

import numpy as np

from trstl_planner.arrays import Bools, Floats
from trstl_planner.deadline import check_time
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.collision.walls import obstacle_pieces
from trstl_planner.synthesis.model.reach import room
from trstl_planner.synthesis.settings import BOUNDS
from trstl_planner.world.agents import Agent
from trstl_planner.world.polytope import Polytope


class Grid:
    """Where the centre of an agent of some radius can be. The outermost cells are never free."""

    def __init__(
        self,
        lower: tuple[float, ...],
        upper: tuple[float, ...],
        pieces: tuple[Polytope, ...],
        radius: float,
        cell: float | None = None,
    ) -> None:
        extent = np.maximum(np.subtract(upper, lower), 1e-6)
        dimensions = len(extent)
        usual = float((np.prod(extent) / BOUNDS.grid_cells[dimensions - 1]) ** (1 / dimensions))
        # A large map gets more cells, up to a point, so that they still resolve its doors.
        finest = max(usual / BOUNDS.grid_refinement ** (1 / dimensions), float(extent.max()) / 2000)
        wanted = min(usual, radius / 2.5 if radius and dimensions == 2 else usual)
        self.cell = cell or max(wanted, finest)
        self.shape = np.ceil(extent / self.cell).astype(np.int64) + 2
        self.origin = np.add(lower, upper) / 2 - self.shape * (self.cell / 2)
        self._strides = [int(np.prod(self.shape[axis + 1 :])) for axis in range(dimensions)]
        self._pieces, self._radius = pieces, radius
        self._rings: dict[int, list[int]] = {}
        #: Each move, by what it adds to a cell's number.
        self._moves = {
            int(np.dot(w, self._strides)): w for w in product((0, 1, -1), repeat=dimensions)
        }
        self._furthest = sum(self._strides)
        self._neighbourhood = (1 << 2 * self._furthest + 1) - 1

    @cached_property
    def centres(self) -> Floats:
        indices = np.indices(tuple(self.shape)).reshape(len(self.shape), -1).T
        return np.asarray(self.origin + (indices + 0.5) * self.cell)

    @cached_property
    def passable(self) -> int:
        """The cells that are not wholly blocked: every true path stays within them."""
        clear = np.zeros(tuple(self.shape), dtype=bool)
        clear[(slice(1, -1),) * len(self.shape)] = True
        centres = self.centres.reshape(*self.shape, -1)
        for piece in self._pieces:
            check_time()
            pad = 2 * (self._radius + self.cell)
            low, high = self.indices(piece.lower - pad), self.indices(piece.upper + pad)
            near = tuple(slice(a, b + 1) for a, b in zip(low, high, strict=True))
            limits = (
                piece.offsets + self._radius - np.abs(piece.normals).sum(axis=1) * self.cell / 2
            )
            clear[near] &= np.any(centres[near] @ piece.normals.T > limits, axis=-1)
        return self.pack(clear.ravel())

    @staticmethod
    def pack(mask: Bools) -> int:
        return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")

    def unpack(self, cells: int) -> Bools:
        count = len(self.centres)
        raw = np.frombuffer(cells.to_bytes((count + 7) // 8, "little"), dtype=np.uint8)
        return np.unpackbits(raw, count=count, bitorder="little").astype(bool)

    def indices(self, points: Floats) -> list[Any]:
        """Each point's cell, axis by axis. Points outside go to the nearest inner cell."""
        scaled = np.clip(np.floor((points - self.origin) / self.cell), 1, self.shape - 2)
        return list(scaled.astype(np.int64).tolist())

    def number(self, point: Floats) -> int:
        return sum(i * stride for i, stride in zip(self.indices(point), self._strides, strict=True))

    @cached_property
    def _below(self) -> list[list[int]]:
        """For each axis and k: the cells whose index along the axis is below k."""
        indices = np.indices(tuple(self.shape)).reshape(len(self.shape), -1)
        tables = []
        for index, count, stride in zip(indices, self.shape.tolist(), self._strides, strict=True):
            first = self.pack(index == 0)
            tables.append([0, *accumulate((first << k * stride for k in range(count)), or_)])
        return tables

    def block(self, low: Sequence[int], high: Sequence[int]) -> int:
        """The cells from the indices `low` to `high`."""
        cells = -1
        for below, a, b in zip(self._below, low, high, strict=True):
            cells &= below[b + 1] ^ below[min(a, b + 1)]
        return cells

    def touching(self, lower: Floats, upper: Floats) -> int:
        return self.block(self.indices(lower), self.indices(upper))

    def grow(self, cells: int) -> int:
        """The cells and their neighbours, diagonal ones too: one move at per-axis speed."""
        for stride in self._strides:
            cells |= cells << stride | cells >> stride
        return cells

    def spread(self, source: int, closed: int = 0) -> Iterator[int]:
        """The passable cells within 0, 1, 2, … moves of the source, until no more are."""
        allowed = self.passable & ~closed
        previous, reached = 0, source & allowed
        while reached != previous:
            check_time()
            yield reached
            previous, reached = reached, self.grow(reached) & allowed

    def _rings_of(self, source: int) -> list[int]:
        if source not in self._rings:
            while (
                sum(map(len, self._rings.values())) * len(self.centres) > 8 * BOUNDS.wavefront_bytes
            ):
                del self._rings[next(iter(self._rings))]
            self._rings[source] = list(self.spread(source))
        return self._rings[source]

    def _moves_to(self, source: int, target: int) -> int:
        return bisect_left(self._rings_of(source), True, key=lambda ring: bool(ring & target))

    def distance(self, source: int, target: int) -> float:
        """No path round the obstacles is shorter, in the largest-axis norm. It may be infinite."""
        if not source & self.passable or not target & self.passable:
            return 0.0
        moves = self._moves_to(source, target)
        return math.inf if moves == len(self._rings_of(source)) else max(moves - 1, 0) * self.cell

    def within(self, source: int, distance: float) -> int:
        """Every cell that a path of that length from the source can end in."""
        rings = self._rings_of(source) or [self.passable]
        return rings[min(math.ceil(distance / self.cell), len(rings) - 1)]

    def shortest_path(self, source: int, target: int) -> list[int]:
        rings, moves = self._rings_of(source), self._moves_to(source, target)
        if moves == len(rings):
            return []
        return self.back(
            (rings[moves] & target).bit_length() - 1, rings[:moves], source.bit_length() - 1
        )

    def back(self, cell: int, fronts: Sequence[int], towards: int) -> list[int]:
        """The cell, and a way back from it through each front, the last one first.

        It stays put where it can, and otherwise heads as straight as it can for a cell.
        """
        path, target = [cell], self._unravel(towards)
        for front in reversed(fronts):
            place = min(cell, self._furthest)
            near = front >> cell - place & self._neighbourhood
            if not near >> place & 1:
                way = [t - c for t, c in zip(target, self._unravel(cell), strict=True)]
                open_moves = (move for move in self._moves if near >> place + move & 1)
                cell += min(open_moves, key=lambda move: math.dist(way, self._moves[move]))
            path.append(cell)
        return path

    def _unravel(self, cell: int) -> list[int]:
        return [cell // s % n for s, n in zip(self._strides, self.shape.tolist(), strict=True)]

    def lines_through(self, cell: int, most: int) -> Iterator[int]:
        """The lines of passable cells along an axis, from wall to wall, that are short enough."""
        passable = self._passable_mask
        for stride in self._strides:
            low = high = cell
            while high - low < most * stride and passable[high + stride]:
                high += stride
            while high - low < most * stride and passable[low - stride]:
                low -= stride
            if high - low < most * stride:
                yield sum(1 << number for number in range(low, high + 1, stride))

    @cached_property
    def _passable_mask(self) -> Bools:
        return self.unpack(self.passable)

    def extent(self, cells: int) -> tuple[Floats, Floats]:
        """The box around some cells, in metres."""
        low = [bisect_left(b, True, key=lambda m: bool(cells & m)) - 1 for b in self._below]
        high = [bisect_left(b, True, key=lambda m: cells & m == cells) for b in self._below]
        return self.origin + np.multiply(low, self.cell), self.origin + np.multiply(high, self.cell)


def has_detours(mission: Mission, agent: Agent) -> bool:
    """Whether there are obstacles, in a workspace whose grid holds every path round them."""
    pieces = obstacle_pieces(mission, agent.dimensions)
    return bool(pieces) and bool(np.isfinite(room(mission, agent)).all())


_shared_grid = lru_cache(maxsize=16)(Grid)


@lru_cache(maxsize=256)
def grid_for(mission: Mission, agent: Agent) -> Grid:
    """A grid over the workspace or, where that has no end, over all that the mission names."""
    d, pieces = agent.dimensions, obstacle_pieces(mission, agent.dimensions, agent.radius)
    regions = [piece for shape in mission.regions.values() for piece in shape.cover(d)]
    start = agent.initial_state[agent.position_indices]
    corners = np.array([start, *(end for p in (*pieces, *regions) for end in (p.lower, p.upper))])
    corners = np.where(np.isfinite(corners), corners, start)
    pad = 0.2 * float(np.ptp(corners, axis=0).max()) + 6 * agent.radius + 1e-3
    lower, upper = room(mission, agent)
    lower = np.where(np.isfinite(lower), lower, np.minimum(corners.min(axis=0), upper) - pad)
    upper = np.where(np.isfinite(upper), upper, np.maximum(corners.max(axis=0), lower) + pad)
    return _shared_grid(tuple(lower), tuple(upper), pieces, agent.radius)
