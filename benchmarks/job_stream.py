"""A fleet that is offered pick-up-and-drop jobs for an hour, while its robots stall at random.

`python -m benchmarks.job_stream [MINUTES] [SEED]` runs this part alone.
"""

import math
import random
import sys
import time

import numpy as np
import shapely

from benchmarks import grids
from benchmarks.closed_loop import resident_megabytes
from benchmarks.deliveries import delivery
from benchmarks.tables import print_row
from trstl_planner import build_mission
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import OfferTask
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.mission.jobs import read_task
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.stl.offline import satisfies
from trstl_planner.sim.plant import World
from trstl_planner.sim.simulate import lockstep
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace

ROBOTS, STATIONS, STALLS = 20, 30, (40, 5)
#: Seconds: the mean time between two jobs, and the range of their deadlines.
EVERY, DEADLINES = 4.0, (60, 150)


def fleet_mission(free: np.ndarray, robots: int, seed: int):
    """Idle robots, and stations `S0`, `S1`… that jobs share."""
    fleet = grids.scattered(free, max(robots, STATIONS), seed)
    fields = fleet.mission()
    fields["agents"] = dict(list(fields["agents"].items())[:robots])
    fields["regions"] = {f"S{k}": shape for k, shape in enumerate(fields["regions"].values())}
    fields["regions"]["Floor"] = shapely.box(-1, -1, *np.add(free.shape, 1))
    fields["groups"] = {"Carts": list(fields["agents"])}
    fields["spec"] = {"inside": "forall r in Carts (always (r in Floor))"}
    return build_mission({**fields, "objective": {"kind": "holdup", "separation": "ordered"}})


def run(minutes: float | str = 60, seed: int | str = 0) -> None:
    rng, mission = random.Random(int(seed)), fleet_mission(grids.rooms(), ROBOTS, int(seed))
    dt, steps = mission.dt, mission.steps(60 * float(minutes))
    driver = Driver(Settings(max_period=dt))
    executive = Executive(InlineSolver(mission, Options(), steps), driver)
    world = World(mission, stalls=Stalls.of(None, STALLS), seed=int(seed), timeout=math.inf)
    rows, spent, memory = np.ones((steps + 1, len(mission.signals))), *np.ones((2, steps + 1))
    offers, answer_times, moved = [], [], set()
    loop = lockstep(executive, world)
    for step in range(steps + 1):
        is_offered = 0 < step < steps - DEADLINES[1] / dt and rng.random() < dt / EVERY
        if is_offered:
            places = (f"S{k}" for k in rng.sample(range(STATIONS), 2))
            text = delivery(*places, rng.randint(*DEADLINES))
            offers.append((step, text, executive.submit(OfferTask(f"job{len(offers)}", text))))
        began, wall = time.process_time(), time.perf_counter()
        rows[step], events = next(loop)
        spent[step], memory[step] = time.process_time() - began, resident_megabytes()
        answer_times += [time.perf_counter() - wall] * is_offered
        moved |= {event.task for event in events if event.kind == "task_moved"}
    accepted = [(step, text) for step, text, answer in offers if answer.result(0).accepted]
    on_time = sum(_is_met(mission, rows, *job) for job in accepted)
    clearance = least_clearance(mission, _trace(mission, rows)).distance
    label = f"{ROBOTS} robots, {minutes} min"
    print("| job stream | measure | result |\n|---|---|---|")
    print_row(
        label,
        "jobs offered / accepted / reassigned",
        f"{len(offers)} / {len(accepted)} / {len(moved)}",
    )
    print_row(label, "accepted jobs on time", f"{on_time} ({on_time / len(accepted):.1%})")
    print_row(label, "least clearance", f"{clearance:.3f} m")
    print_row(label, "planning for a job: median / p99 / max", _milliseconds(answer_times))
    sixth = steps // 6
    for part, name in ((slice(sixth, 2 * sixth), "second"), (slice(-2 * sixth, -sixth), "fifth")):
        print_row(label, f"{name} sixth: a step's CPU time", _milliseconds(spent[part]))
        print_row(label, f"{name} sixth: resident memory", f"{memory[part].mean():.1f} MB")


def _trace(mission, rows: np.ndarray):
    return Trace.from_rows(mission.signals, rows, mission.dt)


def _is_met(mission, rows: np.ndarray, release: int, text: str) -> bool:
    window = rows[release : release + mission.steps(DEADLINES[1]) + 1]
    return (
        satisfies(read_task(text, mission), _trace(mission, window), mission.regions, mission.dt)
        is True
    )


def _milliseconds(seconds) -> str:
    return " / ".join(f"{1000 * v:.0f}" for v in np.percentile(seconds, [50, 99, 100])) + " ms"


if __name__ == "__main__":
    run(*sys.argv[1:3])
