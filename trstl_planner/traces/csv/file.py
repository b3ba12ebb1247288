"""Traces as CSV: read as spreadsheets and loggers save them, written so as to read back exactly."""

import io
import itertools
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from typing import TextIO

import numpy as np

from trstl_planner.arrays import Bools
from trstl_planner.errors import InputError
from trstl_planner.files import PathLike, open_atomic, open_text, read_text
from trstl_planner.traces.channels import Channel
from trstl_planner.traces.csv import tum
from trstl_planner.traces.csv.header import HEAD_LINES, Header, escaped, find_header
from trstl_planner.traces.csv.robots import RobotRows, robot_column
from trstl_planner.traces.csv.rows import RowReader
from trstl_planner.traces.csv.time_units import in_seconds
from trstl_planner.traces.log import Log
from trstl_planner.traces.options import DEFAULTS, Expected, LogOptions
from trstl_planner.traces.trace import Trace

_ROWS_AT_ONCE = 20_000
#: A column with values in more than this share of the rows is logged in every row.
_MOSTLY_FULL = 0.6


class CsvLog(Log):
    def __init__(self, path: PathLike, options: LogOptions = DEFAULTS) -> None:
        super().__init__(path, options)
        # A pipe can be read only once.
        self._piped = None if os.path.isfile(path) else read_text(path)
        with self._open() as stream:
            head = list(itertools.islice(stream, HEAD_LINES))
        self._header = _header_of(head, self.file, options.time_column)

    @property
    def signals(self) -> tuple[str, ...]:
        names = enumerate(self._header.names)
        own = tuple(name for column, name in names if name and column != self._header.time_column)
        return (*own, *(self._robots.signals if self._robots else ()))

    @cached_property
    def _robots(self) -> RobotRows | None:
        if (column := robot_column(self._header)) is None:
            return None
        with self._open() as stream:
            cells = RowReader(self._header, [], [], None).texts(stream, column)
            return RobotRows.of(self._header, column, cells)

    @contextmanager
    def _open(self) -> Iterator[TextIO]:
        with open_text(self.file) if self._piped is None else io.StringIO(self._piped) as stream:
            yield stream

    def _channels(
        self,
        signals: tuple[str, ...] | None,
        optional: tuple[str, ...],
        expected: Expected,
        warnings: list[str],
    ) -> list[Channel]:
        header = self._header
        if not header.line:
            warnings.append(tum.ASSUMED)
        elif header.skip > header.line:
            warnings.append(f"Line {header.skip} is taken for units. Only the time is converted.")
        if self._robots and self._robots.serves(signals):
            return self._by_robot(self._robots, signals, optional, expected, warnings)
        columns = self._columns(signals, optional, warnings)
        table, filled = self._table(columns, signals or (), expected, warnings)
        return self._separated(table, filled, columns, signals, warnings)

    def _by_robot(
        self,
        robots: RobotRows,
        signals: tuple[str, ...] | None,
        optional: tuple[str, ...],
        expected: Expected,
        warnings: list[str],
    ) -> list[Channel]:
        names = dict.fromkeys((*(robots.signals if signals is None else signals), *optional))
        places = {name: robots.locate(name, name in (signals or ()), warnings) for name in names}
        columns = {name: place[1] for name, place in places.items() if place}
        table, filled = self._table(columns, signals or (), expected, warnings, is_sorted=False)
        channels = []
        for robot, lines in robots.lines.items():
            own = [name for name, place in places.items() if place and place[0] == robot]
            needed = None if signals is None else tuple(name for name in own if name in signals)
            if own if needed is None else needed:
                rows = np.isin(table.places, lines)
                part = replace(table, signals={name: table.signals[name] for name in own})
                masks = {name: filled[name][rows] for name in own}
                channels += self._separated(part.select(rows), masks, columns, needed, warnings)
        return channels

    def _table(
        self,
        columns: Mapping[str, int],
        needed: Collection[str],
        expected: Expected,
        warnings: list[str],
        is_sorted: bool = True,
    ) -> tuple[Channel, dict[str, Bools]]:
        """Every row, and for each signal the rows in which its cell is not empty."""
        header, used = self._header, list(dict.fromkeys(columns.values()))
        reader = RowReader(header, used, [columns[name] for name in needed], self.options.decimal)
        with self._open() as stream:
            (stamps, *values), lines = reader.read(stream, warnings)
        stamps, rows = (
            (stamps, slice(None)) if is_sorted else np.unique(stamps, return_inverse=True)
        )
        if reader.has_dates:
            stamps = np.round(stamps - stamps[0], 9)
        else:
            stamps = in_seconds(stamps, self.options.time_unit, header, expected, warnings)
        read = dict(zip(used, values, strict=True))
        table = Channel(self.file, stamps[rows], {n: read[k] for n, k in columns.items()}, lines)
        return table, {name: ~np.isin(lines, reader.empty[k]) for name, k in columns.items()}

    def _separated(
        self,
        table: Channel,
        filled: Mapping[str, Bools],
        columns: Mapping[str, int],
        signals: tuple[str, ...] | None,
        warnings: list[str],
    ) -> list[Channel]:
        if signals is None:
            return _split(table, _with_holes_reported(table, filled, warnings), warnings)
        for name in signals:
            if not filled[name].any():
                cause = f"'{name}' is empty in every row."
                raise InputError(cause, self.file, int(table.places[0]), columns[name] + 1)
        return _split(table, _usable(table, filled, signals, warnings), warnings)

    def _columns(
        self, signals: tuple[str, ...] | None, optional: tuple[str, ...], warnings: list[str]
    ) -> dict[str, int]:
        header, columns = self._header, {}
        aliases = tum.aliases(header, (*(signals or ()), *optional))
        own = (name for name in self.signals if name in header.names)
        for name in dict.fromkeys((*(own if signals is None else signals), *optional)):
            if (column := aliases.get(name) or header.find(name, warnings)) is not None:
                columns[name] = column
            elif name in (signals or ()):
                raise header.missing(name)
        if agents := [
            name.rpartition(".")[0] for name in columns if "." in name and name in aliases
        ]:
            warnings.append(f"'{agents[0]}' is read from the file's only trajectory.")
        return columns


