"""The import path that the first release documented. The code is in `traces`."""

from trstl_planner.traces.options import LogOptions

__all__ = ["LogOptions"]
