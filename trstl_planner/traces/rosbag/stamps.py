"""The time of each of a source's messages, where the stamps of real recordings mislead."""

import numpy as np

from trstl_planner.arrays import Bools, Ints
from trstl_planner.traces.channels import TOPIC_STALL, usual_gap_limit
from trstl_planner.traces.rosbag.sources import Source

#: Seconds by which a first pose is older than the others when it is recorded, if it was latched.
_LATCHED = 2.0


def times_of(
    source: Source, by_arrival: bool, is_pose: bool, warnings: list[str]
) -> tuple[Ints, Bools]:
    """In nanoseconds, and which of the messages have a time at all."""
    arrivals = np.array(source.messages.arrivals)
    times = arrivals if by_arrival else np.array(source.messages.stamps)
    is_timed = times != 0
    if is_timed.all() or not is_timed.any() or not _jumps_from_zero(times[is_timed]):
        is_timed[:] = True
    else:
        warnings.append(
            f"Dropped {np.count_nonzero(~is_timed)} message(s) of {source.label} that are stamped "
            "0, as they are before a node has the clock."
        )
    if is_pose and is_timed[0] and is_timed[1:].any():
        delays = (arrivals - times)[is_timed]
        if (age := delays[0] - int(np.median(delays[1:]))) > _LATCHED * 1e9:
            times[0] = min(times[0] + age, times[is_timed][1] - 1)
            warnings.append(
                f"The first pose on {source.label} was {age / 1e9:.4g} s old when it was recorded, "
                "as a latched one is. It is taken for the pose at that time."
            )
    return times, is_timed


def _jumps_from_zero(later: Ints) -> bool:
    """A simulation's clock does begin at 0."""
    seconds = (np.unique(later) - later.min()) / 1e9
    return len(seconds) > 1 and later.min() / 1e9 > max(usual_gap_limit(seconds), TOPIC_STALL)
