"""Signals sampled at common times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """Increasing times in seconds, and one array of the same length for each signal."""

    times: Floats
    signals: Mapping[str, Floats]
    source: str | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_rows(cls, names: Sequence[str], rows: Floats, dt: float, first: int = 0) -> Trace:
        """A trace of evenly spaced rows, of which the first is at step `first`."""
        times = np.round((first + np.arange(len(rows))) * dt, 9)
        return cls(times, {name: rows[:, column] for column, name in enumerate(names)})

    def __repr__(self) -> str:
        """Short, since a plan or an execution that is printed shows its trace."""
        return f"Trace({len(self)} samples of {', '.join(self.signals)})"

    def __len__(self) -> int:
        return len(self.times)

    def rows(self, names: Sequence[str]) -> Floats:
        """The named signals side by side, one row a sample."""
        return np.column_stack([self.signals[name] for name in names])
