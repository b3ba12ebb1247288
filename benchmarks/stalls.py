"""A fleet under stalls: the deadlines kept, beside the same plan with a fixed order.

`python -m benchmarks.stalls [FOLDER]` runs this part alone. With a folder of MovingAI maps, the
fleet drives on its random-32-32-10.
"""

import sys
import time
from pathlib import Path

from benchmarks import grids
from benchmarks.tables import print_header, print_row
from trstl_planner import build_mission, simulate, with_objective
from trstl_planner.executive.replanning.solver import Answer
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.sim.risk import OneFirstPlan
from trstl_planner.sim.simulate import Faults, last_step, run_closed_loop
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.results import Options

RUNS, ROBOTS = 100, 50
#: A stall in every 20 s of driving, of 5 s on average.
STALLS = (20, 5)


class Compared(OneFirstPlan):
    """With `is_fixed`, every replan gives the first plan again."""

    is_fixed = False

    def solve(self, request, time_limit):
        if self.is_fixed and request.previous is not None:
            return Answer(request.previous, 0.0)
        return super().solve(request, time_limit)


def run(folder: str = "") -> None:
    path = Path(folder, "random-32-32-10.map")
    if path.exists():
        deadlines(path.stem, grids.movingai(path, ROBOTS), RUNS)
    else:
        deadlines("pillars", grids.scattered(grids.pillars(), ROBOTS), RUNS)


def deadlines(name: str, fleet: grids.Fleet, runs: int) -> None:
    mission = with_objective(build_mission(fleet.mission()), separation="ordered")
    print_header(f"{name}, {ROBOTS} robots, stalls {STALLS[0]},{STALLS[1]}", "result")
    solver = Compared(mission, Options(), last_step(mission, None))
    for is_fixed, how in ((False, "with replanning"), (True, "with the plan's own order")):
        solver.is_fixed = is_fixed
        faults = (Faults(stalls=Stalls.of(None, STALLS), seed=seed) for seed in range(runs))
        verdicts = [run_closed_loop(solver, own).verdict for own in faults]
        met = sum(bool(one.satisfied) for one in verdicts)
        contacts = sum(in_contact(one.clearance) for one in verdicts)
        print_row(f"runs on time / with a contact, {how}", f"{met} / {contacts} of {runs}")
    began = time.perf_counter()
    execution = simulate(mission, random_stalls=STALLS)
    speed = execution.trace.times[-1] / (time.perf_counter() - began)
    print_row("`simulate`, first plan included", f"{speed:.1f} times real time")
    times = execution.replan_time
    figures = " / ".join(f"{1000 * value:.0f}" for value in (times.median, times.p99, times.max))
    print_row("a replan's median / p99 / max", f"{figures} ms")


if __name__ == "__main__":
    run(*sys.argv[1:2])
