"""How much real delay a trajectory tolerates: of any size, constant or varying, for each agent.

The guarantee: let every agent follow its true motion on a clock of its own, which is never off by
more than the figure in the mission's direction. Sample the result at the trace's times. Then those
samples satisfy the tasks, and at no instant do two bodies touch.

That is the async recursion, with each predicate's run measured along the motion between samples. A
predicate over several agents must hold for every mix of their delays. Its run comes from the worst
case of each agent's share, and of each `abs`, taken apart, which can only understate it.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.logic import inspect
from trstl_planner.logic.tree import Comparison, Expression, Formula, InRegion, Predicate
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.collision.separation import real_separation_slack
from trstl_planner.monitor.delay.shifts import owner_of
from trstl_planner.monitor.judge import step_for, with_agent_axes
from trstl_planner.monitor.motion import Motion, is_held, locate, motion_of, signal_motion
from trstl_planner.monitor.polynomials import roots, slope
from trstl_planner.monitor.stl import predicates
from trstl_planner.monitor.stl.continuous import TICK, region_truth, stamps
from trstl_planner.monitor.stl.evaluation import ENDLESS, last_tick
from trstl_planner.monitor.stl.offline import timeline_of
from trstl_planner.monitor.stl.recursion import Ends, Recursion
from trstl_planner.monitor.stl.sampled import Sampled
from trstl_planner.monitor.stl.scans import range_max
from trstl_planner.monitor.stl.timeline import Steps, elapsed
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.traces.trace import Trace

#: The least and the greatest of something, from each of some times to each of some later ones.
Range = Callable[[Floats, Floats], tuple[Floats, Floats]]
#: Results are rounded down to this many seconds, which also covers the rounding on the way.
_GRAIN = 1e-6


def coupling_predicates(formula: Formula) -> tuple[Comparison, ...]:
    """The predicates that read several agents. θ covers a shift of each whole, not of one agent."""
    return tuple(
        predicate
        for predicate in inspect.predicates(formula)
        if isinstance(predicate, Comparison)
        and len({owner_of(name) for name in inspect.signals(predicate)}) > 1
    )


def real_delay_tolerance(mission: Mission, trace: Trace) -> float:
    """The figure in seconds: −∞ if the mission fails with no delay, NaN if the trace is too short.

    An early agent stays at the trace's last sample, but time beyond the trace is not counted.
    """
    trace = with_agent_axes(mission, trace)
    timeline = timeline_of(trace, mission.regions, False, step_for(mission, trace))
    assert isinstance(timeline, Steps)
    clearance = least_clearance(mission, trace)
    if in_contact(clearance):
        return -math.inf
    formula, ends = mission.formula, Ends()
    if last_tick(timeline, ends, formula) < 0:
        return math.nan
    runs = _Runs(mission, timeline)
    run = Recursion(timeline, ends, runs.leaf)
    steps = run.value(formula, 0)
    if steps < 0:
        return -math.inf
    seconds = (steps - 1) * timeline.tick
    if mission.objective.separation == "timed":
        seconds = real_separation_slack(mission, trace, mission.objective.shift, seconds)
    if math.isinf(seconds):
        return seconds
    return max(round(math.floor(seconds / _GRAIN - 0.5) * _GRAIN, 6), 0.0)


class _Runs:
    """For each predicate and sample, the delay up to which its truth there is certain."""

    def __init__(self, mission: Mission, timeline: Steps) -> None:
        self.mission = mission
        self.timeline = timeline
        self.trace = timeline.trace
        self.times = elapsed(timeline.trace)
        self.side = mission.objective.shift

    def leaf(self, predicate: Predicate, start: int, stop: int) -> Sampled:
        """χ·(1 + steps), as in `Signal.runs`. No credit is taken for waiting before the start."""
        rows = np.maximum(np.arange(start, stop + 1), 0)
        times = self.times[rows]
        truth = self.timeline.truth(predicate).read(rows)
        if isinstance(predicate, InRegion):
            seconds = self._region(predicate, rows)
        else:
            seconds = self._comparison(predicate, times, truth > 0)
        if self.side != "late":
            seconds = np.minimum(seconds, self.times[-1] - times)
        return Sampled(start, truth * (1 + seconds / self.timeline.tick))

    def _region(self, predicate: InRegion, rows: Ints) -> Floats:
        fleet = motion_of(self.trace, [self.mission.agents[predicate.agent]])
        path = Motion(fleet.times, fleet.points[0], fleet.bows[0])
        shape = predicates.region_of(predicate, self.mission.regions)
        samples = stamps(self.trace)
        ticks = samples[rows]
        runs = region_truth(shape, path, samples).runs(self.side, ticks[0], ticks[-1], ENDLESS)
        return (np.abs(runs.read(ticks)) - 1) * TICK

    def _comparison(self, comparison: Comparison, times: Floats, holds: Bools) -> Floats:
        """Bisects on the delay, for all the samples at once."""
        ranges = [(r.operator, self._range(r.expression)) for r in comparison.relations]

        def certain(delays: Floats) -> Bools:
            since = times - delays * (self.side != "early")
            till = times + delays * (self.side != "late")
            found = [_outcomes(operator, *within(since, till)) for operator, within in ranges]
            always = reduce(np.logical_and, (always for always, _ in found))
            return np.where(holds, always, reduce(np.logical_or, (never for _, never in found)))

        longest = self.times[-1] + self.timeline.tick
        low = np.zeros(len(times))
        for halvings in range(1, math.ceil(math.log2(longest / _GRAIN)) + 6):
            tried = low + longest / 2**halvings
            low = np.where(certain(tried), tried, low)
        return np.where(certain(np.full(len(times), longest)), np.inf, low)

    def _range(self, expression: Expression) -> Range:
        shares: dict[str, list[tuple[str, float]]] = {}
        for name, weight in expression.terms:
            shares.setdefault(owner_of(name), []).append((name, weight))
        linear = [self._share(owner, terms) for owner, terms in shares.items()]
        absolutes = [(self._range(inner), weight) for inner, weight in expression.absolutes]

        def within(since: Floats, till: Floats) -> tuple[Floats, Floats]:
            bounds = np.zeros((2, len(since)))
            for share in linear:
                bounds += share(since, till)
            for inner, weight in absolutes:
                low, high = inner(since, till)
                sizes = np.array([np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)])
                bounds += weight * (sizes if weight > 0 else sizes[::-1])
            return bounds[0] + expression.constant, bounds[1] + expression.constant

        return within

    def _share(self, owner: str, terms: list[tuple[str, float]]) -> Range:
        """The exact range of a weighted sum of one agent's signals: a parabola plus a held part."""
        agent, count = self.mission.agents.get(owner), max(len(self.times), 2)
        points, bows, held = np.zeros((count, 1)), np.zeros((count - 1, 1)), np.zeros(count)
        for name, weight in terms:
            part = signal_motion(self.trace, [name], agent)
            if is_held(name, agent):
                held += weight * part.points[:, 0]
            else:
                points, bows = points + weight * part.points, bows + weight * part.bows
        smooth = Motion(part.times, points, bows)

        def value(times: Floats) -> Floats:
            return smooth.at(times)[:, 0] + held[locate(smooth.times, times)[0]]

        # Each step's turning point and its end, before and after the held part jumps.
        steps, turns = np.arange(count - 1), roots(slope(smooth.curves[..., 0]))[0]
        marks = np.array(
            [smooth.time_of(steps, turns), smooth.times[1:], smooth.times[1:]]
        ).T.ravel()
        inner = np.array([smooth.within(steps, turns)[:, 0], points[1:, 0]]) + held[:-1]
        peaks = np.vstack([inner, points[1:, 0] + held[1:]]).T.ravel()

        def within(since: Floats, till: Floats) -> tuple[Floats, Floats]:
            first, stop = (np.searchsorted(marks, t, "right") for t in (since, till))
            ends = value(since), value(till)
            lowest, highest = -range_max(-peaks, first, stop), range_max(peaks, first, stop)
            return np.minimum(np.minimum(*ends), lowest), np.maximum(np.maximum(*ends), highest)

        return within


def _outcomes(operator: str, low: Floats, high: Floats) -> tuple[Bools, Bools]:
    """Whether `value operator 0` holds for every value in a range, and whether for none."""
    if operator in (">=", ">"):
        return predicates.HOLDS[operator](low, 0.0), ~predicates.HOLDS[operator](high, 0.0)
    zero, apart = (low == 0) & (high == 0), (low > 0) | (high < 0)
    return (zero, apart) if operator == "==" else (apart, zero)
