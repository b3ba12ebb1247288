"""The benchmarks' output: Markdown tables, and their places in the manual."""

import re
from itertools import groupby


def print_row(*cells: object) -> None:
    """One row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print(f"|{'---|' * len(cells)}")


def seeds_text(seeds: list[int]) -> str:
    return f"{len(seeds)} (seeds {', '.join(map(str, seeds))})" if seeds else "0"


def with_tables(page: str, part: str, output: str) -> str:
    """The page with the tables that a part has printed. Each goes below a line `<!-- PART -->`."""
    runs = groupby(output.splitlines(keepends=True), key=lambda line: line.startswith("|"))
    tables = ["".join(lines) for is_table, lines in runs if is_table]
    places = re.compile(rf"^(<!-- {re.escape(part)} -->\n)(?:\|.*\n)*", re.MULTILINE)
    if len(tables) != (wanted := len(places.findall(page))):
        raise ValueError(f"'{part}' printed {len(tables)} tables, and the page has {wanted}.")
    return places.sub(lambda found: found[1] + tables.pop(0), page)
