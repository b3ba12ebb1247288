"""The `yaw` of each differential drive, which a trace has besides the planner's signals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.mission.model import Mission
from trstl_planner.traces.trace import Trace


def with_headings(mission: Mission, trace: Trace, yaws: Mapping[str, Floats]) -> Trace:
    """`yaws` is by agent, and may go on past the trace's end."""
    added = {f"{name}.yaw": own[: len(trace)].round(10) + 0.0 for name, own in yaws.items()}
    signals = {**trace.signals, **added}
    return replace(trace, signals={name: signals[name] for name in mission.recorded_signals})


def by_agent(samples: Sequence[Mapping[str, float]]) -> dict[str, Floats]:
    """Each sample's yaws as each agent's series."""
    return {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
