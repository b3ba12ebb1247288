"""The true motion between samples: one parabola a step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.monitor import polynomials
from trstl_planner.monitor.stl.predicates import column
from trstl_planner.monitor.stl.timeline import elapsed
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import AXES, Agent

#: A time this close to a sample's, in steps, is that sample's.
_SNAP = 1e-7
#: Seconds that are too few to show in any time that is reported.
_REST = 1e-10


@dataclass(frozen=True, eq=False)
class Motion:
    """Over step k, at u from 0 to 1, the point is (1 − u)·p[k] + u·p[k + 1] − u(1 − u)·bows[k].

    With the quadratic term bows = Δv·Δt/2 that is exact for a double integrator. It passes through
    every sample even if noise has pushed them. The last two axes are time and the
    coordinates. A fleet has one more before them.
    """

    times: Floats
    points: Floats
    bows: Floats

    @cached_property
    def curves(self) -> Floats:
        """Each step as a polynomial in u."""
        start = self.points[..., :-1, :]
        return np.array([start, self.points[..., 1:, :] - start - self.bows, self.bows])

    def curves_of(self, agents: Ints, steps: Ints) -> Floats:
        """Those of a fleet's agents at these steps. `take` is far quicker than an index."""
        powers, _, count, dimensions = self.curves.shape
        flat = self.curves.reshape(powers, -1, dimensions)
        return flat.take(agents.astype(np.intp) * count + steps, axis=1)

    @cached_property
    def boxes(self) -> tuple[Floats, Floats]:
        """The least and the greatest of each coordinate over each step."""
        start, end = self.points[..., :-1, :], self.points[..., 1:, :]
        low, high = np.minimum(start, end), np.maximum(start, end)
        # Only a step that bows by more than it advances turns back.
        turns = np.flatnonzero(np.abs(self.bows) > high - low)
        curves = self.curves.reshape(3, -1).take(turns, axis=1)
        turn = polynomials.value(curves, polynomials.roots(polynomials.slope(curves))[0])
        low.put(turns, np.minimum(low.take(turns), turn))
        high.put(turns, np.maximum(high.take(turns), turn))
        return low, high

    def boxes_of(self, agents: Ints, steps: Ints) -> tuple[Floats, Floats]:
        low, high = self.boxes
        rows, flat = agents.astype(np.intp) * low.shape[1] + steps, (-1, low.shape[2])
        return low.reshape(flat).take(rows, axis=0), high.reshape(flat).take(rows, axis=0)

    @cached_property
    def changes(self) -> Bools:
        """The steps that are not merely one more of a standstill."""
        stands = on_all_axes(np.equal(*self.boxes))
        stands[..., 1:] &= stands[..., :-1].copy()
        stands[..., 0] = False
        return ~stands

    def at(self, times: Floats) -> Floats:
        """Where it is. It waits at its first sample, and stays at its last."""
        step, share = locate(self.times, times)
        inner = np.minimum(step, len(self.times) - 2)
        return self.within(inner, share + (step - inner))

    def within(self, step: Ints, share: Floats) -> Floats:
        """Where it is when a share of a step has run. At a sample it is exactly that sample."""
        start, end, u = self.points[..., step, :], self.points[..., step + 1, :], share[:, None]
        return np.where(u == 1, end, start + u * (end - start - (1 - u) * self.bows[..., step, :]))

    def between(self, first: int, last: int) -> "Motion":
        """The part from one sample to another. A single sample rests for an instant."""
        if first < last:
            rows = slice(first, last + 1)
            return Motion(
                self.times[rows], self.points[..., rows, :], self.bows[..., first:last, :]
            )
        points = self.points[..., [first, first], :]
        times = self.times[first] + np.array([0.0, _REST])
        return Motion(times, points, np.zeros_like(points[..., 1:, :]))

    def time_of(self, step: Ints | int, u: Floats | float) -> Floats:
        return self.times[step] + u * (self.times[step + 1] - self.times[step])


def locate(samples: Floats, times: Floats) -> tuple[Ints, Floats]:
    """The last sample at or before each time, and the share of the following step that has run."""
    place = np.interp(times, samples, np.arange(len(samples)))
    step = np.floor(place + _SNAP).astype(np.int64)
    share = place - step
    return step, np.where(share < _SNAP, 0.0, share)


