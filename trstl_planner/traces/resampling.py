"""Logged channels to a trace: on one clock, and evenly spaced for the discrete monitor.

Stamps that only jitter are straightened, and every value is kept as it was logged. Anything else is
interpolated. Either is reported in the trace's warnings.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.traces.channels import (
    TOPIC_PHASE,
    TOPIC_STALL,
    Channel,
    find_gaps,
    in_order,
    usual_gap_limit,
)
from trstl_planner.traces.trace import Trace

MAX_SAMPLES = 50_000_000
#: Stamps are jittered, not uneven, if all lie within this share of a step of an even grid.
_JITTER = 0.25
#: Less jitter than this share of a step is the rounding of the stamps, and goes unreported.
_ROUNDING = 1e-3
#: A log this many times coarser than the step asked for is probably not in seconds.
_TOO_COARSE = 50
#: Samples come at a rate if at least this many intervals, and this share, are near the median.
_RATE_COUNT, _RATE_SHARE = 6, 0.8


def to_trace(
    channels: Sequence[Channel],
    warnings: list[str],
    dt: float | None,
    continuous: bool,
    max_gap: float | None,
) -> Trace:
    """The channels at their own stamps if `continuous`, else `dt` apart (inferred if None)."""
    if dt is not None and not 0 < dt < math.inf:
        raise InputError(f"The step must be above 0 s, not {dt}.")
    channels = [in_order(channel, warnings) for channel in channels]
    leading = [channel for channel in channels if not channel.is_held] or channels
    is_one_clock = all(np.array_equal(c.stamps, leading[0].stamps) for c in leading)
    start, end = _common_span(leading, warnings)
    spacing: list[str] = []
    if continuous:
        times = np.unique(np.concatenate([[start, end], *(c.stamps for c in channels)]))
        times = times[(start <= times) & (times <= end)]
    elif is_one_clock and (even := _straightened(leading[0].stamps, dt, spacing)) is not None:
        channels = [replace(c, stamps=even) if c in leading else c for c in channels]
        is_on_step = (
            dt is None or len(even) < 2 or math.isclose(even[1] - even[0], dt, rel_tol=1e-6)
        )
        times = even if is_on_step else _resampled(leading, even[0], even[-1], dt, spacing)
    else:
        times = _resampled(leading, start, end, dt, spacing)
    signals = {name: values for c in channels for name, values in _sampled(c, times)}
    span, gaps = (float(times[0]), min(float(times[-1]), end)), []
    for channel in channels:
        limit = max_gap or channel.gap_limit or _gap_limit(channel, dt, continuous)
        gaps += find_gaps(channel, limit, span, warnings) if channel.signals else []
        if channel.is_held and (wait := channel.stamps[0] - start) > 1e-6:
            warnings.append(
                f"{channel.topic} is taken as zero for the {wait:.6g} s before it starts."
            )
    gaps.sort(key=lambda gap: gap.start)
    told = tuple(dict.fromkeys((*warnings, *spacing)))
    return Trace(times, signals, channels[0].file, told, tuple(gaps))


def _gap_limit(channel: Channel, dt: float | None, continuous: bool) -> float:
    if continuous and not channel.topic and not _has_a_rate(channel):
        return math.inf  # The rows may be just the corners of a piecewise-linear signal.
    return max(usual_gap_limit(channel.stamps), 2 * (dt or 0), TOPIC_STALL if channel.topic else 0)


def _has_a_rate(channel: Channel) -> bool:
    intervals = np.diff(channel.stamps)
    usual = np.count_nonzero(np.abs(intervals - channel.period) < channel.period / 2)
    return bool(usual >= max(_RATE_COUNT, _RATE_SHARE * len(intervals)))


def _common_span(channels: Sequence[Channel], warnings: list[str]) -> tuple[float, float]:
    """When every topic has data, or any column. A topic that is only out of phase counts."""
    start = min(float(c.stamps[0]) for c in channels)
    end = max(float(c.stamps[-1]) for c in channels)
    if not channels[0].topic:
        return start, end
    if late := [c for c in channels if c.stamps[0] - start > TOPIC_PHASE * c.period]:
        last = max(late, key=lambda c: c.stamps[0])
        warnings.append(
            f"{last.topic} starts {last.stamps[0] - start:.6g} s after the first topic. "
            "Time counts from then, and what came before this gap is not judged."
        )
        start = float(last.stamps[0])
    if early := [c for c in channels if end - c.stamps[-1] > TOPIC_PHASE * c.period]:
        first = min(early, key=lambda c: c.stamps[-1])
        warnings.append(
            f"{first.topic} stops {end - first.stamps[-1]:.6g} s before the last topic. "
            "The trace ends there, and what came in this gap is not judged."
        )
        end = float(first.stamps[-1])
    if end < start:
        topics = ", ".join(str(c.topic) for c in channels)
        cause = f"There is no time at which all of {topics} have data. Do they share a clock?"
        raise InputError(cause, channels[0].file)
    return start, end


def _straightened(stamps: Floats, dt: float | None, warnings: list[str]) -> Floats | None:
    """The even stamps that these deviate from, with the simplest step that fits; None if uneven."""
    if len(stamps) < 2:
        return stamps
    elapsed, index = stamps - stamps[0], np.arange(len(stamps), dtype=float)
    centred = index - index.mean()
    fitted = float(np.sum(centred * elapsed) / np.sum(centred * centred))

    def jitter(step: float) -> float:
        return float(np.ptp(elapsed - step * index)) / 2

    exact = min(1e-9, 1e-6 * fitted)
    allowed = min(3 * jitter(fitted) + _ROUNDING * fitted, _JITTER * fitted)
    if dt is not None and jitter(dt) <= max(allowed, dt / 10):
        step = dt
    elif jitter(fitted) <= exact:
        step = fitted
    else:
        step = next((step for step in _roundings(fitted) if jitter(step) <= allowed), 0.0)
    if not step:
        return None
    if jitter(step) <= exact:
        return stamps
    if jitter(step) > _ROUNDING * step:
        warnings.append(
            f"The stamps jitter by up to {jitter(step):.2g} s. "
            f"The samples are taken to be exactly {step:.6g} s apart."
        )
    return _even(float(stamps[0]), step, len(stamps))


def _roundings(step: float) -> Iterator[float]:
    """Steps near this one, simplest first: few digits, or a round rate such as 30 Hz."""
    for digits in range(16):
        rate = float(f"{1 / step:.{digits}e}")
        near = [float(f"{step:.{digits}e}"), *([1 / rate] if rate.is_integer() else [])]
        yield from sorted(near, key=lambda rounded: abs(rounded - step))


def _even(start: float, step: float, count: int) -> Floats:
    """Rounded, so that 3 × 0.1 is 0.3 and meets a sample that was logged at 0.3."""
    times: Floats = start + step * np.arange(count, dtype=float)
    return times.round(12 - min(0, math.floor(math.log10(step))))


def _resampled(
    channels: Sequence[Channel], start: float, end: float, dt: float | None, warnings: list[str]
) -> Floats:
    periods = [channel.period for channel in channels if channel.period]
    if not periods:
        return np.array([start])
    finest, file = min(periods), channels[0].file
    step = dt or next(step for step in _roundings(finest) if abs(step - finest) <= finest / 20)
    if finest > _TOO_COARSE * step:
        raise InputError(
            f"The samples are {finest:.6g} s apart, far too few for a step of {step:g} s. "
            "If the time is not in seconds, give --time-unit.",
            file,
        )
    if (end - start) / step > MAX_SAMPLES:
        cause = f"At a step of {step:g} s the log is past the limit of {MAX_SAMPLES:,} samples."
        raise InputError(f"{cause} Give a longer --dt, or --continuous.", file)
    intervals = np.concatenate([np.diff(channel.stamps) for channel in channels])
    spacing = " to ".join(dict.fromkeys(f"{end:.3g}" for end in (intervals.min(), intervals.max())))
    warnings.append(
        f"Samples {spacing} s apart were interpolated to a step of {step:.6g} s. "
        "To judge every sample at its own time, give --continuous."
    )
    return _even(start, step, math.floor((end - start) / step + _JITTER) + 1)


def _sampled(channel: Channel, times: Floats) -> Iterator[tuple[str, Floats]]:
    if np.array_equal(times, channel.stamps):
        yield from channel.signals.items()
    elif channel.is_held:
        given = np.searchsorted(channel.stamps, times + 1e-6, side="right")
        for name, values in channel.signals.items():
            yield name, np.concatenate([[0.0], values])[given]
    else:
        for name, values in channel.signals.items():
            yield name, np.interp(times, channel.stamps, values)
