"""A signal in discrete time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.monitor.stl.scans import Array, sliding_max, until_scan
from trstl_planner.monitor.stl.signals import Side, Window

#: The most samples that `hold` may add to a trace.
MAX_HELD_SAMPLES = 20_000_000


@dataclass(frozen=True, eq=False, slots=True)
class Sampled:
    """One value a step from `start`: 8-bit integers for truth, else floats. See `Signal`."""

    start: int
    values: Array

    @property
    def stop(self) -> int:
        return self.start + len(self.values) - 1

    def __neg__(self) -> Sampled:
        return Sampled(self.start, -self.values)

    def maximum(self, other: Sampled) -> Sampled:
        return Sampled(self.start, np.maximum(self.values, other.values))

    def minimum(self, other: Sampled) -> Sampled:
        return Sampled(self.start, np.minimum(self.values, other.values))

    def mirrored(self) -> Sampled:
        return Sampled(-self.stop, self.values[::-1].copy())

    def moved(self, ticks: int) -> Sampled:
        return Sampled(self.start + ticks, self.values)

    def over(self, start: int, stop: int, beyond: float | None = None) -> Sampled:
        first, end = start - self.start, stop + 1 - self.start
        if first >= 0 and end <= len(self.values):
            return Sampled(start, self.values[first:end])
        self._check_extension(start, stop)
        kept = self.values[max(first, 0) : max(end, 0)]
        held = min(max(-first, 0), end - first)
        values = np.empty(end - first, self.values.dtype)
        values[:held] = self.values[0]
        values[held : held + len(kept)] = kept
        values[held + len(kept) :] = self.values[-1] if beyond is None else beyond
        return Sampled(start, values)

    def best_in(self, window: Window, start: int, stop: int) -> Sampled:
        lowest = -1 if self.values.dtype == np.int8 else -np.inf
        first, last = window.first, window.last - window.last_open
        if start + last >= self.stop and start < stop:
            values = self.over(start + first, max(stop + first, self.stop), lowest).values
            return Sampled(start, np.maximum.accumulate(values[::-1])[::-1][: stop + 1 - start])
        last = max(min(last, self.stop - start), first)
        values = self.over(start + first, stop + last, lowest).values
        return Sampled(start, sliding_max(values, last + 1 - first))

    def until(self, right: Sampled, strictly: bool) -> Sampled:
        """`strictly` is never set: in discrete time an open start is the next sample."""
        return Sampled(self.start, until_scan(self.values, right.values))

    def runs(self, side: Side, start: int, stop: int, endless: tuple[bool, bool]) -> Sampled:
        if start == stop and self.start <= start <= self.stop:
            return Sampled(start, np.array([self._run_at(side, start - self.start, endless)]))
        truth = self.over(start, stop).values
        flips = (self.values[1:] != self.values[:-1]).nonzero()[0] + (self.start + 1)
        # Run k holds the samples from edges[k] up to, but not including, edges[k + 1].
        edges = np.empty(len(flips) + 2)
        edges[0] = -np.inf if endless[0] else self.start
        edges[1:-1] = flips
        edges[-1] = np.inf if endless[1] else self.stop + 1
        within = np.minimum(np.maximum(edges, start), stop + 1).astype(np.int64)
        counts = within[1:] - within[:-1]
        ticks = np.arange(start, stop + 1, dtype=float)
        lengths = []
        if side != "late":
            lengths.append(edges[1:].repeat(counts) - ticks)
        if side != "early":
            lengths.append(ticks - (edges[:-1] - 1).repeat(counts))
        run = np.minimum(*lengths) if side == "both" else lengths[0]
        run[truth == 0] = 0  # What is unknown has no run, not even an endless one.
        return Sampled(start, truth * run)

    def _run_at(self, side: Side, index: int, endless: tuple[bool, bool]) -> float:
        value, run = self.values[index], np.inf
        for is_ahead in (False, True) if side == "both" else (side == "early",):
            rest = self.values[index:] if is_ahead else self.values[index::-1]
            length = int((rest != value).argmax())
            run = min(run, length or (np.inf if endless[is_ahead] else len(rest)))
        return float(value) * run if value else 0.0

    def at(self, tick: int) -> float:
        return float(self.values[tick - self.start])

    def read(self, ticks: Ints) -> Floats:
        return self.values[ticks - self.start].astype(float)

    def points(self, start: int, stop: int) -> tuple[Ints, Floats]:
        return np.arange(start, stop + 1), self.over(start, stop).values

    def _check_extension(self, start: int, stop: int) -> None:
        if stop - start > 3 * len(self.values) + MAX_HELD_SAMPLES:
            raise InputError(
                f"The formula's windows reach more than {MAX_HELD_SAMPLES:,} samples beyond the "
                "trace, which is the limit. Leave an interval out to make it endless."
            )
