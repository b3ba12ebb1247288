"""Traces as CSV: read as spreadsheets and loggers save them, written so as to read back exactly."""

import io
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.files import PathLike, open_atomic, open_text, read_text
from trstl_planner.traces.channels import Channel
from trstl_planner.traces.csv.header import HEAD_LINES, escaped, find_header
from trstl_planner.traces.csv.rows import RowReader
from trstl_planner.traces.log import Log
from trstl_planner.traces.options import DEFAULTS, PER_SECOND, LogOptions
from trstl_planner.traces.trace import Trace

#: Seconds since 1970 that fall in the years 2001 to 2096.
_EPOCH = (1e9, 4e9)
_ROWS_AT_ONCE = 20_000


class CsvLog(Log):
    def __init__(self, path: PathLike, options: LogOptions = DEFAULTS) -> None:
        super().__init__(path, options)
        # A pipe can be read only once.
        self._piped = None if os.path.isfile(path) else read_text(path)
        with self._open() as stream:
            head = list(itertools.islice(stream, HEAD_LINES))
        self._header = find_header(head, self.file, options.time_column)

    @property
    def signals(self) -> tuple[str, ...]:
        names = enumerate(self._header.names)
        return tuple(name for column, name in names if name and column != self._header.time_column)

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        with open_text(self.file) if self._piped is None else io.StringIO(self._piped) as stream:
            yield stream

    def _channels(
        self, signals: tuple[str, ...] | None, optional: tuple[str, ...], warnings: list[str]
    ) -> list[Channel]:
        header = self._header
        if header.skip > header.line:
            warnings.append(f"Line {header.skip} is taken for units. Only the time is converted.")
        columns = {}
        for name in dict.fromkeys((*(self.signals if signals is None else signals), *optional)):
            if (column := header.find(name, warnings)) is not None:
                columns[name] = column
            elif name in (signals or ()):
                raise header.missing(name)
        needed = [columns[name] for name in signals or ()]
        reader = RowReader(header, list(columns.values()), needed, self.options.decimal)
        with self._open() as stream:
            (stamps, *values), lines = reader.read(stream, warnings)
        read = dict(zip(columns, values, strict=True))
        for name in columns:
            if signals is None and (holes := lines[np.isnan(read[name])]).size:
                warnings.append(f"'{name}' is NaN in {holes.size} row(s), from line {holes[0]}.")
            elif signals is not None and (holes := lines[~np.isfinite(read[name])]).size:
                warnings.append(f"'{name}' is left out: it has no number on line {holes[0]}.")
                del read[name]
        if reader.has_dates:
            return [Channel(self.file, np.round(stamps - stamps[0], 9), read, lines)]
        return [Channel(self.file, self._seconds(stamps, warnings), read, lines)]

    def _seconds(self, stamps: Floats, warnings: list[str]) -> Floats:
        """The stamps in seconds. Those since 1970 are counted from the first instead."""
        unit = self.options.time_unit or self._header.time_unit
        units = [unit] if unit else ["s", "ms", "us", "ns"]
        epoch = next((u for u in units if _EPOCH[0] <= stamps[0] / PER_SECOND[u] < _EPOCH[1]), None)
        if epoch is None:
            return stamps / PER_SECOND[unit or "s"]
        if not unit and epoch != "s":
            warnings.append(f"The stamps are taken to be {epoch} since 1970. See --time-unit.")
        # A float holds such a stamp to a quarter of a microsecond: what is finer is noise.
        return np.round((stamps - stamps[0]) / PER_SECOND[epoch], 6)


def read_csv(
    path: PathLike, signals: Iterable[str] | None = None, *, dt: float | None = None
) -> Trace:
    """A CSV file's trace. `readers.read_trace` offers every other choice."""
    return CsvLog(path).read(signals, dt=dt)


def write_csv(path: PathLike, trace: Trace) -> None:
    """A `time` column and one for each signal, in UTF-8, with every digit that a float needs."""
    header = ",".join(map(escaped, ("time", *trace.signals))) + "\n"
    columns = (trace.times, *trace.signals.values())
    with open_atomic(path) as stream:
        # Without a byte-order mark, Excel garbles names that are not ASCII.
        stream.write(header.encode("utf-8" if header.isascii() else "utf-8-sig"))
        for first in range(0, len(trace), _ROWS_AT_ONCE):
            pieces = (np.asarray(c[first : first + _ROWS_AT_ONCE], dtype=float) for c in columns)
            rows = zip(*(map(repr, piece.tolist()) for piece in pieces), strict=True)
            stream.write(("\n".join(map(",".join, rows)) + "\n").encode("ascii"))