def _header_of(lines: Sequence[str], file: str, time_column: str | None) -> Header:
    """The file's own header. Above TUM rows, a comment is a header only if it names each column."""
    implied = None if time_column else tum.implied_header(lines, file)
    if implied is None:
        return find_header(lines, file, time_column)
    with suppress(InputError):
        header = find_header(lines, file, None)
        if len(header.names) == len(implied.names) and header.time_column == 0:
            return header
    return implied


def _with_holes_reported(
    table: Channel, filled: Mapping[str, Bools], warnings: list[str]
) -> dict[str, Bools]:
    """The rows to read of each column. One that holds text, or nothing, keeps its NaNs."""
    rows = {}
    for name, values in table.signals.items():
        is_nan = np.isnan(values)
        is_sparse = filled[name].any() and not (is_nan & filled[name]).any()
        rows[name] = filled[name] if is_sparse else np.ones_like(is_nan)
        if (holes := table.places[is_nan & rows[name]]).size:
            warnings.append(f"'{name}' is NaN in {holes.size} row(s), from line {holes[0]}.")
    return rows


def _usable(
    table: Channel, filled: Mapping[str, Bools], needed: Collection[str], warnings: list[str]
) -> dict[str, Bools]:
    """The rows to read of each column. An optional one must have the rows of a needed one."""
    rows = {name: filled[name] for name in needed}
    choices = list({mask.tobytes(): mask for mask in rows.values()}.values())
    choices = choices or [np.ones(len(table.stamps), dtype=bool)]
    for name in (name for name in table.signals if name not in needed):
        lacking = ~np.isfinite(table.signals[name])
        if fitting := [mask for mask in choices if not (lacking & mask).any()]:
            rows[name] = max(fitting, key=np.count_nonzero)
        else:
            line = table.places[lacking & choices[0]][0]
            warnings.append(f"'{name}' is left out: it has no number on line {line}.")
    return rows


def _split(table: Channel, rows: Mapping[str, Bools], warnings: list[str]) -> list[Channel]:
    """One channel for each set of columns that have values in the same rows."""
    groups: dict[bytes, list[str]] = {}
    for name, mask in rows.items():
        groups.setdefault(mask.tobytes(), []).append(name)
    channels = []
    for names in groups.values():
        channel, mask = replace(table, signals={n: table.signals[n] for n in names}), rows[names[0]]
        if not mask.all():
            channel = replace(channel.select(mask), gap_limit=_gap_limit(table, mask))
        channels.append(channel)
    if sparse := [name for name, mask in rows.items() if not mask.all()]:
        empty = table.places[~rows[sparse[0]]]
        first = min(channels, key=lambda channel: channel.stamps[0])
        warnings.append(
            f"'{sparse[0]}' is empty in {empty.size} row(s), from line {empty[0]}. Each column is "
            f"read at its own stamps, and time counts from {first.place(0)}."
        )
    return channels or [replace(table, signals={})]


def _gap_limit(table: Channel, filled: Bools) -> float | None:
    """In evenly spaced rows, each empty cell of a mostly full column is a missing sample."""
    intervals, period = np.diff(table.stamps), table.period
    is_even = period > 0 and intervals.min() > 0.75 * period
    return 1.5 * period if is_even and filled.mean() > _MOSTLY_FULL else None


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
