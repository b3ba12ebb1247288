"""The stamps of a CSV file in seconds, where neither the file nor the user gives their unit.

Seconds are the default. Their size can show stamps to count from 1970, and PX4's to be
microseconds. Where a finer unit is possible, a warning says so. Where it is as likely, it is an
error.
"""

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.traces.csv.header import Header
from trstl_planner.traces.options import PER_SECOND, Expected

#: Seconds since 1970 that fall in the years 2001 to 2096.
_EPOCH = (1e9, 4e9)
#: Steps of at least this many seconds may be milliseconds, for whole numbers and for others.
_DOUBTFUL_WHOLE, _DOUBTFUL = 4, 10
#: Steps of at least this many seconds are as likely to be milliseconds, or microseconds.
_LIKELY_MS, _LIKELY_US = 100, 1000
#: Whole steps that are a sensor's rate only if they are microseconds: from 2 to 500 Hz.
_ONLY_US = (2e3, 5e5)
#: Stamps that do not start at zero are a device's clock if the formula spans fewer steps than this.
_FEW_STEPS = 10


def in_seconds(
    stamps: Floats, unit: str | None, header: Header, expected: Expected, warnings: list[str]
) -> Floats:
    """The stamps in seconds. Those since 1970 are counted from the first instead."""
    unit = unit or header.time_unit or _inferred_unit(stamps, header, expected, warnings)
    if not _is_since_1970(stamps[0], unit):
        return stamps / PER_SECOND[unit]
    # A float holds such a stamp to a quarter of a microsecond: what is finer is noise.
    return np.round((stamps - stamps[0]) / PER_SECOND[unit], 6)


def _is_since_1970(stamp: float, unit: str) -> bool:
    return _EPOCH[0] <= stamp / PER_SECOND[unit] < _EPOCH[1]


def _inferred_unit(stamps: Floats, header: Header, expected: Expected, warnings: list[str]) -> str:
    epoch = next((u for u in ("s", "ms", "us", "ns") if _is_since_1970(stamps[0], u)), None)
    unit = epoch or "s"
    intervals = np.diff(stamps)
    intervals = intervals[intervals > 0]
    raw = float(np.quantile(intervals, 0.5, method="lower")) if intervals.size else 0.0
    step, is_whole = raw / PER_SECOND[unit], bool((stamps == stamps.round()).all())
    doubtful = _LIKELY_US if epoch else _DOUBTFUL_WHOLE if is_whole else _DOUBTFUL
    # A step that is too large for any unit is refused later, with its line.
    if not doubtful <= step < 1e12 or step <= 2 * (expected.dt or 0):
        if unit != "s":
            warnings.append(f"The stamps are taken to be {unit} since 1970. See --time-unit.")
        return unit
    is_px4 = header.names[header.time_column].casefold() == "timestamp" and is_whole
    if is_px4 and _ONLY_US[0] < raw < _ONLY_US[1] and _is_uptime(stamps[0], raw, epoch):
        warnings.append(
            "The stamps are taken to be microseconds since boot, as PX4 writes them, which puts "
            f"the samples {raw / 1e6:.3g} s apart. If they are not, give --time-unit."
        )
        return "us"
    if not _can_be_seconds(step, stamps[0] == 0 or epoch is not None, expected):
        raise InputError(
            f"The stamps are {raw:.6g} apart, and the file does not say in what unit. Give "
            f"--time-unit s, ms, us or ns, or put it in the header, as in 'time_ms'.",
            header.file,
            header.line or None,
        )
    warnings.append(
        f"The stamps are taken to be in {unit}, which puts the samples {step:.6g} s apart. "
        "If they are not, give --time-unit."
    )
    return unit


def _is_uptime(first: float, step: float, epoch: str | None) -> bool:
    """Booting takes a second. Twenty minutes on, microseconds look like seconds since 1970."""
    return first >= 1e6 and not (epoch and step % 3600 == 0)


def _can_be_seconds(step: float, has_plain_origin: bool, expected: Expected) -> bool:
    """Whether samples this many seconds apart are likelier than a finer unit."""
    is_whole_minutes = step % 60 == 0 and has_plain_origin
    if not expected.lookahead or (expected.continuous and has_plain_origin):
        return step < _LIKELY_MS or is_whole_minutes or expected.lookahead >= step
    steps_needed = 1 if has_plain_origin else _FEW_STEPS
    return expected.lookahead >= steps_needed * step
