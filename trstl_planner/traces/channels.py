"""Samples as they were logged, and the checks on their stamps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.traces.trace import Gap

#: An interval this many times the median has lost a sample, and is reported.
_NOTED_GAP = 1.75
#: An interval this many times as long as nine in ten of the others is a gap, and is not bridged.
_GAP = 3.5
#: A topic may stall for this many seconds, however fast it runs, before that is a gap.
TOPIC_STALL = 0.25
#: A channel that starts or stops within so many of its periods of the others is out of phase.
TOPIC_PHASE, _COLUMN_PHASE = 1.5, 0.9
#: Stamps that are closer than this many seconds are equal.
_INSTANT = 1e-15
#: A stamp of more seconds than this is refused.
_LATEST = 1e12


@dataclass(frozen=True, eq=False)
class Channel:
    """Signals that share their stamps: columns of a CSV file, or the fields of one topic."""

    file: str
    stamps: Floats
    signals: dict[str, Floats]
    #: Each sample's line in the file, or its number among the topic's messages.
    places: Ints
    topic: str | None = None
    #: Commands, which stay in force until the next one and so are not joined by lines.
    is_held: bool = False
    #: The longest interval that is no gap, if the log itself shows where samples are missing.
    gap_limit: float | None = None

    @property
    def period(self) -> float:
        """The median time between samples; zero if there is only one."""
        return float(np.median(np.diff(self.stamps))) if len(self.stamps) > 1 else 0.0

    @property
    def label(self) -> str:
        """The topic, or the first few columns."""
        more = len(self.signals) - 3
        names = ", ".join(f"'{name}'" for name in list(self.signals)[:3])
        return self.topic or names + (f" and {more} more" if more > 0 else "")

    def select(self, samples: Bools | Ints) -> Channel:
        signals = {name: values[samples] for name, values in self.signals.items()}
        return replace(
            self, stamps=self.stamps[samples], signals=signals, places=self.places[samples]
        )

    def place(self, sample: int) -> str:
        number = self.places[sample]
        return f"message {number} of {self.topic}" if self.topic else f"line {number}"

    def error(self, sample: int, cause: str) -> InputError:
        if self.topic:
            return InputError(f"At {self.place(sample)}: {cause}", self.file)
        return InputError(cause, self.file, int(self.places[sample]))


def in_order(channel: Channel, warnings: list[str]) -> Channel:
    """The channel with increasing stamps. Of samples at one time, the first is kept."""
    if (huge := np.flatnonzero(np.abs(channel.stamps) > _LATEST)).size:
        raise channel.error(int(huge[0]), "The time is too large for seconds. See --time-unit.")
    intervals = np.diff(channel.stamps)
    if (backwards := np.flatnonzero(intervals < 0)).size:
        first = int(backwards[0])
        raise channel.error(
            first + 1, f"Time runs backwards, by {-intervals[first]:.6g} s from the sample before."
        )
    repeats = np.flatnonzero(intervals < _INSTANT) + 1
    if not repeats.size:
        return channel
    # Drivers repeat a stamp now and then. Many repeats mean that the stamps are too coarse.
    is_rare = repeats.size < len(channel.stamps) / 10
    for name, values in () if is_rare else channel.signals.items():
        now, before = values[repeats], values[repeats - 1]
        if (differing := repeats[(now != before) & ~(np.isnan(now) & np.isnan(before))]).size:
            raise channel.error(
                int(differing[0]),
                f"The time is repeated, with another value of '{name}'. "
                "Are the stamps rounded too coarsely?",
            )
    warnings.append(
        f"Dropped {repeats.size} sample(s) with a repeated time, from {channel.place(repeats[0])}."
    )
    return channel.select(np.concatenate([[True], intervals >= _INSTANT]))


def usual_gap_limit(stamps: Floats) -> float:
    """The longest interval that the usual rate of these stamps explains."""
    if len(stamps) < 2:
        return 0.0
    return _GAP * float(np.quantile(np.diff(stamps), 0.9, method="lower"))


def find_gaps(
    channel: Channel, limit: float, span: tuple[float, float], warnings: list[str]
) -> list[Gap]:
    """The intervals within `span` that are longer than the limit, counted from its start.

    They are reported, and so are shorter ones that have lost a sample.
    """
    stamps, (origin, end) = channel.stamps, span
    intervals, names = np.diff(stamps), tuple(channel.signals)
    is_within = (stamps[1:] > origin) & (stamps[:-1] < end)
    is_gap = is_within & (intervals > limit * (1 + 1e-6))
    usual = float(np.quantile(intervals, 0.5, method="lower")) if intervals.size else 0.0
    if (lost := np.flatnonzero(is_within & ~is_gap & (intervals > _NOTED_GAP * usual))).size:
        longest = lost[np.argmax(intervals[lost])]
        warnings.append(
            f"Bridged {lost.size} gap(s) in samples that are usually {usual:.6g} s apart. The "
            f"longest, {intervals[longest]:.6g} s, ends at {channel.place(longest + 1)}. The "
            "verdict cannot see into a gap."
        )

    def gap(first: float, last: float, place: str) -> Gap:
        return Gap(round(float(first - origin), 9), round(float(last - origin), 9), names, place)

    after = (np.flatnonzero(is_gap) + 1).tolist()
    gaps = [gap(stamps[i - 1], stamps[i], f"before {channel.place(i)}") for i in after]
    if gaps:
        worst = max(gaps, key=lambda found: found.end - found.start)
        warnings.append(
            f"Nothing is assumed about {channel.label} in {len(gaps)} gap(s) of over "
            f"{limit:.3g} s. The longest is {worst}. To bridge them with straight lines, give "
            f"--max-gap {(worst.end - worst.start) * 1.001:.4g}."
        )
    # A channel that is only out of phase with the others holds its first and its last value.
    phase = (TOPIC_PHASE if channel.topic else _COLUMN_PHASE) * channel.period + 1e-6
    held = limit if channel.is_held else phase
    ends = []
    if stamps[0] - origin > held and not channel.is_held:
        ends.append(gap(-math.inf, stamps[0], f"before {channel.place(0)}"))
    if end - stamps[-1] > held:
        ends.append(gap(stamps[-1], math.inf, f"after {channel.place(-1)}"))
    warnings += [f"Nothing is assumed about {channel.label} in the gap {found}." for found in ends]
    return gaps + ends
