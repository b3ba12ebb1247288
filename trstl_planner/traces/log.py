"""The interface that CSV files and bags share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from trstl_planner.files import PathLike
from trstl_planner.traces.channels import Channel
from trstl_planner.traces.options import Expected, LogOptions
from trstl_planner.traces.resampling import to_trace
from trstl_planner.traces.trace import Trace


class Log(ABC):
    """A file whose names are known, and whose samples are read on demand."""

    def __init__(self, path: PathLike, options: LogOptions) -> None:
        self.file = str(path)
        self.options = options

    @property
    @abstractmethod
    def signals(self) -> tuple[str, ...]:
        """The names on offer."""

    @abstractmethod
    def _channels(
        self,
        signals: tuple[str, ...] | None,
        optional: tuple[str, ...],
        expected: Expected,
        warnings: list[str],
    ) -> list[Channel]:
        """The samples of these signals as they were logged."""

    def read(
        self,
        signals: Iterable[str] | None = None,
        optional: Iterable[str] = (),
        *,
        dt: float | None = None,
        continuous: bool = False,
        lookahead: float = 0.0,
        starts: Mapping[str, tuple[float, ...]] | None = None,
    ) -> Trace:
        """The trace of `signals`, and of those `optional` ones that the log has in full.

        A value of `signals` that is not a finite number is an error; the rest of the log may hold
        anything. With no `signals` all are read, and a CSV cell that is no number becomes NaN.
        The samples are `dt` apart (inferred if None), or at their own stamps if `continuous`.
        Whatever was repaired or assumed on the way is in the trace's `warnings`.
        `Expected` describes `lookahead` and `starts`.
        """
        warnings: list[str] = []
        needed = None if signals is None else tuple(signals)
        expected = Expected(dt, continuous, lookahead, starts or {})
        channels = self._channels(needed, tuple(optional), expected, warnings)
        return to_trace(channels, warnings, dt, continuous, self.options.max_gap)
