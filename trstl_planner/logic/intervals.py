"""The interval after a temporal operator: `[0, 2]`, `(0:2]`, `[500ms, 2s]`, `_{[0, inf)}`."""

import math
import unicodedata
from decimal import Decimal

from trstl_planner.errors import did_you_mean
from trstl_planner.logic.arithmetic import Arithmetic
from trstl_planner.logic.cursor import Cursor
from trstl_planner.logic.limits import MAX_SECONDS
from trstl_planner.logic.spellings import UNITS
from trstl_planner.logic.tree import Interval


def parse_interval(cursor: Cursor) -> Interval:
    """The interval at the cursor, or "from now on" if none is written."""
    if cursor.peek().text == "_" and cursor.peek(1).kind in ("[", "(", "{"):
        cursor.take()
    if cursor.accept("{"):
        interval = _bracketed(cursor)
        cursor.expect("'}'", "}")
        return interval
    if cursor.peek().kind == "[" or cursor.at_list():
        return _bracketed(cursor)
    return Interval()


def _bracketed(cursor: Cursor) -> Interval:
    opener = cursor.expect("an interval such as [0, 2]", "[", "(")
    low, low_unit = _bound(cursor)
    cursor.expect("',' and the interval's end, as in [0, 2]", ",")
    high, high_unit = _bound(cursor)
    if cursor.peek().kind == ",":
        raise cursor.error("An interval has two bounds. Write decimals with a point, as in 2.5.")
    closer = cursor.expect("']' or ')' to end the interval", "]", ")")
    interval = Interval(low, high, opener.kind == "(", closer.kind == ")" and high < math.inf)
    fault = _fault(interval)
    # RTAMT gives a bare bound the other bound's unit, where we would read seconds.
    for bound, unit, other_unit in ((low, low_unit, high_unit), (high, high_unit, low_unit)):
        if 0 < bound < math.inf and unit is None and other_unit not in (None, 1):
            fault = "has a unit on one bound only. Give each its own"
    if fault:
        raise cursor.error(f"The interval {cursor.since(opener)} {fault}.", opener)
    return interval


def _fault(interval: Interval) -> str | None:
    low, high = interval.low, interval.high
    if low < 0 or high < 0:
        return "has a negative bound. To look back, use 'once', 'historically' or 'since'"
    if low > high:
        return "is reversed: it ends before it starts"
    if low > MAX_SECONDS or MAX_SECONDS < high < math.inf:
        return f"has a bound past the limit of {MAX_SECONDS:,} s"
    if low == high and (interval.low_open or interval.high_open):
        return "is empty"
    return None


def _bound(cursor: Cursor) -> tuple[float, Decimal | None]:
    """A bound in seconds, and the seconds in its unit if it has one."""
    cursor.accept("+")
    first = cursor.peek()
    if first.operator == "inf":
        cursor.take()
        return math.inf, None
    if first.kind not in ("number", "-", "("):
        raise cursor.unexpected("a time in seconds, as in [0, 2]")
    value = Arithmetic(cursor).product()
    if value.weights or not math.isfinite(value.constant):
        raise cursor.error("A bound must be a finite constant, or 'inf'.", first)
    unit = None
    if word := cursor.accept("word"):
        spelling = unicodedata.normalize("NFKC", word.text).lower()
        if spelling not in UNITS:
            cause = f"'{word.text}' is not a unit of time. Use ns, us, ms, s, min or h."
            raise cursor.error(cause + did_you_mean(word.text, UNITS), word)
        unit = Decimal(UNITS[spelling])
    return float(value.constant * (unit or 1)) + 0.0, unit
