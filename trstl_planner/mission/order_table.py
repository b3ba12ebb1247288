"""Orders from a CSV file, as spreadsheets save it."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from trstl_planner.cells import decimal_mark, is_date, is_value, to_number
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.mission.sources import read_source
from trstl_planner.mission.validation import layout
from trstl_planner.mission.validation.fields import Name, Number
from trstl_planner.mission.validation.nodes import Node

_REQUIRED = ("id", "pick", "drop")
_COLUMNS = ("id", *layout.ORDER.keys)
_NUMERIC = {name for name, key in layout.ORDER.keys.items() if isinstance(key.kind, Number)}
_SYNONYMS = {**layout.ORDER.synonyms, "order": "id", "order_id": "id", "name": "id"}


def read_order_table(path: Path) -> tuple[dict[str, Node], list[str]]:
    """Each order by its id, as `layout.ORDER` reads it, and any warnings."""
    text, warnings = read_source(path)
    file, lines = str(path), text.split("\n")
    start, delimiter = _find_header(lines, file)
    header, *rows = _rows(lines, start, delimiter, file)
    columns = _columns(header)
    if unread := [cell.value for i, cell in enumerate(header) if cell.value and i not in columns]:
        warnings.append(f"{path.name}: These columns are not read: {', '.join(unread)}.")
    if short := [row[0].position for row in rows if len(row) <= max(columns)]:
        line, _ = short[0] or (0, 0)
        warnings.append(f"{path.name}: The row on line {line} has fewer cells than the header.")
    records = [_record(row, header, columns) for row in rows]
    numbers = [cell.value for one in records for key, cell in one.items() if key in _NUMERIC]
    # The mark is certain if the cells decide it, whichever mark a last cell has.
    marks = {decimal_mark([*numbers, last], delimiter) for last in ("0.5", "0,5")}
    mark = min(marks) if len(marks) == 1 else "," if delimiter == ";" else "."
    orders: dict[str, Node] = {}
    for row, record in zip(rows, records, strict=True):
        if missing := [key for key in _REQUIRED if key not in record]:
            raise row[0].error(f"This row has no '{missing[0]}'.")
        place = Name().read(record.pop("id"))
        if (name := place.value) in orders:
            line, _ = orders[name].position or (0, 0)
            raise place.error(f"The id '{name}' is also that of the order on line {line}.")
        cells = {key: Node(c.value, file, f"{name}.{key}", c.position) for key, c in record.items()}
        cells |= {k: _number(c, mark, len(marks) == 1) for k, c in cells.items() if k in _NUMERIC}
        orders[name] = Node(cells, file, name, place.position)
    return layout.ORDERS.read(Node(orders, file)).value, warnings


def _key(heading: str) -> str:
    """`Load time (s)` is `load_time`."""
    bare = re.sub(r"[(\[]\s*s(ec(ond)?s?)?\s*[)\]]|^[#\ufeff]", "", heading.casefold())
    return "_".join(re.findall(r"[^\s_-]+", bare))


def _find_header(lines: Sequence[str], file: str) -> tuple[int, str]:
    """The index of the first line that names two columns, and its delimiter."""
    for index, line in enumerate(lines):
        for delimiter in ",;\t|":
            keys = {_key(cell.strip().strip('"')) for cell in line.split(delimiter)}
            if len({_SYNONYMS.get(key, key) for key in keys}.intersection(_COLUMNS)) > 1:
                return index, delimiter
    raise InputError("No row is a header with the columns id, pick and drop.", file)


def _rows(lines: Sequence[str], start: int, delimiter: str, file: str) -> Iterator[list[Node]]:
    """The cells of each row that is not blank, and is not a comment."""
    source = (f"{line.rstrip(' ')}\n" for line in lines[start:])
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells[1:]) or (any(cells) and not cells[0].startswith("#")):
                yield [Node(cell, file, position=(line, i)) for i, cell in enumerate(cells, 1)]
            line = start + reader.line_num + 1
    except csv.Error as error:
        cause = f"A quote that opens a cell must close at the cell's end ({error})."
        raise InputError(cause, file, line) from None


def _columns(header: Sequence[Node]) -> dict[int, str]:
    """The key of each column that is read. A near miss is an error, unless that key is there."""
    keys = [_key(cell.value) for cell in header]
    absent = [key for key in _COLUMNS if key not in keys]
    for index, (key, cell) in enumerate(zip(keys, header, strict=True)):
        if key in _COLUMNS:
            if key in keys[:index]:
                raise cell.error(f"Column {keys.index(key) + 1} is '{key}' too. Rename one.")
            continue
        stem, *unit = re.split(r"_?[(\[]", key)
        if unit and stem in absent:
            raise cell.error(f"Call this column '{stem}', and give times in seconds.")
        if hint := did_you_mean(_SYNONYMS.get(stem, stem), absent):
            raise cell.error(f"Unknown column '{cell.value}'.{hint} If not, rename or remove it.")
    if missing := [key for key in _REQUIRED if key in absent]:
        raise header[0].error(f"The header has no column '{missing[0]}'.")
    return {index: key for index, key in enumerate(keys) if key in _COLUMNS}


def _record(row: list[Node], header: list[Node], columns: dict[int, str]) -> dict[str, Node]:
    """The cells that are filled, by key. One past the last heading means a shifted row."""
    width = max(index for index, cell in enumerate(header) if cell.value) + 1
    for cell in (cell for cell in row[width:] if cell.value):
        raise cell.error(
            f"'{cell.value}' is past the last column. A value that holds the delimiter, such as a "
            "decimal comma, needs quotes."
        )
    return {columns[i]: cell for i, cell in enumerate(row) if i in columns and cell.value}


def _number(cell: Node, mark: str, is_certain: bool) -> Node:
    if is_date(cell.value):
        raise cell.error(f"'{cell.value}' is a date or a time of day. Write a number of seconds.")
    if not is_value(cell.value):
        return cell
    try:
        return cell.holding(to_number(cell.value, mark, is_certain))
    except ValueError:
        raise cell.error(
            f"'{cell.value}' is not clear, since the decimal mark was taken to be '{mark}'. Use "
            "one mark throughout, and no separator of thousands."
        ) from None
