"""A shift of eight hours: 20 robots with batteries that last two, and orders that come in live.

`python -m benchmarks.shift [HOURS] [SEED]` runs this part alone.
"""

import json
import math
import random
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.closed_loop import resident_megabytes
from benchmarks.tables import print_row
from trstl_planner import build_mission
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import OfferOrder
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.mission.orders import Order
from trstl_planner.monitor.judge import judge
from trstl_planner.sim.plant import World
from trstl_planner.sim.simulate import lockstep
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace

ROBOTS, CHARGERS, STALLS = 20, 4, (90, 3)
#: Seconds: the mean time between two orders, and the deadline of those that have one.
EVERY, WITHIN = 4.5, 400


def warehouse():
    """50 m by 30 m, with twelve racks. Parking is along the south wall, and charging the north."""
    racks = {f"Rack{i}{j}": (10 + 16 * i, 4 + 4 * j) for i in range(2) for j in range(6)}
    stations = {f"Shelf{n[4:]}": {"position": [x + 6, y + 1.6]} for n, (x, y) in racks.items()}
    stations |= {f"Dock{k}": {"position": [1 + 48 * (k % 2), 6 + 6 * (k // 2)]} for k in range(8)}
    parks = [[6 + 2 * k, 0.7] for k in range(ROBOTS)]
    stations |= {f"Park{k}": {"position": at, "kind": "parking"} for k, at in enumerate(parks)}
    plugs = ([10 + 6 * k, 29.3] for k in range(CHARGERS))
    stations |= {f"Plug{k}": {"position": at, "kind": "charger"} for k, at in enumerate(plugs)}
    robot = {"max_speed": 1.2, "max_accel": 0.8, "round_limits": True, "radius": 0.35}
    robot["battery"] = {"runtime": 7200, "charge_time": 3600, "reserve": 0.15}
    return build_mission(
        {
            "dt": 0.5,
            "workspace": {"x": [0, 50], "y": [0, 30]},
            "obstacles": {n: {"x": [x, x + 12], "y": [y, y + 1]} for n, (x, y) in racks.items()},
            "stations": stations,
            "agents": {f"r{k}": {"start": at, **robot} for k, at in enumerate(parks)},
            "orders": {},
        }
    )


def run(hours: float | str = 8, seed: int | str = 0) -> None:
    rng, mission = random.Random(int(seed)), warehouse()
    dt, steps = mission.dt, mission.steps(3600 * float(hours))
    shelves, docks = ([n for n in mission.stations if n.startswith(k)] for k in ("Shelf", "Dock"))
    times = np.cumsum([rng.expovariate(1 / EVERY) for _ in range(round(2 * steps * dt / EVERY))])
    orders = {}
    for release in (np.ceil(times[times < steps * dt - WITHIN] / dt) * dt + 4 * dt).tolist():
        places = rng.sample([rng.choice(shelves), rng.choice(docks)], 2)
        orders[f"o{len(orders)}"] = Order(*places, release, rng.choice([WITHIN, math.inf]), 8, 5)
    # All that the benchmark keeps is allocated before the run, so that growth is the product's.
    rows, (spent, memory) = np.ones((steps + 1, len(mission.signals))), np.ones((2, steps + 1))
    claims, answers, coming = dict.fromkeys(orders), {}, list(orders)[::-1]
    executive = Executive(InlineSolver(mission, Options(), None), Driver(Settings(max_period=dt)))
    world = World(mission, stalls=Stalls.of(None, STALLS), seed=int(seed), timeout=math.inf)
    loop, refused = lockstep(executive, world), 0
    for step in range(steps + 1):
        while coming and orders[coming[-1]].release <= (step + 1) * dt:
            keys = {k: v for k, v in vars(orders[coming[-1]]).items() if v not in (None, math.inf)}
            name = coming.pop()
            answers[name] = executive.submit(OfferOrder(name, json.dumps(keys)))
        began = time.process_time()
        rows[step], events = next(loop)
        spent[step], memory[step] = time.process_time() - began, resident_megabytes()
        for name in [name for name, answer in answers.items() if answer.done()]:
            if not answers.pop(name).result().accepted:
                refused += 1
                del claims[name]
        for event in (event for event in events if event.kind == "order_unloaded"):
            claims[event.task] = executive.snapshot.orders[event.task]
    claims |= executive.snapshot.orders
    accepted = replace(mission, orders={name: orders[name] for name in claims})
    verdict = judge(accepted, Trace.from_rows(mission.signals, rows, dt), claims=claims)
    done = sum(one.state == "delivered" for one in verdict.orders.values())
    label, kpis, least = f"{ROBOTS} robots, {hours} h", verdict.kpis, verdict.clearance
    print("| shift | measure | result |\n|---|---|---|")
    counts = len(orders), refused, done, len(verdict.missed)
    print_row(
        label, "orders offered / refused / delivered / late or failed", " / ".join(map(str, counts))
    )
    print_row(
        label,
        "mean service time; utilization",
        f"{kpis.service_time:.0f} s; {kpis.utilization:.0%}",
    )
    print_row(label, "least clearance", f"{least.distance:.4f} m, to {least.other}")
    print_row(
        label, "least charge, with a reserve of 15%", f"{min(verdict.least_charge.values()):.1%}"
    )
    for eighth in (2, 3, 5, 8):
        part = slice((eighth - 1) * steps // 8, eighth * steps // 8)
        figures = f"{memory[part].mean():.1f} MB; {1000 * spent[part].mean():.1f} ms"
        print_row(label, f"eighth {eighth}: resident memory; a step's CPU time", figures)


if __name__ == "__main__":
    run(*sys.argv[1:3])
