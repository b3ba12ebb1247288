"""The signals from outside in a bag: a Float64 on `signals/NAME`, which holds until the next."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.errors import InputError
from trstl_planner.traces.channels import Channel
from trstl_planner.traces.rosbag.messages import NUMBER
from trstl_planner.traces.rosbag.sources import Source, Sources
from trstl_planner.traces.topic_names import signal_topics


def topics_of(sources: Sources, names: Sequence[str] | None = None) -> dict[str, str]:
    """The topic of each of these signals that has exactly one, or of every signal."""
    numbers = [t for t, kind in sources.topics.types.items() if kind == NUMBER and "/signals/" in t]
    names = [topic.rpartition("/")[2] for topic in numbers] if names is None else names
    ends = signal_topics(names).items()
    found = {name: [topic for topic in numbers if topic.endswith(f"/{end}")] for name, end in ends}
    return {name: own[0] for name, own in found.items() if len(own) == 1}


def held_signals(
    sources: Sources,
    topics: Mapping[str, str],
    beside: tuple[Source, Channel],
    firsts: Mapping[str, Sequence[float]],
) -> Iterator[Channel]:
    """Each as it was when a robot's messages were recorded, since it has no stamps of its own."""
    sources.load(topics.values())
    source, channel = beside
    recorded = np.array(source.messages.arrivals)[channel.places - 1]
    for name, topic in topics.items():
        messages = sources.read[topic]
        is_valid = np.isfinite(messages.table[:, 0])
        values = np.append(firsts.get(name, [np.nan]), messages.table[is_valid, 0])
        held = values[np.array(messages.arrivals)[is_valid].searchsorted(recorded, "right")]
        if np.isnan(held[0]):
            cause = (
                f"{topic} begins after {source.label}, and only a mission gives its first value."
            )
            raise InputError(f"{cause} Add --mission FILE.", channel.file)
        yield replace(channel, signals={name: held}, topic=topic, is_held=True)
