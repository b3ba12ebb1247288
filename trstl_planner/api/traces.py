"""Making, reading, writing and shifting traces."""

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from trstl_planner.api.arguments import a_trace, warn
from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.files import PathLike
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.delay import shifts
from trstl_planner.monitor.stl.timeline import elapsed
from trstl_planner.traces import readers
from trstl_planner.traces.csv import file as csv_file
from trstl_planner.traces.options import LogOptions
from trstl_planner.traces.trace import Trace


def make_trace(times: ArrayLike, signals: Mapping[str, ArrayLike]) -> Trace:
    """A trace of copies of these arrays. The times must increase."""
    stamps = _column("the times", times)
    columns = {name: _column(f"signal '{name}'", values) for name, values in signals.items()}
    for name, values in columns.items():
        if len(values) != len(stamps):
            raise InputError(f"Signal '{name}' has {len(values)} values for {len(stamps)} times.")
    trace = Trace(stamps, columns)
    elapsed(trace)
    return trace


def read_trace(
    path: PathLike,
    *,
    signals: Iterable[str] | None = None,
    dt: float | None = None,
    continuous: bool = False,
    time_column: str | None = None,
    time_unit: str | None = None,
    decimal: Literal[".", ","] | None = None,
    max_gap: float | None = None,
    topics: Mapping[str, str] | None = None,
    twist_frame: Literal["child", "world"] = "child",
    frame: str | None = None,
) -> Trace:
    """A CSV file, a TUM file or a bag, on an even grid or, if `continuous`, at its own stamps."""
    options = LogOptions(time_column, time_unit, decimal, max_gap, topics or {}, twist_frame, frame)
    trace = readers.read_trace(path, signals, dt=dt, continuous=continuous, options=options)
    warn(trace.warnings)
    return trace


def write_trace(path: PathLike, trace: Trace) -> None:
    """Write a CSV file that reads back exactly."""
    csv_file.write_csv(path, a_trace(trace))


def shift(
    trace: Trace, delay: float | Mapping[str, float], *, mission: Mission | None = None
) -> Trace:
    """The trace late by one delay, or each agent by its own. A negative delay is early.

    A `mission` tells which signals of a `model` agent are inputs, and so held over their step.
    """
    agents = mission.agents if mission else {}
    if isinstance(delay, Mapping):
        return shifts.shift_by_agent(a_trace(trace), delay, agents)
    return shifts.shift(a_trace(trace), delay, agents)


def _column(what: str, values: ArrayLike) -> Floats:
    try:
        column = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"Not all of {what} are numbers.") from None
    if column.ndim != 1:
        raise InputError(f"One row of numbers is needed for {what}, not shape {column.shape}.")
    return column
