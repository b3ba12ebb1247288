"""Replay a trajectory under many delays, and count the replays that still meet the mission.

A replay succeeds if the tasks hold at the samples, the orders are in time, and no body touches
anything on the way. Nothing is replanned. The robustness is not used to judge a replay, so a test
can refute a guarantee.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.mission.model import Mission, Shift
from trstl_planner.monitor.delay.patterns import Combinations
from trstl_planner.monitor.delay.replays import Replays
from trstl_planner.monitor.guarantee import By
from trstl_planner.traces.trace import Trace

Name = Literal["whole_steps", "any_size", "varying", "baseline"]

TRIALS = 100
#: How many sizes are tried where there are too many combinations to try them all.
_SIZES = 12
#: Delays that are no whole steps get this share of the trials, for each of their two sorts.
_REAL_SHARE = 0.2
_LABELS: Mapping[Name, str] = {
    "whole_steps": "whole steps",
    "any_size": "any size",
    "varying": "varying",
    "baseline": "a plan that only satisfies",
}


@dataclass(frozen=True)
class Point:
    """The replays whose largest delay is `delay` seconds or, if not whole, up to a step less."""

    delay: float
    trials: int
    successes: int
    #: Every combination of this size was tried.
    exhaustive: bool

    @property
    def share(self) -> float:
        return self.successes / self.trials


@dataclass(frozen=True)
class Failure:
    """A replay that failed. Of a varying delay, `delays` holds each mover's largest."""

    delay: float
    delays: Mapping[str, float]
    collision: bool


@dataclass(frozen=True)
class Curve:
    """One trajectory under one sort of delay. `guarantee` is None where there is none."""

    name: Name
    guarantee: float | None
    points: tuple[Point, ...]
    #: The failure with the least delay.
    first_failure: Failure | None

    @property
    def label(self) -> str:
        return _LABELS[self.name]

    @property
    def refuted(self) -> bool:
        """Whether a replay failed within the guarantee."""
        failure, guarantee = self.first_failure, self.guarantee
        return failure is not None and guarantee is not None and failure.delay <= guarantee


@dataclass(frozen=True)
class Stress:
    """The first curve is the trajectory under whole steps of delay."""

    by: By
    shift: Shift
    curves: tuple[Curve, ...]
    #: Whether each delay is the sum of an agent's stops on its way, as for a `holdup` objective.
    stalls: bool = False


def stress(
    mission: Mission,
    trace: Trace,
    *,
    by: By | None = None,
    baseline: Trace | None = None,
    max_delay: float | None = None,
    trials: int = TRIALS,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
) -> Stress:
    """Shift a trajectory the way that the mission's objective asks, up to `max_delay` seconds.

    `by` is "common" for a sync objective and otherwise "agent", unless given. `max_delay` is well
    past the guarantee, unless given. A size with more than `trials` combinations gets a sample of
    that many. `baseline` is another trajectory, to set beside this one. A predicate has no motion
    between samples, so predicates are shifted by whole steps only. Under a `holdup` objective,
    agents are not shifted: each stands still at random steps, for the size in all.
    """
    by = by or ("common" if mission.objective.kind == "sync" else "agent")
    _check(by, max_delay, trials, seed)
    subject = Replays(mission, trace, by)
    sizes = _sizes(subject, max_delay, trials)
    runs: list[tuple[Name, Replays]] = [("whole_steps", subject)]
    if by != "predicate" and not subject.stalls:
        runs += [("any_size", subject), ("varying", subject)]
    if baseline is not None:
        runs.append(("baseline", Replays(mission, baseline, by)))
    curves = (
        _curve(name, tested, sizes, trials, np.random.default_rng([seed, place]), progress)
        for place, (name, tested) in enumerate(runs)
    )
    return Stress(by, mission.objective.shift, tuple(curves), subject.stalls)


def _check(by: str, max_delay: float | None, trials: int, seed: int) -> None:
    if by not in ("agent", "common", "predicate"):
        raise InputError(f"by is 'agent', 'common' or 'predicate', not {by!r}.")
    if max_delay is not None and not 0 <= max_delay < math.inf:
        raise InputError(f"The largest delay must be finite, and 0 s or more, not {max_delay}.")
    if trials < 1 or seed < 0:
        raise InputError("There must be at least one trial, and the seed cannot be negative.")


def _sizes(subject: Replays, max_delay: float | None, trials: int) -> list[int]:
    """The sizes to try, in steps. If some are left out, the two around the guarantee never are."""
    claimed = subject.guarantee or subject.real_guarantee or 0.0
    edge = round(min(claimed / subject.dt, subject.steps))
    wanted = max(2 * edge + 2, 6) if max_delay is None else max_delay / subject.dt + 1e-6
    # Beyond the trace's length, a mover stands still throughout.
    largest = int(min(wanted, subject.steps))
    total = Combinations(len(subject.movers), subject.shift).count_up_to(largest)
    if total <= _SIZES * trials and largest <= (1 if subject.stalls else 4) * _SIZES:
        return list(range(largest + 1))
    spread = np.linspace(0, largest, _SIZES - 1).round().astype(int).tolist()
    return sorted(size for size in {*spread, edge, edge + 1} if size <= largest)


def _curve(
    name: Name,
    subject: Replays,
    sizes: list[int],
    trials: int,
    random: np.random.Generator,
    progress: Callable[[str], None] | None,
) -> Curve:
    points, failures = [], []
    for size in sizes:
        seconds = round(size * subject.dt, 9)
        if progress:
            progress(f"{_LABELS[name]}, {seconds:g} s")
        drawn, exhaustive = _draw(name, subject, size, trials, random)
        results = [(delays, subject.run(delays)) for delays in drawn]
        failed = [_failure(subject, d, r.collision) for d, r in results if not r.success]
        points.append(Point(seconds, len(results), len(results) - len(failed), exhaustive))
        failures += failed
    is_whole = name in ("whole_steps", "baseline")
    guarantee = subject.guarantee if is_whole else subject.real_guarantee
    first = min(failures, key=lambda failure: failure.delay, default=None)
    return Curve(name, guarantee, tuple(points), first)


def _draw(
    name: Name, subject: Replays, size: int, trials: int, random: np.random.Generator
) -> tuple[Iterable[Floats], bool]:
    """The combinations to try at one size, and whether they are all that there are."""
    combinations = Combinations(len(subject.movers), subject.shift)
    few = math.ceil(trials * _REAL_SHARE)
    if size and subject.stalls:
        return (combinations.stalls(size, subject.samples, random) for _ in range(trials)), False
    if size and name == "any_size":
        return combinations.real(size, few, random), False
    if size and name == "varying":
        return (combinations.varying(size, subject.samples, random) for _ in range(few)), False
    if combinations.count(size) <= trials:
        return combinations.every(size).astype(float), True
    return combinations.sample(size, trials, random).astype(float), False


def _failure(subject: Replays, delays: Floats, collision: bool) -> Failure:
    rows = delays.reshape(len(delays), -1) * subject.dt
    peaks = [round(float(row[np.abs(row).argmax()]), 9) for row in rows]
    return Failure(max(map(abs, peaks)), dict(zip(subject.movers, peaks, strict=True)), collision)