def signal_motion(trace: Trace, names: Sequence[str], agent: Agent | None = None) -> Motion:
    """The signals' motion. It is quadratic for a position with a velocity, and otherwise linear."""
    whole = _motions(trace, [(names, agent)])
    return Motion(whole.times, whole.points[0], whole.bows[0])


def motion_of(trace: Trace, agents: Sequence[Agent]) -> Motion:
    """The positions of a fleet whose agents have the same number of dimensions."""
    named = [([f"{one.name}.{axis}" for axis in AXES[: one.dimensions]], one) for one in agents]
    return _motions(trace, named)


def _motions(trace: Trace, owners: Sequence[tuple[Sequence[str], Agent | None]]) -> Motion:
    times = elapsed(trace)
    points = np.zeros((len(owners), len(times), len(owners[0][0])))
    speeds = np.zeros_like(points)
    for row, (names, agent) in enumerate(owners):
        for place, name in enumerate(names):
            points[row, :, place] = column(trace, name)
        for place, name in enumerate(names if len(times) > 1 else ()):
            owner, _, axis = name.rpartition(".")
            speed = f"{owner}.v{axis}"
            if axis in AXES and speed in trace.signals and (agent is None or agent.is_continuous):
                speeds[row, :, place] = column(trace, speed)
    if len(times) == 1:
        return Motion(np.array([0.0, _REST]), points.repeat(2, axis=1), speeds)
    return Motion(times, points, np.diff(speeds, axis=1) * np.diff(times)[:, None] / 2)


def is_held(name: str, agent: Agent | None) -> bool:
    """Whether the signal is an input, which keeps its value over a step."""
    inputs = agent.inputs if agent else ("ax", "ay", "az")
    return "." in name and name.rpartition(".")[2] in inputs


def delayed(fleet: Motion, delays: Sequence[Floats]) -> Motion:
    """The fleet with each agent late by its own delay, which is linear between the samples.

    It runs on until the last agent has finished. Steps are cut wherever any agent passes one of its
    samples, so each is still one parabola.
    """
    overrun = max(0.0, *(delay[-1] for delay in delays))
    times = np.append(fleet.times, fleet.times[-1] + overrun) if overrun else fleet.times
    clocks = [times - np.pad(delay, (0, len(times) - len(delay)), "edge") for delay in delays]
    knots = np.concatenate([times, *(_passes(times, clock) for clock in clocks)])
    knots = np.unique(knots.round(12))
    halves = np.interp(np.arange(2 * len(knots) - 1) / 2, np.arange(len(knots)), knots)
    places = np.array(
        [
            Motion(fleet.times, points, bows).at(np.interp(halves, times, clock))
            for points, bows, clock in zip(fleet.points, fleet.bows, clocks, strict=True)
        ]
    )
    points, middles = places[:, ::2], places[:, 1::2]
    return Motion(knots, points, 2 * (points[:, :-1] + points[:, 1:]) - 4 * middles)


def _passes(times: Floats, clock: Floats) -> Floats:
    """When a clock, read at `times` and linear between them, shows one of those times."""
    first = np.searchsorted(times, np.minimum(clock[:-1], clock[1:]), side="right")
    counts = np.maximum(np.searchsorted(times, np.maximum(clock[:-1], clock[1:])) - first, 0)
    step = np.arange(len(counts)).repeat(counts)
    shown = times[first[step] + np.arange(len(step)) - (counts.cumsum() - counts)[step]]
    share = (shown - clock[step]) / (clock[step + 1] - clock[step])
    return times[step] + share * (times[step + 1] - times[step])


def box_gap(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
    """The distance between boxes, each given by its lower and upper corner. 0 if they meet."""
    apart = np.maximum(np.maximum(first[0] - second[1], second[0] - first[1]), 0.0)
    return length(apart)


def length(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def on_all_axes(holds: Bools) -> Bools:
    """`all` over the coordinates, which NumPy's own is slow at."""
    return np.array(reduce(np.logical_and, np.moveaxis(holds, -1, 0)))


def dot(first: Floats, second: Floats) -> Floats:
    result: Floats = np.einsum("...i,...i->...", first, second)
    return result


def grouped(boxes: tuple[Floats, Floats], size: int) -> tuple[Floats, Floats]:
    """One box around every `size` consecutive boxes."""
    firsts = np.arange(0, boxes[0].shape[-2], size)
    return np.minimum.reduceat(boxes[0], firsts, -2), np.maximum.reduceat(boxes[1], firsts, -2)
