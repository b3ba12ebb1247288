"""Samples as they were logged, and the checks on their stamps."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.errors import InputError

#: An interval this many times the median has lost a sample, and is reported.
_NOTED_GAP = 1.75
#: An interval this many times as long as nine in ten of the others is refused.
_REFUSED_GAP = 3.5
#: Stamps that are closer than this many seconds are equal.
_INSTANT = 1e-15
#: A stamp of more seconds than this is refused.
_LATEST = 1e12


@dataclass(frozen=True, eq=False)
class Channel:
    """Signals that share their stamps: the columns of a CSV file, or the fields of one topic."""

    file: str
    stamps: Floats
    signals: dict[str, Floats]
    #: Each sample's line in the file, or its number among the topic's messages.
    places: Ints
    topic: str | None = None
    #: Commands, which stay in force until the next one and so are not joined by lines.
    is_held: bool = False

    @property
    def period(self) -> float:
        """The median time between samples; zero if there is only one."""
        return float(np.median(np.diff(self.stamps))) if len(self.stamps) > 1 else 0.0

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
    # Drivers repeat a stamp now and then, and a bag cannot be edited as a CSV file can.
    is_rare_in_bag = channel.topic and repeats.size < len(channel.stamps) / 10
    for name, values in () if is_rare_in_bag else channel.signals.items():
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


def usual_gap_limit(channel: Channel) -> float:
    """The longest interval that the channel's usual rate explains."""
    if len(channel.stamps) < 2:
        return 0.0
    return _REFUSED_GAP * float(np.quantile(np.diff(channel.stamps), 0.9, method="lower"))


def check_gaps(channel: Channel, limit: float, warnings: list[str]) -> None:
    """Refuse an interval longer than the limit, and report shorter ones that have lost a sample."""
    intervals = np.diff(channel.stamps)
    if not intervals.size:
        return
    longest = int(np.argmax(intervals))
    gap, usual = float(intervals[longest]), float(np.quantile(intervals, 0.5, method="lower"))
    if gap > limit * (1 + 1e-6):
        raise channel.error(
            longest + 1,
            f"A gap of {gap:.6g} s ends here, where samples are usually {usual:.6g} s apart. "
            f"To bridge it with a straight line, give --max-gap {gap:.7g}.",
        )
    if count := np.count_nonzero(intervals > _NOTED_GAP * usual):
        warnings.append(
            f"Bridged {count} gap(s) in samples that are usually {usual:.6g} s apart. The longest, "
            f"{gap:.6g} s, ends at {channel.place(longest + 1)}. The verdict cannot see into a gap."
        )
