"""Open a CSV file or a bag."""

import os
from collections.abc import Iterable
from pathlib import Path

from trstl_planner.files import PathLike
from trstl_planner.traces.csv.file import CsvLog
from trstl_planner.traces.log import Log
from trstl_planner.traces.options import DEFAULTS, LogOptions
from trstl_planner.traces.rosbag.bag import BagLog
from trstl_planner.traces.rosbag.messages import STORAGE_SUFFIXES, is_ros1
from trstl_planner.traces.trace import Trace


def open_log(path: PathLike, options: LogOptions = DEFAULTS) -> Log:
    """A rosbag2 (its folder, its metadata.yaml or a .mcap or .db3 file), a ROS 1 bag, or CSV."""
    where = Path(path)
    is_bag = where.suffix.lower() in STORAGE_SUFFIXES or is_ros1(where)
    if os.path.isfile(path) and where.name == "metadata.yaml":
        return BagLog(where.parent, options)
    if os.path.isdir(path) or (os.path.isfile(path) and is_bag):
        return BagLog(path, options)
    return CsvLog(path, options)


def read_trace(
    path: PathLike,
    signals: Iterable[str] | None = None,
    optional: Iterable[str] = (),
    *,
    dt: float | None = None,
    continuous: bool = False,
    options: LogOptions = DEFAULTS,
) -> Trace:
    """The trace in a CSV file or a bag. `Log.read` describes the arguments."""
    return open_log(path, options).read(signals, optional, dt=dt, continuous=continuous)
