"""Lifelong pickup and delivery on the Kiva instances of Ma, Li, Kumar and Koenig (2017).

`python -m benchmarks.kiva FOLDER [ROW]` runs this part alone. The folder has `kiva-N-500-5.map`
and `kiva-F.task`.
"""

import sys
import time
from pathlib import Path

import shapely

from benchmarks.tables import print_header, print_row
from trstl_planner import build_mission, simulate

#: Robots, orders a second, and the best service time in Xu et al. (2022).
ROWS = [(20, "0.5", 25.4), (20, "1", 59.1), (50, "1", 23.0), (50, "2", 28.9), (50, "10", 88.8)]
ROBOT = {"max_speed": 1, "max_accel": 4, "round_limits": True, "radius": 0.3}


def instance(folder: Path, robots: int, rate: str):
    """A cell is a metre. An endpoint's region is the middle half of its cell."""
    grid = (folder / f"kiva-{robots}-500-5.map").read_text().split()[4:]
    cells = {"@": [], "e": [], "r": [], ".": []}
    for y, row in enumerate(grid):
        for x, mark in enumerate(row):
            cells[mark].append(shapely.Point(x + 0.5, y + 0.5))
    orders = {}
    for line in (folder / f"kiva-{rate}.task").read_text().splitlines()[1:]:
        release, pick, drop = line.split()[:3]
        orders[f"o{len(orders)}"] = {
            "pick": f"E{pick}",
            "drop": f"E{drop}",
            "release": int(release),
        }
    racks = shapely.union_all([cell.buffer(0.5, cap_style="square") for cell in cells["@"]])
    ends = (cell.buffer(0.25, cap_style="square") for cell in cells["e"])
    return build_mission(
        {
            "dt": 0.5,
            "workspace": {"x": [0, len(grid[0])], "y": [0, len(grid)]},
            "obstacles": {"Racks": racks},
            "regions": {f"E{k}": square for k, square in enumerate(ends)},
            "agents": {f"r{k}": {"start": [c.x, c.y], **ROBOT} for k, c in enumerate(cells["r"])},
            "orders": orders,
        }
    )


def run(folder: str, row: str | None = None) -> None:
    figures = "service time", "best published", "delivered", "least clearance"
    print_header("robots, orders a second", *figures, "times as fast as real time")
    for robots, rate, best in ROWS if row is None else [ROWS[int(row)]]:
        mission, began = instance(Path(folder), robots, rate), time.perf_counter()
        done = simulate(mission)
        speed, verdict = done.trace.times[-1] / (time.perf_counter() - began), done.verdict
        delivered = sum(one.state == "delivered" for one in verdict.orders.values())
        times = f"{verdict.kpis.service_time:.1f} s", f"{best} s"
        print_row(
            f"{robots}, {rate}",
            *times,
            delivered,
            f"{verdict.clearance.distance:.3f} m",
            f"{speed:.1f}",
        )


if __name__ == "__main__":
    run(*sys.argv[1:3])
