"""A sparse mixed-integer linear program, built in blocks. Variables are numbers, never names."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trstl_planner.arrays import Bools, Floats, Ints

#: Weights below this are rounding errors, and solvers warn of them.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class Matrices:
    """Minimise cost · x, with lower ≤ x ≤ upper and row_lower ≤ A x ≤ row_upper.

    Row i of A is `weights[starts[i]:starts[i + 1]]` at the same slice of `columns`.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    starts: Ints
    columns: Ints
    weights: Floats
    row_lower: Floats
    row_upper: Floats


class Model:
    """A minimisation under construction. No row may name a variable twice with a weight."""

    def __init__(self) -> None:
        self.size = 0
        self._variables: list[Floats] = []
        self._costs: list[tuple[Ints, Floats]] = []
        self._blocks: list[tuple[Ints, Ints, Floats, Floats, Floats]] = []
        self._rows: list[tuple[Sequence[int], Sequence[float], float, float]] = []

    def add_variables(
        self, count: int, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0.0
    ) -> Ints:
        """Add continuous variables, and return their numbers."""
        return self._add(count, lower, upper, cost, integer=False)

    def add_integers(self, count: int, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0) -> Ints:
        """Add integer variables, binary by default, and return their numbers."""
        return self._add(count, lower, upper, 0.0, integer=True)

    def _add(
        self, count: int, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike, integer: bool
    ) -> Ints:
        block = np.empty((4, count))
        block[0], block[1], block[2], block[3] = cost, lower, upper, integer
        self._variables.append(block)
        self.size += count
        return np.arange(self.size - count, self.size)

    def add_cost(self, columns: ArrayLike, weights: ArrayLike) -> None:
        numbers = np.ravel(np.asarray(columns, dtype=np.int64))
        self._costs.append((numbers, np.broadcast_to(np.asarray(weights, float), numbers.shape)))

    def add_row(
        self,
        columns: Sequence[int],
        weights: Sequence[float],
        lower: float = -math.inf,
        upper: float = math.inf,
    ) -> None:
        self._rows.append((columns, weights, lower, upper))

    def add_rows(
        self,
        columns: ArrayLike,
        weights: ArrayLike,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> None:
        """Add rows of equal length, along the last axis. A zero weight pads a shorter row."""
        numbers, factors = np.broadcast_arrays(np.asarray(columns), np.asarray(weights, float))
        used = np.abs(factors) > _NEGLIGIBLE
        limits = np.empty((2, *numbers.shape[:-1]))
        limits[0], limits[1] = lower, upper
        lengths = used.sum(axis=-1).ravel()
        self._blocks.append(
            (lengths, numbers[used], factors[used], limits[0].ravel(), limits[1].ravel())
        )

    def matrices(self) -> Matrices:
        cost, lower, upper, integer = np.concatenate([np.empty((4, 0)), *self._variables], axis=1)
        for numbers, factors in self._costs:
            np.add.at(cost, numbers, factors)
        single = (
            np.array([len(row[0]) for row in self._rows], dtype=np.int64),
            np.array([column for row in self._rows for column in row[0]], dtype=np.int64),
            np.array([weight for row in self._rows for weight in row[1]], dtype=float),
            np.array([row[2] for row in self._rows], dtype=float),
            np.array([row[3] for row in self._rows], dtype=float),
        )
        lengths, columns, weights, row_lower, row_upper = (
            np.concatenate(parts) for parts in zip(*self._blocks, single, strict=True)
        )
        starts = np.concatenate([[0], np.cumsum(lengths)])
        return Matrices(
            cost, lower, upper, integer > 0, starts, columns, weights, row_lower, row_upper
        )
