"""Robots among people who keep to their top speed, and not to their forecast.

`python -m benchmarks.people [COUNT] [FIRST_SEED]` runs this part alone.
"""

import math
import random
import sys
from dataclasses import dataclass, replace
from multiprocessing import Pool

import numpy as np

from benchmarks.scenarios import box
from benchmarks.tables import print_header, print_row, seeds_text
from trstl_planner import Mission, Trace, build_mission
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import Start
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.executive.status import State
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.sim.bases import Base
from trstl_planner.sim.plant import World
from trstl_planner.synthesis.results import Options

RUNS = 500
#: In seconds: a run's length, and the limits of a plan, of which the second is for a second try.
DURATION, LIMITS = 16, (0.4, 3.0)
#: How often contact is looked for within each command's period.
LOOKS = 2
#: In m/s: the speed from which a robot counts as moving.
MOVING = 0.02


@dataclass(frozen=True)
class Case:
    mission: Mission
    #: The lag of a base that takes velocities, and the ticks between two sights of a person.
    lag: float
    every: int
    seed: int


@dataclass(frozen=True)
class Result:
    #: The greatest speed of a robot that touched a person. None if none did.
    touched_at: float | None
    #: Among the robots and the walls.
    clearance: float
    distance: float
    by_mpc: bool


class Person:
    """Changes its mind every second or so: stands, walks somewhere, or goes for a robot."""

    def __init__(self, agent, rng):
        self.place, self.velocity = np.array(agent.start), np.zeros(2)
        self._speed, self._rng, self._until = agent.max_speed, rng, 0.0

    def advance(self, time, seconds, robots):
        rng = self._rng
        if time >= self._until:
            self._until, self._mind = time + rng.uniform(0.3, 2.5), rng.choice("swwc")
            self._goal, self._robot = (
                np.array([rng.uniform(0, 14), rng.uniform(0, 10)]),
                rng.randrange(len(robots)),
            )
        way = (robots[self._robot][:2] if self._mind == "c" else self._goal) - self.place
        speed = min(self._speed, np.linalg.norm(way) / seconds) * (self._mind != "s")
        self.velocity = way * speed / max(np.linalg.norm(way), 1e-9)
        self.place = self.place + self.velocity * seconds


def random_case(seed: int) -> Case:
    """One to five robots cross a hall with a pillar, and one or two people are expected to."""
    rng, agents, regions, spec = random.Random(seed), {}, {}, {}
    count = rng.randint(1, 5)
    lanes = [rng.sample([1, 3, 5, 7, 9], count) for _ in range(2)]
    has_drives = rng.random() < 0.25
    for k, (y, to) in enumerate(zip(*lanes, strict=True)):
        side = rng.randrange(2)
        agents[f"r{k}"] = {
            "start": [1 + 12 * side, y],
            "radius": rng.uniform(0.2, 0.35),
            "max_speed": rng.uniform(0.8, 1.8),
            "max_accel": rng.uniform(0.5, 2.5),
            "round_limits": has_drives or rng.random() < 0.5,
        }
        if has_drives:
            agents[f"r{k}"] |= {
                "drive": "differential",
                "max_turn_rate": 2,
                "heading": side * math.pi,
            }
        regions[f"G{k}"] = box(10.5 - 8.5 * side, to - 0.75, 1.5)
        spec[f"go{k}"] = f"eventually[0, 40] (r{k} in G{k})"
    for k in range(rng.randint(1, 2)):
        start, speed = [rng.uniform(4, 10), 1 + 8 * k], rng.uniform(0.8, 2)
        person = {"start": start, "observed": True, "radius": 0.3, "max_speed": speed}
        walk = [[11 / speed, rng.uniform(4, 10), 9 - 8 * k]]
        agents[f"p{k}"] = person | ({"forecast": walk} if rng.random() < 0.7 else {})
    if count <= 2 and rng.random() < 0.5:
        regions["Hall"] = box(0, 0, 14, 10)
        spec["go0"] = "eventually[0, 40] (r0 in G0 and p0 in Hall)"
    objective = {"kind": "holdup", "separation": "ordered"} if rng.random() < 0.5 else {}
    fields = {"dt": 0.5, "horizon": 40, "workspace": box(0, 0, 14, 10), "objective": objective}
    pillar = {"Pillar": box(rng.uniform(5, 8), rng.uniform(3, 6), 1)}
    scene = {"agents": agents, "regions": regions, "obstacles": pillar, "spec": spec}
    lag = rng.uniform(0.05, 0.25) if rng.random() < 0.25 else 0.0
    return Case(build_mission(fields | scene), lag, rng.choice([1, 1, 2, 4]), seed)


