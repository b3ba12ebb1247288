"""Stamps whose unit the file does not give."""

import pytest
from support.command import saved, trstl


def monitor(folder, name, first, step, spec, *flags):
    rows = (f"{first + row * step},{5 * (row == 2)}" for row in range(5))
    log = saved(folder, "\n".join([f"{name},z", *rows]), "log.csv")
    return trstl("monitor", log, "--spec", spec, "--json", *flags)


@pytest.mark.parametrize("first", [7_250_000, 1_800_000_000], ids=["early", "like 1970"])
def test_microseconds_since_boot_are_read_as_such(tmp_path, first):
    result = monitor(tmp_path, "timestamp", first, 50_000, "always[0, 0.2] (z <= 1)")
    assert (result.status, result.json["violation"]["time"]) == (1, 0.1)
    assert "microseconds since boot" in result.err


@pytest.mark.parametrize(
    ("name", "first", "step", "spec", "unit"),
    [
        ("time", 0, 100, "always[0, 0.4] (z <= 1)", "ms"),
        ("time", 0, 100, "always (z <= 1)", "ms"),
        ("time", 0, 20, "always[0, 0.08] (z <= 1)", "ms"),
        ("t", 51_234, 20, "always[0, 60] (z <= 1)", "ms"),
        ("t", 1234.5, 16.5, "always[0, 1] (z <= 1)", "ms"),
        ("time", 7_250_000, 50_000, "always[0, 0.2] (z <= 1)", "us"),
        ("timestamp", 7_250_000, 1_000_000, "always[0, 4] (z <= 1)", "us"),
        ("timestamp", 2_000_000_000, 100_000_000, "always[0, 0.4] (z <= 1)", "ns"),
        ("timestamp", 2 * 10**12, 100_000_000, "always[0, 0.4] (z <= 1)", "ns"),
    ],
)
def test_a_unit_that_cannot_be_told_is_asked_for(tmp_path, name, first, step, spec, unit):
    result = monitor(tmp_path, name, first, step, spec)
    assert result.status == 2
    assert "--time-unit" in result.err
    assert monitor(tmp_path, name, first, step, spec, "--time-unit", unit).status == 1


@pytest.mark.parametrize(
    ("name", "first", "step", "spec", "warns"),
    [
        ("time", 0, 1, "always (z <= 1)", False),
        ("time_s", 0, 100, "always (z <= 1)", False),
        ("timestamp", 1_700_000_000, 60, "always (z <= 1)", False),
        ("time", 0, 10, "always (z <= 1)", True),
        ("time", 0, 100, "always[0, 400] (z <= 1)", True),
        ("time", 0, 3600, "always (z <= 1)", True),
        ("timestamp", 1_700_000_000, 86_400, "always (z <= 1)", True),
    ],
)
def test_slow_logs_are_in_seconds(tmp_path, name, first, step, spec, warns):
    result = monitor(tmp_path, name, first, step, spec)
    assert result.json["violation"]["time"] == 2 * step
    assert ("--time-unit" in result.err) == warns
