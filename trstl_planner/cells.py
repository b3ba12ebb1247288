"""The text of one CSV cell to a number or a time."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import date

_SPECIAL = {
    "true": 1.0,
    "false": 0.0,
    "nan": math.nan,
    **{sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")},
}
_OTHER_MARK = {".": ",", ",": "."}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?(e[-+]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
#: One and a bit in some countries, and over a thousand in others.
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE_AND_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d\d?[-/ ][a-z]{3,9}[-/ ]\d{2,4}"
    r"|[a-z]{3,9} \d\d?,? \d{4})(?:[-T_/:]|,? +|$))?"
    r"(?:(?P<clock>\d{1,3}(?::[0-5]\d){1,2})(?P<fraction>[.,]\d+)? ?(?P<half>[AP]M)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.IGNORECASE,
)


def _plain(cell: str) -> str:
    if not cell.isascii():
        # Only widths and spaces are evened out: NFKC as a whole would turn 10² into 102.
        cell = "".join(
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
    return cell.strip().lower().replace("−", "-").replace("–", "-")


def to_number(cell: str, decimal: str, is_certain: bool = False) -> float:
    """The cell's value, or ValueError. `1,234` is over a thousand only if the mark is certain."""
    text = _plain(cell)
    if text in _SPECIAL:
        return _SPECIAL[text]
    is_doubtful = _OTHER_MARK[decimal] in text and _EITHER.fullmatch(text) and not is_certain
    if is_doubtful or not _NUMBERS[decimal].fullmatch(text):
        raise ValueError(why_not_a_number(cell, decimal))
    return float(re.sub(f"[{_OTHER_MARK[decimal]} '’]", "", text).replace(",", "."))


def why_not_a_number(cell: str, decimal: str) -> str:
    text = _plain(cell)
    if not text:
        return "is empty"
    if _NUMBERS[_OTHER_MARK[decimal]].fullmatch(text):
        return (
            f"holds '{cell.strip()}', but the decimal mark was taken to be '{decimal}'. "
            "Use one mark throughout, and name it with --decimal"
        )
    return f"holds {cell.strip()[:40]!r}, which is not a number"


def is_value(cell: str) -> bool:
    """Whether the cell holds a number or a time, in any convention."""
    text = _plain(cell)
    return is_date(cell) or any(number.fullmatch(text) for number in _NUMBERS.values())


def is_date(cell: str) -> bool:
    text = _plain(cell)
    is_number = any(number.fullmatch(text) for number in _NUMBERS.values())
    return bool(text and not is_number and _DATE_AND_CLOCK.fullmatch(text))


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark of the first cell that can be read in one way only, else the delimiter's custom."""
    has_points = False
    for text in map(_plain, cells):
        fitting = [mark for mark, number in _NUMBERS.items() if number.fullmatch(text)]
        if len(fitting) == 1:
            return fitting[0]
        has_points |= bool(fitting) and "." in text
    return "," if delimiter == ";" and not has_points else "."


class Calendar:
    """Dates and times of day to seconds since the midnight before the first of them."""

    def __init__(self) -> None:
        self._first_date: str | None = None

    def __call__(self, cell: str) -> float:
        match = _DATE_AND_CLOCK.fullmatch(cell.strip())
        if not match or not match[0]:
            found = f"holds {cell.strip()[:40]!r}, which is not" if cell.strip() else "lacks"
            raise ValueError(f"{found} a date or time like the first row's")
        fields = [int(field) for field in (match["clock"] or "0:0").split(":")]
        if len(fields) == 2:  # A stopwatch shows 01:30.5, and a clock 01:30.
            is_clock = match["date"] or match["half"]
            if not is_clock and not match["fraction"]:
                raise ValueError(f"holds '{match[0]}', which may be hours or minutes. Use 00:01:30")
            fields = [*fields, 0] if is_clock else [0, *fields]
        hours, minutes, seconds = fields
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].upper() == "PM")
        if match["sign"]:
            ahead = 60 * int(match["hours"]) + int(match["minutes"] or 0)
            minutes -= ahead if match["sign"] == "+" else -ahead
        hours += 24 * self._days(match["date"] or "")
        fraction = float("0." + (match["fraction"] or ".")[1:])
        return 3600 * hours + 60 * minutes + seconds + fraction

    def _days(self, written: str) -> int:
        """The order of day and month does not matter while the date stays the same."""
        if self._first_date is None:
            self._first_date = written
        return 0 if written == self._first_date else _day(written) - _day(self._first_date)


@functools.lru_cache(maxsize=16)
def _day(written: str) -> int:
    if not re.match(r"\d{4}", written):
        raise ValueError(
            f"changes its date, and '{written}' is in a local form, which may have the day or the "
            "month first. Save dates as in 2024-01-31"
        )
    try:
        return date(*map(int, re.split("[-/.]", written))).toordinal()
    except ValueError:
        raise ValueError(f"holds '{written}', which is not a date") from None
