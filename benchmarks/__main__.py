"""Every benchmark in one run, as Markdown tables. Run it on an idle machine.

`python -m benchmarks [FOLDER]` also uses the MovingAI maps and Kiva instances in a folder.
"""

import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from benchmarks import (
    closed_loop,
    dead_ends,
    deliveries,
    fleets,
    job_stream,
    kiva,
    monitor,
    planning,
    promise,
    report,
    shift,
    stalls,
    startup,
    velocity_bases,
)

packages = ", ".join(f"{name} {version(name)}" for name in ("highspy", "pulp", "numpy", "shapely"))
machine = f"{os.cpu_count()} cores, {platform.machine()}"
print(f"{machine}, Python {platform.python_version()}, {packages}\n")
# What forks comes first, since each child would count what the others left in memory.
for part in (
    fleets,
    dead_ends,
    deliveries,
    planning,
    closed_loop,
    stalls,
    promise,
    job_stream,
    shift,
    velocity_bases,
):
    part.run(*sys.argv[1:2] if part in (fleets, deliveries, stalls) else ())
    print(flush=True)
if sys.argv[1:] and any(Path(sys.argv[1]).glob("kiva-*.task")):
    kiva.run(sys.argv[1])
    print(flush=True)
promise.run(200, 0, "orders")
print(flush=True)
for part in (monitor, report, startup):
    part.run()
    print(flush=True)
