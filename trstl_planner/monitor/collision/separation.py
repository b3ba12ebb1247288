"""How far agents may fall out of step with each other before two of them touch."""

import math
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor import polynomials
from trstl_planner.monitor.collision.bodies import (
    TOUCH,
    Bodies,
    body_groups,
    near_cells,
    touch_in_step,
)
from trstl_planner.monitor.motion import Motion, dot, length
from trstl_planner.monitor.stl.timeline import fits, step_of
from trstl_planner.traces.trace import Trace

#: The real slack is found to within this share of a step, unless a limit below stops the search.
_RESOLUTION = 1 / 500
_MAX_HALVINGS = 16
_MAX_CELLS = 40_000


def separation_slack(mission: Mission, trace: Trace, shift: str) -> float:
    """The most whole-step delay, in seconds and per agent, under which no two bodies touch.

    It is infinite if they never do, and −∞ if they touch with no delay. Under `both`, two agents
    can be twice the delay out of step.
    """
    steps = math.inf
    for fleet in body_groups(mission, trace):
        if fleet.can_collide:
            steps = min(steps, _least_offset(_resting(fleet, waits=shift != "early")))
    if steps in (0, math.inf):
        return steps or -math.inf
    return round((steps - 1) // (2 if shift == "both" else 1) * _step(mission, trace), 9)


def holdup_separation_slack(mission: Mission, trace: Trace) -> float:
    """The most whole steps, in seconds, that each agent may stand still with no two touching.

    An agent may then also stand at one of its samples while another drives past.
    """
    halves = math.inf
    for fleet in body_groups(mission, trace):
        if fleet.can_collide:
            halves = min(halves, _least_offset(_with_stops(fleet)))
    if halves in (0, math.inf):
        return halves or -math.inf
    return round((halves - 1) // 2 * _step(mission, trace), 9)


def real_separation_slack(
    mission: Mission, trace: Trace, shift: str, enough: float = math.inf
) -> float:
    """A delay of any size, constant or varying, that each agent can have without two touching.

    That is the least |t − s| at which one body at time t meets another at time s, or half of it
    under `both`. The result is never above the true figure, nor above `enough`.
    """
    moving = [fleet for fleet in body_groups(mission, trace) if fleet.can_collide]
    if not moving:
        return enough
    seconds_a_step = _step(mission, trace) / (2 if shift == "both" else 1)
    lag = enough / seconds_a_step
    for fleet in moving:
        lag = _least_lag(fleet, lag)
    return max(lag, 0.0) * seconds_a_step


def _step(mission: Mission, trace: Trace) -> float:
    return mission.dt if fits(trace, mission.dt) else step_of(trace)


def _resting(fleet: Bodies, waits: bool) -> Bodies:
    """The fleet with a step of rest after its last sample and, if it waits, before its first."""
    motion, extra = fleet.motion, ((0, 0), (int(waits), 1), (0, 0))
    points, bows = np.pad(motion.points, extra, "edge"), np.pad(motion.bows, extra)
    return replace(fleet, motion=Motion(np.arange(float(points.shape[1])), points, bows))


def _with_stops(fleet: Bodies) -> Bodies:
    """The fleet with a step of rest at every sample.

    Two of these steps that are 2r − 1 or 2r apart can coincide once an agent has lost r steps.
    """
    points = fleet.motion.points.repeat(2, axis=1)
    bows = np.zeros_like(points[:, 1:])
    bows[:, 1::2] = fleet.motion.bows
    return replace(fleet, motion=Motion(np.arange(float(points.shape[1])), points, bows))


def _least_offset(fleet: Bodies) -> float:
    """The fewest whole steps by which two agents must be out of step to touch."""
    least = math.inf

    def priority(gap: Floats, apart: Ints) -> Floats:
        return np.where(gap < -TOUCH, apart - min(least, 1e15), 0.0)

    for cells in near_cells(fleet, priority, simultaneous=False):
        offsets = np.abs(cells[2] - cells[3])
        order = np.argsort(offsets, kind="stable")
        for batch in np.split(order, [n for n in (64, 512, 4096) if n < len(order)]):
            touching = touch_in_step(fleet, cells[:, batch])
            if touching.any():
                least = min(least, float(offsets[batch][touching].min()))
                break
    return least


def _least_lag(fleet: Bodies, enough: float) -> float:
    """A lower bound, in steps, on the time between two bodies' visits to places that touch."""
    least = enough

    def priority(gap: Floats, apart: Ints) -> Floats:
        return np.where(gap < -TOUCH, apart - 1 - min(least, 1e15), 0.0)

    for cells in near_cells(fleet, priority, simultaneous=False):
        least = _halve(fleet, cells, least)
    return least


def _halve(fleet: Bodies, cells: Ints, least: float) -> float:
    """Branch and bound: cuts each pair of steps in four until it is clear, or too far apart."""
    i, j, a, b = cells
    first, second = fleet.motion.curves_of(i, a), fleet.motion.curves_of(j, b)
    reach, offset = fleet.radii[i] + fleet.radii[j] - TOUCH, (a - b).astype(float)
    size = 1.0
    for halvings in range(_MAX_HALVINGS + 1):
        u, v, distance = _closest_chords(first, second)
        late = (offset < 0).astype(float)
        for at_first, at_second in ((u, v), (late, 1 - late), (u, u)):
            between = polynomials.value(first, at_first[:, None])
            between = between - polynomials.value(second, at_second[:, None])
            lags = np.abs(offset + size * (at_first - at_second))[length(between) < reach]
            least = min(least, float(lags.min(initial=np.inf)) - _RESOLUTION)
        soonest = np.maximum(np.abs(offset) - size, 0.0)
        live = np.flatnonzero(
            (distance - _chord_distance(first) - _chord_distance(second) < reach)
            & (soonest < least)
        )
        if not len(live):
            break
        if halvings == _MAX_HALVINGS or len(live) > _MAX_CELLS:
            return float(soonest[live].min())
        size /= 2
        own, other = np.tile([0, 0, 1, 1], len(live)), np.tile([0, 1, 0, 1], len(live))
        live = live.repeat(4)
        first, second = _half(first[:, live], own), _half(second[:, live], other)
        reach, offset = reach[live], offset[live] + size * (own - other)
    return least


def _half(curves: Floats, which: Ints) -> Floats:
    """The first (0) or second (1) half of each parabola, again over u from 0 to 1."""
    start = which[:, None] / 2
    return np.array(
        [polynomials.value(curves, start), curves[1] / 2 + curves[2] * start, curves[2] / 4]
    )


def _chord_distance(curves: Floats) -> Floats:
    """How far a parabola can be from its chord. Speeding up along the chord does not leave it."""
    chord, bow = curves[1] + curves[2], curves[2]
    along = dot(bow, chord) / np.maximum(dot(chord, chord), 1e-300)
    return length(bow - np.where(np.abs(along) <= 1, along, 0.0)[:, None] * chord) / 4


def _closest_chords(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """Where on each of two chords they are closest, and the distance."""
    p, q, between = first[1] + first[2], second[1] + second[2], first[0] - second[0]
    pp, qq, pq, pb, qb = dot(p, p), dot(q, q), dot(p, q), dot(p, between), dot(q, between)

    def share(numerator: Floats, denominator: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.fmin(np.fmax(numerator / np.maximum(denominator, 0.0), 0.0), 1.0)

    u = share(pq * qb - qq * pb, pp * qq - pq * pq)
    v = share(pq * u + qb, qq)
    u = share(pq * v - pb, pp)
    v = share(pq * u + qb, qq)
    return u, v, length(between + u[:, None] * p - v[:, None] * q)


def swept_distance(first: Floats, second: Floats) -> Floats:
    """A lower bound on the distance between two parabolas, wherever each body is on its own."""
    return _closest_chords(first, second)[2] - _chord_distance(first) - _chord_distance(second)
