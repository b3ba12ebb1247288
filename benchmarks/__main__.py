"""Every benchmark in one run, as Markdown tables. Run it on an idle machine."""

import os
import platform
from importlib.metadata import version

from benchmarks import closed_loop, monitor, planning, startup

packages = ", ".join(f"{name} {version(name)}" for name in ("highspy", "pulp", "numpy", "shapely"))
machine = f"{os.cpu_count()} cores, {platform.machine()}"
print(f"{machine}, Python {platform.python_version()}, {packages}\n")
# Planning comes first: it forks, and each child would count what the others left in memory.
for part in (planning, closed_loop, monitor, startup):
    part.run()
    print(flush=True)
