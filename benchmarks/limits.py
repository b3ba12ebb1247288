"""Whole commands on missions that are too large, or that look far ahead."""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import grids
from benchmarks.deliveries import delivery
from benchmarks.tables import print_header, print_row

ROBOTS, JOBS, PLACES, HOURS = 20, 2000, 200, 8


def missions() -> tuple[dict, dict]:
    """One with many jobs, and one with a far deadline."""
    rng, free = random.Random(0), grids.pillars()
    cells = rng.sample(grids.largest_part(free), ROBOTS + PLACES)
    fields = grids.layout(free, cells[:ROBOTS], cells[ROBOTS:])
    ends = (rng.sample(list(fields["regions"]), 2) for _ in range(JOBS))
    jobs = {f"job{k}": delivery(*own, 400) for k, own in enumerate(ends)}
    far = {f"t{k}": f"eventually[0, {3600 * HOURS}] (r{k} in G{k})" for k in range(ROBOTS)}
    fields |= {"groups": {"Carts": list(fields["agents"])}, "horizon": 400}
    return {**fields, "spec": jobs}, {**fields, "spec": far}


def measured(fields: dict, command: str, *flags: str) -> tuple[str, ...]:
    """The exit status, the wall time and the peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mission.yaml")
        path.write_text(json.dumps(fields, default=_plain))
        words, began = [sys.executable, "-m", "trstl_planner", command, path], time.monotonic()
        process = subprocess.Popen(
            [*words, *flags], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
    seconds, status = time.monotonic() - began, os.waitstatus_to_exitcode(status)
    return str(status), f"{seconds:.1f} s", f"{usage.ru_maxrss / 1024:.0f} MB"


def _plain(value):
    return {"wkt": value.wkt} if hasattr(value, "wkt") else value.tolist()


def run() -> None:
    jobs, far = missions()
    print_header(f"{ROBOTS} robots", "command", "exit status", "wall time", "peak memory")
    for name, fields, command in (
        (f"{JOBS:,} jobs", jobs, "check"),
        (f"{JOBS:,} jobs", jobs, "plan --time-limit 5"),
        (f"{JOBS:,} jobs", jobs, "simulate --time-limit 5"),
        (f"deadlines in {HOURS} hours", far, "plan"),
        (f"deadlines in {HOURS} hours", far, "simulate --duration 60"),
    ):
        print_row(name, f"`{command}`", *measured(fields, *command.split()))


if __name__ == "__main__":
    run()
