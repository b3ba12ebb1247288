"""The rows below a CSV header to columns of numbers.

The file is read a block at a time. NumPy takes a block that is all plain numbers; any other block
goes cell by cell, which either makes sense of it or names the cell at fault.
"""

from __future__ import annotations

import csv
import itertools
import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TextIO

import numpy as np

from trstl_planner import cells as csv_cells
from trstl_planner.arrays import Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.traces.csv.header import SPACES, Header, is_filler, split

_BLOCK_CHARACTERS = 1 << 20
_SAMPLE_ROWS = 1000
_SWAP_MARKS = str.maketrans(",.", ".,")
#: Each column's values, and each row's line in the file.
Block = tuple[list[Floats], Ints]


class RowReader:
    """Reads the time column and then `columns`. A bad value is an error if `needed`, else NaN.

    Where a file has several signals, an empty cell means that its signal has no sample in that row.
    """

    def __init__(
        self, header: Header, columns: Sequence[int], needed: Collection[int], decimal: str | None
    ) -> None:
        self._header = header
        self._columns = [header.time_column, *columns]
        self._decimal = decimal or "."
        self._is_decimal_given = decimal is not None
        self._needed = {header.time_column, *needed}
        self._rows = 0
        self._calendar: csv_cells.Calendar | None = None
        self._short_line: int | None = None
        self._may_be_sparse = sum(map(bool, header.names)) > 2
        #: By column, the lines on which its cell is empty.
        self.empty: dict[int, array[int]] = defaultdict(lambda: array("q"))

    @property
    def has_dates(self) -> bool:
        return self._calendar is not None

    def read(self, stream: TextIO, warnings: list[str]) -> Block:
        done = sum(1 for _ in itertools.islice(stream, self._header.skip))
        blocks: list[Block] = []
        while lines := stream.readlines(_BLOCK_CHARACTERS):
            if not self._rows:
                self._learn_conventions(lines[:_SAMPLE_ROWS])
            filled = np.arange(len(lines))
            if "\n" in lines:
                filled = np.flatnonzero([line != "\n" for line in lines])
            if (values := self._plain_block(lines, len(filled))) is not None:
                blocks.append((values, done + 1 + filled))
                done += len(lines)
                self._rows += len(filled)
            else:
                block, done = self._careful_block(lines, stream, done)
                blocks.append(block)
        if not self._rows:
            raise InputError("There are no rows of data below the header.", self._header.file)
        if self._short_line:
            warnings.append(f"The row on line {self._short_line} has fewer cells than the header.")
        # Each column's pieces are let go as it is joined, which halves the peak of memory.
        columns = [np.concatenate([v.pop(0) for v, _ in blocks]) for _ in self._columns]
        return columns, np.concatenate([places for _, places in blocks])

    def texts(self, stream: TextIO, column: int) -> Iterator[tuple[int, str]]:
        """Each row's line, and its cell in a column."""
        done = sum(1 for _ in itertools.islice(stream, self._header.skip))
        for line, _, cells in self._records(stream, done):
            if cells:
                yield line, "".join(cells[column : column + 1])

    def _learn_conventions(self, lines: Sequence[str]) -> None:
        header = self._header
        rows = ((line, split(line, header.delimiter)) for line in lines)
        sample = [cells for line, cells in rows if not is_filler(line, cells)]
        if sample and any(map(csv_cells.is_date, sample[0][header.time_column :][:1])):
            self._calendar = csv_cells.Calendar()
        if not self._is_decimal_given:
            used = (cells[i] for cells in sample for i in self._columns if i < len(cells))
            self._decimal = csv_cells.decimal_mark(used, header.delimiter)

    def _plain_block(self, lines: list[str], rows: int) -> list[Floats] | None:
        """The block's columns, if each row is whole and every needed cell a finite number."""
        header, text = self._header, "".join(lines)
        if text.count('"') % 2 or not text.strip() or "\n# " in f"\n{text}":
            return None
        if self._decimal == ",":
            if header.delimiter == "," or self._calendar:
                return None
            lines = text.translate(_SWAP_MARKS).removesuffix("\n").split("\n")
        used = set(self._columns)
        kinds = [(f"c{i}", "f8" if i in used else "U1") for i in range(len(header.names))]
        try:
            table = np.loadtxt(
                lines,
                dtype=kinds,
                delimiter=None if header.delimiter == SPACES else header.delimiter,
                converters={header.time_column: self._calendar} if self._calendar else None,
                comments=None,
                quotechar='"',
                encoding=None,
                ndmin=1,
            )
        except ValueError:
            return None
        if len(table) != rows or not all(np.isfinite(table[f"c{i}"]).all() for i in self._needed):
            return None
        return [table[f"c{column}"].copy() for column in self._columns]

    def _careful_block(self, lines: list[str], rest: TextIO, done: int) -> tuple[Block, int]:
        """The block, and the lines done after it: a quoted cell may run on past its end."""
        rows, places, last = [], [], done
        for line, last, cells in self._records(itertools.chain(lines, rest), done):
            if cells:
                self._rows += 1
                self._check_width(cells, line)
                rows.append([self._value(cells, column, line) for column in self._columns])
                places.append(line)
            if last >= done + len(lines):
                break
        table = np.array(rows, dtype=float).reshape(-1, len(self._columns))
        return ([column.copy() for column in table.T], np.array(places, dtype=np.int64)), last

    def _records(self, lines: Iterator[str], done: int) -> Iterator[tuple[int, int, list[str]]]:
        """Each record's first and last line, and its cells, of which filler has none."""
        header = self._header
        for line in lines:
            done += 1
            first, cells = done, split(line, header.delimiter)
            if is_filler(line, cells):
                cells = []
            elif cells[-1].endswith("\n"):
                cells, taken = self._run_on(line, lines, first)
                done += taken
            yield first, done, cells

    def _run_on(self, line: str, lines: Iterator[str], number: int) -> tuple[list[str], int]:
        """A record with a line break inside quotes, and how many more lines it took."""
        header = self._header
        source = itertools.chain([line], lines)
        reader = csv.reader(source, delimiter=header.delimiter, skipinitialspace=True)
        unclosed = InputError("A quote opens in this row and is not closed.", header.file, number)
        try:
            cells = next(reader)
        except csv.Error:
            raise unclosed from None
        for inner in (inner for cell in cells for inner in cell.split("\n")[1:]):
            swallowed = inner.split(header.delimiter)[header.time_column :]
            if header.delimiter in inner and any(map(csv_cells.is_value, swallowed[:1])):
                raise unclosed
        return cells, reader.line_num - 1

    def _check_width(self, cells: list[str], line: int) -> None:
        """Extra cells mean that values have shifted, unless they continue a last column of text."""
        names = self._header.names
        width = max(index for index, name in enumerate(names) if name) + 1
        if len(cells) < width:
            self._short_line = self._short_line or line
        if not any(cell.strip() for cell in cells[len(names) :]):
            return
        last = len(names) - 1
        if last in self._needed or csv_cells.is_value(cells[last]):
            raise InputError(
                f"This row has {len(cells)} cells, and the header has {len(names)}. "
                "A value that holds the delimiter, such as a decimal comma, needs quotes.",
                self._header.file,
                line,
            )

    def _value(self, cells: list[str], column: int, line: int) -> float:
        header = self._header
        is_time = column == header.time_column
        cell = cells[column] if column < len(cells) else ""
        if self._may_be_sparse and not is_time and column < len(cells) and not cell.strip():
            self.empty[column].append(line)
            return math.nan
        convert: Callable[[str], float] = (is_time and self._calendar) or self._number
        try:
            value = convert(cell)
            fault = None if math.isfinite(value) else f"holds '{cell.strip()}', not a finite number"
        except ValueError as error:
            value, fault = math.nan, str(error)
        if fault and column in self._needed:
            cause = f"In data row {self._rows}, '{header.names[column]}' {fault}."
            raise InputError(cause, header.file, line, column + 1)
        return value

    def _number(self, cell: str) -> float:
        return csv_cells.to_number(cell, self._decimal, self._is_decimal_given)
