"""Fifty virtual VDA 5050 vehicles serve a stream of orders, in real time.

`python -m benchmarks.vehicles [SECONDS]` runs this part alone.
"""

import contextlib
import os
import random
import sys
import time
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks.served import Server
from benchmarks.server import hall, random_order
from benchmarks.tables import print_header, print_row
from examples.vda5050.site import DOOR, Site

VEHICLES, SECONDS = 50, 600
#: Seconds between orders, and each one's deadline.
EVERY, WITHIN = 2.0, 150


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run(folder: Path, seconds: int = SECONDS) -> None:
    fields, rng = hall(VEHICLES), random.Random(0)
    fields["vda5050"] = yaml.safe_load(DOOR.read_text())["vda5050"]
    for robot in fields["agents"].values():
        robot |= {"driver": "vda5050", "round_limits": True}
    site = Site(fields, folder)
    with contextlib.closing(site), Server(site.mission, "--state-file", folder / "state") as server:
        server.running()
        pids = {"the executive": server.process.pid}
        for pid, line in server.children().items():
            pids["the web server" if b"server.web" in line else "the solver"] = pid
        before, began, answers = (
            {n: cpu_seconds(p) for n, p in pids.items()},
            time.monotonic(),
            Counter(),
        )
        for k in range(round(seconds / EVERY)):
            time.sleep(max(began + k * EVERY - time.monotonic(), 0))
            order = random_order(fields, rng, f"o{k}") | {"load_time": 2, "unload_time": 2}
            answers[server.ask("POST", "/api/orders", order | {"within": WITHIN}).status] += 1
        wall = time.monotonic() - began
        shares = {name: (cpu_seconds(pid) - before[name]) / wall for name, pid in pids.items()}
        with contextlib.suppress(AssertionError):
            server.until(lambda: not server.get("orders?state=open"), "the last order", WITHIN)
        orders = server.get("orders").values()
    on_time = sum(one["state"] == "delivered" and one["slack"] >= 0 for one in orders)
    repeats = sum(n > 1 for n in Counter(one[:2] for one in site.handled).values())
    print_header("vehicles", "measure", "result")
    for measure, result in {
        "orders sent / accepted / on time": f"{answers.total()} / {answers[201]} / {on_time}",
        "picks and drops done twice": repeats,
        "the least gap, by the vehicles' own positions": f"{site.least_gap:.2f} m",
        **{f"CPU of {name}": f"{share:.0%} of a core" for name, share in shares.items()},
    }.items():
        print_row(f"{VEHICLES} for {seconds / 60:g} minutes", measure, result)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        run(Path(name), *map(int, sys.argv[1:2]))
