"""Signals sampled at common times."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats


@dataclass(frozen=True)
class Gap:
    """A dropout: these signals are unknown strictly between two times.

    The times count from the trace's first sample. One is infinite if no sample is on its side.
    """

    start: float
    end: float
    signals: tuple[str, ...]
    #: Where it is in the log, such as "before line 7".
    place: str

    def __str__(self) -> str:
        if math.isinf(self.start):
            return f"up to {self.end:.6g} s ({self.place})"
        end = "on" if math.isinf(self.end) else f"to {self.end:.6g} s"
        return f"from {max(self.start, 0):.6g} s {end} ({self.place})"


@dataclass(frozen=True, eq=False)
class Trace:
    """Increasing times in seconds, and one array of the same length for each signal."""

    times: Floats
    signals: Mapping[str, Floats]
    source: str | None = None
    warnings: tuple[str, ...] = ()
    #: In order of time. `signals` bridges each by a straight line, which the monitor does not use.
    gaps: tuple[Gap, ...] = ()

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
