"""Every benchmark in one run, as Markdown tables. Run it on an idle machine.

`python -m benchmarks [FOLDER]` also runs the fleets on the MovingAI maps in a folder.
"""

import os
import platform
import sys
from importlib.metadata import version

from benchmarks import (
    closed_loop,
    deliveries,
    fleets,
    job_stream,
    monitor,
    planning,
    report,
    stalls,
    startup,
    velocity_bases,
)

packages = ", ".join(f"{name} {version(name)}" for name in ("highspy", "pulp", "numpy", "shapely"))
machine = f"{os.cpu_count()} cores, {platform.machine()}"
print(f"{machine}, Python {platform.python_version()}, {packages}\n")
# What forks comes first, since each child would count what the others left in memory.
for on_maps in (fleets, deliveries, stalls):
    on_maps.run(*sys.argv[1:2])
    print(flush=True)
for part in (planning, closed_loop, job_stream, velocity_bases, monitor, report, startup):
    part.run()
    print(flush=True)
