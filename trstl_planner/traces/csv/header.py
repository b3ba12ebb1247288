"""Finding a CSV file's header, its delimiter, and the column that a name means."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from trstl_planner.cells import is_value
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic.lexer import composed

#: The header must be within this many lines of the top.
HEAD_LINES = 500
SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)
_TIME_NAMES = (
    *("time", "timestamp", "time stamp", "stamp", "datetime", "date time", "date/time"),
    *("t", "elapsed", "elapsed time", "seconds", "secs", "sec", "date"),
)
_TIME_UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        "s sec secs second seconds",
        "ms msec millis milliseconds",
        "us μs usec micros microseconds",
        "ns nsec nanos nanoseconds",
        "min minutes",
        "h hours",
    )
    for spelling in spellings.split()
}
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*[^\d()\[\]][^()\[\]]*)[)\]]")
#: A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_RUNS = re.compile(r"'*\s*[-=+@＝＋－＠]")


def escaped(name: str) -> str:
    """A header cell that a spreadsheet shows as text, and that is read back as the name."""
    cell = f"'{name}" if _RUNS.match(name) else name
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[,;|"\t\r\n]', cell) else cell


def _unescaped(cell: str) -> str:
    name = cell.strip()
    return name[1:] if name.startswith("'") and _RUNS.match(name) else name


def split(line: str, delimiter: str) -> list[str]:
    line = line.strip().replace("\t", " ") if delimiter == SPACES else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def is_filler(line: str, cells: Sequence[str]) -> bool:
    """An empty row, a comment or a code fence. A row that starts with #N/A is none of them."""
    is_comment = line.startswith(("# ", "```")) or (line.startswith("#") and len(cells) == 1)
    return is_comment or not any(cell.strip() for cell in cells)


@dataclass(frozen=True)
class Header:
    file: str
    #: Zero if the file has no header, and its format implies the names.
    line: int
    delimiter: str
    names: tuple[str, ...]
    time_column: int
    #: The time's unit, if the header or a row of units below it gives one.
    time_unit: str | None
    #: How many lines come before the data.
    skip: int

    def find(self, name: str, warnings: list[str]) -> int | None:
        """The column of a signal: by its exact name, else in any case, else less a unit."""
        wanted = composed(name.strip())
        names = [composed(column) for column in self.names]
        bare = [match[1] if (match := _WITH_UNIT.fullmatch(n)) else n for n in names]
        for spelt, key in ((names, str), (names, str.casefold), (bare, str), (bare, str.casefold)):
            found = [index for index, column in enumerate(spelt) if key(column) == key(wanted)]
            found = [index for index in found if index != self.time_column] or found
            if len(found) > 1:
                cause = f"Columns {found[0] + 1} and {found[1] + 1} could both be '{name}'."
                raise InputError(f"{cause} Rename one.", self.file, self.line)
            if found and spelt is bare:
                warnings.append(f"'{name}' is the column '{names[found[0]]}', in its own unit.")
            if found:
                return found[0]
        return None

    def missing(self, name: str) -> InputError:
        named = [column for column in self.names if column]
        listed = ", ".join(named[:12]) + (", ..." if len(named) > 12 else "")
        hint = did_you_mean(name, named) or f" The columns are: {listed}."
        if not name.isascii() and not all(column.isascii() for column in named):
            hint += " If the header looks garbled, save the file as UTF-8."
        return InputError(f"There is no column '{name}'.{hint}", self.file, self.line or None)


def find_header(lines: Sequence[str], file: str, time_column: str | None) -> Header:
    """The first row that names a time column and has data below it. Titles may come before it."""
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty.", file)
    fallback = None
    for candidate in _candidates(lines, file, time_column):
        header, time_cell = _with_units_row(candidate, lines)
        # "Time: 12:30" among an export's details names no columns.
        names_columns = not any(map(is_value, header.names))
        if names_columns and is_value(time_cell):
            return header
        if header.delimiter != SPACES:
            fallback = header
    if fallback:
        return fallback
    top = next(line for line in lines if line.strip()).strip()[:80]
    wanted = f"'{time_column}'" if time_column else "called 'time', 't' or 'timestamp'"
    raise InputError(
        f"No header has a column {wanted}; the file starts with {top!r}. "
        "Add a header, or name the column with --time-column.",
        file,
    )


def _candidates(lines: Sequence[str], file: str, time_column: str | None) -> Iterator[Header]:
    for number, line in enumerate(lines, start=1):
        for delimiter in DELIMITERS:
            # NumPy and MATLAB write the header as a comment.
            names = tuple(map(_unescaped, split(line.lstrip("#%\ufeff"), delimiter)))
            ranked = [(*_time_rank(name, time_column), index) for index, name in enumerate(names)]
            rank, unit, column = min(ranked, key=lambda r: r[0], default=(None, None, 0))
            is_unsplit = len(names) == 1 and delimiter != ","
            if rank is not None and rank < len(_TIME_NAMES) and not is_unsplit:
                yield Header(file, number, delimiter, names, column, unit, number)
                break


def _time_rank(name: str, chosen: str | None) -> tuple[int, str | None]:
    """How good a time column the name makes (0 is best), and the unit that it states."""
    words = re.sub(r"[\s_()\[\]]+|/(?=\s*\w{1,3}$)", " ", name.casefold()).split()
    unit = _TIME_UNITS.get(words[-1]) if len(words) > 1 else None
    if chosen is not None:
        is_chosen = composed(name).casefold() == composed(chosen.strip()).casefold()
        return 0 if is_chosen else len(_TIME_NAMES), unit
    stem = " ".join(words[:-1] if unit or words[-1:] == ["utc"] else words)
    return _TIME_NAMES.index(stem) if stem in _TIME_NAMES else len(_TIME_NAMES), unit


def _with_units_row(header: Header, lines: Sequence[str]) -> tuple[Header, str]:
    """The header with any row of units below it, and the time cell of the first row of data."""
    for number, line in enumerate(lines[header.line :], start=header.line + 1):
        cells = split(line, header.delimiter)
        if is_filler(line, cells):
            continue
        cell = cells[header.time_column] if header.time_column < len(cells) else ""
        unit = cell.strip(" ()[]").casefold()
        is_units = unit in (*_TIME_UNITS, "", "-") and not any(map(is_value, cells))
        if not is_units or header.skip > header.line:
            return header, cell
        header = replace(header, time_unit=_TIME_UNITS.get(unit, header.time_unit), skip=number)
    return header, ""