def run_case(case: Case, limit: float) -> Result | None:
    """None if the mission got no first plan."""
    mission, rng = case.mission, random.Random(case.seed)
    world = World(mission, base=Base(case.lag) if case.lag else None)
    settings = Settings(allow_partial=True, cmd_vel="twist" if case.lag else "none")
    solver = InlineSolver(mission, Options(time_limit=limit), mission.steps(mission.horizon))
    executive = Executive(solver, Driver(settings))
    executive.submit(Start())
    people = {name: Person(agent, rng) for name, agent in mission.observed.items()}
    robots, part = mission.double_integrators, executive.period / LOOKS
    touches, rows = [], []
    for count in range(round(DURATION / executive.period)):
        now = world.time
        for name in robots:
            executive.observe(name, world.measurement(name), now, now)
        for name, person in people.items() if count % case.every == 0 else ():
            executive.observe(name, [*person.place, *person.velocity], now, now)
        while (tick := executive.tick(now)).state is State.WAITING:
            pass
        if tick.step is None:
            return None
        world.command_all(tick.commands)
        rows.append(world.rows()[0])
        for _ in range(LOOKS):
            world.advance(part)
            states = [world.state(name) for name in robots]
            for name, person in people.items():
                person.advance(world.time, part, states)
                for robot, state in zip(robots.values(), states, strict=True):
                    if (
                        math.dist(state[:2], person.place)
                        <= robot.radius + mission.agents[name].radius
                    ):
                        touches.append(math.hypot(*state[2:]))
    trace = Trace.from_rows(mission.signals, np.array(rows), executive.period)
    ways = (np.hypot(*np.diff(trace.rows([f"{n}.x", f"{n}.y"]), axis=0).T).sum() for n in robots)
    clearance = least_clearance(replace(mission, agents=robots), trace).distance
    by_mpc = bool(executive.snapshot.mpc)
    return Result(max(touches, default=None), clearance, sum(ways) / len(robots), by_mpc)


def _run_seed(seed: int) -> Result | None:
    return next(filter(None, (run_case(random_case(seed), limit) for limit in LIMITS)), None)


def run(count: int = RUNS, first: int = 0) -> None:
    seeds = range(first, first + count)
    with Pool() as pool:
        results = dict(zip(seeds, pool.map(_run_seed, seeds, 1), strict=True))
    ran = {seed: result for seed, result in results.items() if result}
    touched = {seed: one.touched_at for seed, one in ran.items() if one.touched_at is not None}
    way = np.median([one.distance for one in ran.values()])
    print_header("among people", "measure", "result")
    for measure, result in {
        "runs with no first plan": seeds_text([seed for seed in results if seed not in ran]),
        "runs by MPC": sum(one.by_mpc for one in ran.values()),
        "the median way that a robot drove": f"{way:.1f} m",
        "runs in which a person reached a robot": len(touched),
        "of those, with the robot moving": seeds_text(
            [s for s, v in touched.items() if v > MOVING]
        ),
        "a robot's greatest speed at a touch": f"{max(touched.values(), default=0):.3f} m/s",
        "runs in which a robot touched a wall or a robot": seeds_text(
            [seed for seed, one in ran.items() if one.clearance < 0]
        ),
    }.items():
        print_row(f"{count:,} random missions", measure, result)


if __name__ == "__main__":
    run(*map(int, sys.argv[1:3]))
