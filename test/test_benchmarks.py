"""The benchmarks' tables have their places in the manual."""

import pytest

from benchmarks.__main__ import PAGE, SOAK, SPEED
from benchmarks.tables import with_tables

PAGE_TEXT = (
    "Text\n\n<!-- a -->\n| old |\n|---|\n\n| other |\n\n<!-- a -->\n\n<!-- ab -->\n| kept |\n"
)


def test_a_part_replaces_its_own_tables_in_order():
    assert with_tables(PAGE_TEXT, "a", "| 1 \\1 |\n\nnoise\n| 2 |\n") == (
        "Text\n\n<!-- a -->\n| 1 \\1 |\n\n| other |\n\n<!-- a -->\n| 2 |\n\n<!-- ab -->\n| kept |\n"
    )


def test_output_with_a_table_missing_is_refused():
    with pytest.raises(ValueError, match="printed 1 tables, and the page has 2"):
        with_tables(PAGE_TEXT, "a", "| 1 |\n")


@pytest.mark.parametrize("part", ["machine", *SPEED, *SOAK])
def test_every_part_has_a_table_in_the_manual(part):
    assert f"<!-- {part} -->\n| " in PAGE.read_text()
