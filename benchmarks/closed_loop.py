"""The closed loop: how fast it replans, whether time and memory grow, and its success rate.

`python -m benchmarks.closed_loop [SCALE]` runs this part alone, at a share of its full size.
"""

from __future__ import annotations

import dataclasses
import math
import os
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.scenarios import escorted
from benchmarks.tables import print_row
from trstl_planner import build_mission
from trstl_planner.arrays import Floats
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.events import Event
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.judge import judge
from trstl_planner.processes import freeze_imports
from trstl_planner.sim.plant import World
from trstl_planner.sim.simulate import Execution, lockstep, simulate
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace

NOISE = 0.01
#: Enough to carry a robot with no feedback out of a region.
ROUGH_NOISE = 0.05
SEEDS = 100
PATROL_STEPS = 10_000


def run(scale: float = 1.0) -> None:
    """Print one Markdown table."""
    campus = load_mission(find_mission("campus"))
    late = dataclasses.replace(campus, objective=Objective(shift="late", margin=0.1))
    seeds = math.ceil(SEEDS * scale)
    freeze_imports()
    print("| closed loop | measure | result |\n|---|---|---|")
    replan_times("campus, undisturbed", campus, 0.0, math.ceil(seeds / 10))
    replan_times(f"campus, noise {NOISE} m", campus, NOISE, math.ceil(seeds / 10))
    replan_times(f"campus, late, margin 0.1, noise {NOISE} m", late, NOISE, math.ceil(seeds / 10))
    patrol(math.ceil(PATROL_STEPS * scale))  # Before the fleet, whose memory it would count.
    for kind, separation in (("holdup", "ordered"), ("async", "timed")):
        pair = build_mission(escorted(30) | {"objective": {"kind": kind, "separation": separation}})
        replan_times(f"30 robots, of which 2 are tied, {kind}, dt {pair.dt} s", pair, 0.0, 1)
    survival(late, NOISE, seeds)
    survival(late, ROUGH_NOISE, math.ceil(seeds / 5))


def replan_times(label: str, mission: Mission, noise: float, runs: int) -> None:
    """The wall time of whole steps, which is a replan and the executive's own work."""
    seconds = []
    for seed in range(runs):
        stamps = [
            time.perf_counter() for _ in _steps(mission, run_length(mission, None), noise, seed)
        ]
        seconds += np.diff(stamps).tolist()
    figures = " / ".join(f"{1000 * value:.1f}" for value in np.percentile(seconds, [50, 99, 100]))
    print_row(label, f"a step's median / p99 / max, of {len(seconds)}", f"{figures} ms")


def patrol(steps: int) -> None:
    """The second tenth of an endless run beside the last. The first tenth is left to warm up.

    A machine's speed drifts by more than the effect sought. So the second tenth is timed on a twin
    of the run, whose steps take turns with those of the last tenth.
    """
    mission = load_mission(find_mission("patrol"))
    tenth = steps // 10
    loop, twin = (_steps(mission, None, NOISE, 0) for _ in range(2))
    for _ in range(tenth):
        next(twin)
    rows, memory = np.ones((steps, len(mission.signals))), np.ones(steps)
    spent = np.zeros(2)
    for step in range(steps):
        began = time.process_time()
        rows[step], _ = next(loop)
        if step >= steps - tenth:
            between = time.process_time()
            next(twin)
            spent += time.process_time() - between, between - began
        memory[step] = resident_megabytes()
    label = f"patrol, {steps:,} steps, noise {NOISE} m"
    for measure, (early, late), unit in (
        ("mean CPU time a step", 1000 * spent / tenth, "ms"),
        ("resident memory", (memory[tenth : 2 * tenth].mean(), memory[-tenth:].mean()), "MB"),
    ):
        result = f"{early:.1f} / {late:.1f} {unit} ({late / early - 1:+.1%})"
        print_row(label, f"{measure}, second / last tenth", result)
    verdict = judge(mission, Trace.from_rows(mission.signals, rows, mission.dt))
    print_row(label, "satisfied", "yes" if verdict.satisfied else "no")


def survival(mission: Mission, noise: float, seeds: int) -> None:
    """Each agent starts late by any amount up to the plan's guarantee, whole steps or not."""
    best = plan(mission)
    assert best.trace is not None and best.objective is not None
    closed = opened = 0
    for seed in range(seeds):
        drawn = np.random.default_rng(seed).uniform(0, best.objective, len(mission.agents))
        delays = dict(zip(mission.agents, drawn.tolist(), strict=True))
        executions = (
            simulate(mission, delays=delays, noise=noise, seed=seed),
            replay(mission, best.trace, delays=delays, noise=noise, seed=seed),
        )
        met = [bool(execution.verdict and execution.verdict.satisfied) for execution in executions]
        closed, opened = closed + met[0], opened + met[1]
    label = f"campus, late, margin 0.1, noise {noise} m, delays up to {best.objective:g} s"
    print_row(label, "seeds satisfied, closed loop", f"{closed} of {seeds}")
    print_row(label, "seeds satisfied, open-loop replay", f"{opened} of {seeds}")


def replay(
    mission: Mission,
    plan: Trace,
    *,
    delays: Mapping[str, float] | None = None,
    noise: float = 0.0,
    seed: int = 0,
) -> Execution:
    """Apply a plan's inputs with no feedback, under the same pushes as `simulate` gives this seed.

    A late agent carries out its own plan from the beginning, that much later.
    """
    rows = np.zeros((len(plan), len(mission.signals)))
    planned = plan.rows(mission.signals)
    for name, agent in mission.agents.items():
        world = World(mission, [name], delays=delays, noise=noise, seed=seed, timeout=math.inf)
        delay = (delays or {}).get(name, 0.0)
        late = mission.steps(delay)
        part = max(delay - late * mission.dt, 0.0)
        if not agent.is_continuous and part > STEP_TOLERANCE * mission.dt:
            late, part = late + 1, 0.0
        columns = mission.input_columns(name)
        held = np.zeros(len(agent.inputs))
        for step, row in enumerate(rows):
            row[mission.state_columns(name)] = world.state(name)
            world.advance(part)
            before, held = held, planned[step - late, columns] if step >= late else held
            world.command(name, held)
            world.advance(mission.dt - part)
            row[columns] = held + (before - held) * (part / mission.dt)
    trace = Trace.from_rows(mission.signals, rows, mission.dt)
    return Execution(trace, judge(mission, trace))


def _steps(
    mission: Mission, end: int | None, noise: float, seed: int
) -> Iterator[tuple[Floats, list[Event]]]:
    driver = Driver(Settings(max_period=mission.dt))
    executive = Executive(InlineSolver(mission, Options(), end), driver)
    return lockstep(executive, World(mission, noise=noise, seed=seed, timeout=math.inf))


def resident_megabytes() -> float:
    """NaN on a system without /proc."""
    statm = Path("/proc/self/statm")
    pages = int(statm.read_text().split()[1]) if statm.exists() else math.nan
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


if __name__ == "__main__":
    run(*map(float, sys.argv[1:2]))
