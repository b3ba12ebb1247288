"""The import path that the first release documented. The code is in `traces`."""

from trstl_planner.traces.readers import read_trace

__all__ = ["read_trace"]
