"""The closed loop under stalls: safety on random missions, deadlines kept, and replan times.

`python -m benchmarks.stalls [FOLDER] [SCALE]` runs this part alone, at a share of its full size.
With a folder of MovingAI maps, the fleet drives on its random-32-32-10.
"""

import math
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks import grids
from benchmarks.prioritized import Prioritized
from benchmarks.random_missions import random_case, run_case
from benchmarks.tables import print_row
from trstl_planner import build_mission, risk, simulate, with_objective

MISSIONS, RUNS, ROBOTS = 1000, 100, 50
#: A stall in every 40 s of driving, of 5 s on average.
STALLS = (40, 5)


def run(folder: str = "", scale: float | str = 1) -> None:
    print("| under stalls | measure | result |\n|---|---|---|")
    path = Path(folder, "random-32-32-10.map")
    if path.exists():
        deadlines(path.stem, grids.movingai(path, ROBOTS), math.ceil(RUNS * float(scale)))
    else:
        fleet = grids.scattered(grids.pillars(), ROBOTS)
        deadlines("pillars", fleet, math.ceil(RUNS * float(scale)))
    safety(math.ceil(MISSIONS * float(scale)))


def _random_run(seed: int):
    return run_case(random_case(seed))


def safety(count: int) -> None:
    # HiGHS hangs in a fork of a process in which it has run.
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = dict(enumerate(pool.map(_random_run, range(count))))
    ran = {seed: result for seed, result in results.items() if result}
    label = f"{count:,} random missions"
    robots, dead, cut_off = np.sum([(r.robots, r.dead, r.cut_off) for r in ran.values()], axis=0)
    print_row(label, "missions with a plan", f"{len(ran)}")
    print_row(
        label, "robots / stopped for good / left with no way", f"{robots} / {dead} / {cut_off}"
    )
    print_row(label, "runs with a contact", _seeds([s for s, r in ran.items() if r.clearance < 0]))
    stranded = [seed for seed, result in ran.items() if result.stranded]
    print_row(label, "runs in which a robot with a way did not arrive", _seeds(stranded))


def deadlines(name: str, fleet: grids.Fleet, runs: int) -> None:
    mission = with_objective(build_mission(fleet.mission()), separation="ordered")
    label = f"{name}, {ROBOTS} robots, stalls {STALLS[0]},{STALLS[1]}"
    found = risk(mission, STALLS, runs=runs)
    print_row(
        label, "runs on time / with a contact", f"{found.successes} / {found.contacts} of {runs}"
    )
    paths = Prioritized(fleet).paths(1, time.monotonic() + 30)
    on_time = sum(fixed_order(paths, seed) <= fleet.deadline for seed in range(runs))
    print_row(label, "runs on time with shortest paths and a fixed order", f"{on_time} of {runs}")
    began = time.perf_counter()
    execution = simulate(mission, random_stalls=STALLS)
    speed = execution.trace.times[-1] / (time.perf_counter() - began)
    print_row(label, "`simulate`, first plan included", f"{speed:.1f} times real time")
    times = execution.replan_time
    figures = " / ".join(f"{1000 * value:.0f}" for value in (times.median, times.p99, times.max))
    print_row(label, "a replan's median / p99 / max", f"{figures} ms")


def fixed_order(paths: dict[int, list[int]], seed: int) -> float:
    """When the last robot arrives, if each enters a cell once the one before it there has left.

    A move takes a second, and planned waits are skipped.
    """
    rng, moves = np.random.default_rng(seed), []
    for robot, cells in paths.items():
        arrivals = [next(stay) for _, stay in groupby(enumerate(cells), key=lambda item: item[1])]
        moves += [(step, robot, cells[step - 1], cell) for step, cell in arrivals[1:]]
    clocks, left_at = dict.fromkeys(paths, 0.0), {}
    for _, robot, source, target in sorted(moves):
        stalls = rng.exponential(STALLS[1], rng.poisson(1 / STALLS[0])).sum()
        clocks[robot] = max(clocks[robot], left_at.get(target, 0.0)) + 1 + stalls
        left_at[source] = clocks[robot]
    return max(clocks.values())


def _seeds(seeds: list[int]) -> str:
    return f"{len(seeds)} (seeds {', '.join(map(str, seeds))})" if seeds else "0"


if __name__ == "__main__":
    run(*sys.argv[1:3])
