"""Tables and paragraphs for people."""

from collections.abc import Sequence

Rows = Sequence[Sequence[str]]


def table(rows: Rows) -> str:
    """The rows with their columns lined up. A row's last cell may run past its column."""
    columns = range(max(map(len, rows), default=0))
    widths = [max((len(row[i]) for row in rows if i < len(row) - 1), default=0) for i in columns]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def paragraphs(*parts: str | Sequence[str]) -> str:
    """The parts that are not empty, with a blank line between. A list is one line an item."""
    texts = (part if isinstance(part, str) else "\n".join(part) for part in parts)
    return "\n\n".join(text for text in texts if text)


def wall_time(seconds: float) -> str:
    return f"{seconds:.3f} s" if seconds < 1 else f"{seconds:.1f} s"
