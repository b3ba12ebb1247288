"""Bases that follow `cmd_vel` slowly, late and inexactly, under the planner's default parameters.

The executive is told nothing about the base. `python -m benchmarks.velocity_bases` runs this part.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from benchmarks.tables import print_row
from trstl_planner import build_mission, load_mission
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import Start, Stop
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.status import State
from trstl_planner.mission.examples import find_mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.judge import judge
from trstl_planner.sim.bases import Base
from trstl_planner.sim.plant import World
from trstl_planner.sim.risk import OneFirstPlan
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace

LAGS, LATENCIES, GAINS = (0.0, 0.1, 0.2, 0.3), (0.0, 0.05, 0.1, 0.15), (0.7, 0.85, 1.0, 1.1)
_CART = {"max_accel": 0.8, "max_speed": 0.6, "radius": 0.3}
#: Three paths cross in the middle of an open room.
ROOM = {
    "dt": 0.5,
    "horizon": 24,
    "workspace": {"x": [0, 8], "y": [0, 8]},
    "regions": {
        "East": {"x": [6.5, 7.7], "y": [3.4, 4.6]},
        "North": {"x": [3.4, 4.6], "y": [6.5, 7.7]},
        "West": {"x": [0.3, 1.5], "y": [3.4, 4.6]},
    },
    "obstacles": {"Table": {"x": [1.5, 2.5], "y": [5.5, 6.5]}},
    "agents": {
        "a": {"start": [1, 4], **_CART},
        "b": {"start": [4, 1], **_CART},
        "c": {"start": [7, 4], **_CART},
    },
    "spec": {
        "a_east": "always[22, 24] (a in East)",
        "b_north": "always[22, 24] (b in North)",
        "c_west": "always[22, 24] (c in West)",
    },
    "objective": {"margin": 0.1},
}


def missions():
    return {"crossing": load_mission(find_mission("crossing")), "room": build_mission(ROOM)}


@dataclass(frozen=True)
class Drive:
    satisfied: bool
    #: Metres, over every tick.
    clearance: float
    #: After a stop: each robot's way, less what its limits, the lag and the latency imply.
    overrun: float


@cache
def _solver(mission) -> OneFirstPlan:
    return OneFirstPlan(mission, Options(), run_length(mission, None))


def drive(mission, base: Base, stop_at: float = math.inf, exceeds: bool = False) -> Drive:
    """Run a mission to its end, or stop it at a time."""
    executive, world = (
        Executive(_solver(mission), Driver(Settings(cmd_vel="twist", exceed_limits=exceeds))),
        World(mission, base=base),
    )
    executive.submit(Start())
    period, rows, stopped = executive.period, [], None
    while world.time < stop_at + 4:
        states = {name: world.state(name) for name in world.agents}
        rows.append(mission.row(states, {}))
        if stopped is None and world.time >= stop_at:
            executive.submit(Stop())
            stopped = states
        for name in world.agents:
            executive.observe(name, world.measurement(name), world.time, world.time)
        tick = executive.tick(world.time)
        if tick.state not in (State.WAITING, State.RUNNING, State.BRAKING, State.STOPPED):
            break
        if tick.state is State.WAITING:
            rows.pop()
            continue
        for name, command in tick.commands.items():
            world.command(name, command.drive)
        world.advance(period)
    overruns = []
    for name, state in (stopped or {}).items():
        speed, accel = math.hypot(*state[2:]), mission.agents[name].max_accel
        implied = speed**2 / (2 * accel) + speed * (base.lag + base.latency + period)
        overruns.append(math.dist(world.state(name)[:2], state[:2]) - implied)
    ticks = Trace.from_rows(mission.signals, np.array(rows), period)
    steps = np.array(rows[:: round(mission.dt / period)])
    verdict = judge(mission, Trace.from_rows(mission.signals, steps, mission.dt))
    held = all(task.satisfied for task in verdict.tasks.values())
    return Drive(held, least_clearance(mission, ticks).distance, max(overruns, default=0.0))


def run() -> None:
    bases = [Base(lag, gain, late) for lag, late, gain in product(LAGS, LATENCIES, GAINS)]
    print("| `cmd_vel` | bases | met, with no contact | least clearance | overrun at a stop |")
    print("|---|---|---|---|---|")
    for (name, mission), exceeds in product(missions().items(), (False, True)):
        runs = [drive(mission, base, exceeds=exceeds) for base in bases]
        stops = [drive(mission, base, 2.1 + index % 5, exceeds) for index, base in enumerate(bases)]
        met = sum(one.satisfied and one.clearance > 0 for one in runs)
        clearance = min(one.clearance for one in runs + stops)
        overrun = max(one.overrun for one in stops)
        print_row(
            name + ", `exceed_limits`" * exceeds,
            len(bases),
            met,
            f"{clearance:.3f} m",
            f"{overrun:.3f} m",
        )


if __name__ == "__main__":
    run()
