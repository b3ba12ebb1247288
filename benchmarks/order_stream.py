"""How fast `simulate` serves a stream of orders on the warehouse, as the fleet grows."""

import random
import time
from contextlib import suppress

from benchmarks import grids
from benchmarks.tables import print_header, print_row
from trstl_planner import build_mission
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.sim.simulate import Faults, run_closed_loop
from trstl_planner.synthesis.results import Options

#: Seconds: the mission, the wall time after which a run is ended, and between a robot's orders.
DURATION, LONGEST, EVERY = 200, 45, 200
PLACES, HALL = 1000, 25


def warehouse(robots: int):
    """The robots start in the two halls, and the orders are between places in the aisles."""
    rng, free = random.Random(0), grids.warehouse(hall=HALL)
    cells = grids.largest_part(free)
    halls = {(x, y) for x, y in cells if not HALL - 1 <= x <= len(free) - HALL}
    places = rng.sample([cell for cell in cells if cell not in halls], PLACES)
    orders = {}
    for k in range(robots * DURATION // EVERY):
        pick, drop = (f"G{place}" for place in rng.sample(range(PLACES), 2))
        orders[f"o{k}"] = {"pick": pick, "drop": drop, "release": k * EVERY / robots}
    fields = grids.layout(free, rng.sample(sorted(halls), robots), places)
    return build_mission({**fields, "orders": orders})


def simulated(mission) -> tuple[float, float]:
    """The seconds of mission, and those that they took."""
    began, reached = time.monotonic(), [0.0]

    def progress(step: int, _: int) -> None:
        reached[0] = step * mission.dt
        if time.monotonic() > began + LONGEST:
            raise TimeoutError

    with suppress(TimeoutError):
        solver = InlineSolver(mission, Options(duration=DURATION), mission.steps(DURATION))
        run_closed_loop(solver, Faults(), progress)
    return reached[0], time.monotonic() - began


def run() -> None:
    print_header("robots", "orders a second", "simulated", "took", "times as fast as real time")
    for robots in (100, 200, 500, 1000):
        seconds, took = simulated(warehouse(robots))
        figures = f"{seconds:.0f} s", f"{took:.0f} s", f"{seconds / took:.1f}"
        print_row(f"{robots:,}", f"{robots / EVERY:g}", *figures)


if __name__ == "__main__":
    run()
