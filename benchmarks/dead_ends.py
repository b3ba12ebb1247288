"""The closed loop among dead ends and one-lane aisles: no contact, and no standstill.

`python -m benchmarks.dead_ends [COUNT] [FIRST_SEED]` runs this part alone.
"""

import random
import sys
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import affinity

from benchmarks.random_missions import first_feasible_run
from benchmarks.tables import print_row, seeds_text
from trstl_planner import Mission, build_mission

RUNS = 1000
#: In seconds: each run's length, and how long a fleet with work to do may stand with no stall.
DURATION, STANDSTILL = 120, 15
#: Seconds for the first plan. It need not be the best.
LIMITS = (0.2, 2.0)
#: In metres: from one place to stand to the next, and a way that counts as moving.
SPACING, MOVED = 1.2, 0.1


@dataclass(frozen=True)
class Case:
    mission: Mission
    #: Each job's robot, region and release. A robot that parks must be there at the end.
    jobs: dict[str, tuple[str, shapely.Geometry, float]]
    faults: dict


@dataclass(frozen=True)
class Result:
    clearance: float
    #: The jobs that were never done, and the most seconds that the fleet stood with one to do.
    undone: tuple[str, ...]
    stood: float

    @property
    def has_standstill(self) -> bool:
        return bool(self.undone) or self.stood > STANDSTILL


def random_case(seed: int) -> Case:
    """Two to five robots, most of which start and work in aisles where no two can pass."""
    rng = random.Random(seed)
    floor, places = _site(rng)
    angle = rng.choice([0, rng.uniform(0, 360)])
    floor, *places = (affinity.rotate(one, angle, (0, 0)) for one in (floor, *places))
    names = [f"r{k}" for k in range(rng.randint(2, min(5, len(places) - 1)))]
    starts, ends = (rng.sample(places, len(names)) for _ in range(2))
    has_drives, agents, jobs, spec = rng.random() < 0.15, {}, {}, {}
    for name, start, end in zip(names, starts, ends, strict=True):
        agents[name] = {
            "start": [start.x, start.y],
            "radius": rng.uniform(0.26, 0.3),
            "max_speed": rng.uniform(0.8, 1.4),
            "max_accel": rng.uniform(0.8, 2),
            "round_limits": rng.random() < 0.5,
        }
        if has_drives and rng.random() < 0.5:
            turning = {"heading": rng.uniform(-3, 3), "max_turn_rate": rng.uniform(1.5, 3)}
            agents[name] |= {"drive": "differential", "round_limits": True, **turning}
        if jobs and rng.random() < 0.3:
            continue
        for job in (f"visit_{name}_{k}" for k in range(rng.randint(0 if jobs else 1, 2))):
            release = rng.choice([0, rng.randint(1, 25)])
            jobs[job] = name, rng.choice(places).buffer(0.35), release
            formula = f"eventually[0, {DURATION - release}] ({name} in At_{job})"
            spec[job] = {"release": release, "formula": formula} if release else formula
        if rng.random() < 0.5:
            jobs[job := f"park_{name}"] = name, end.buffer(0.35), 0
            spec[job] = f"always[{DURATION - 1}, {DURATION}] ({name} in At_{job})"
    fields = {"dt": 0.5, "horizon": DURATION, "workspace": floor, "agents": agents, "spec": spec}
    regions = {f"At_{job}": region.envelope for job, (_, region, _) in jobs.items()}
    jobs = {job: (name, region.envelope, release) for job, (name, region, release) in jobs.items()}
    objective = {"kind": "holdup", "separation": "ordered"}
    faults = {"random_stalls": (rng.uniform(15, 40), rng.uniform(1, 5)), "seed": seed}
    return Case(build_mission({**fields, "regions": regions, "objective": objective}), jobs, faults)


def _site(rng: random.Random) -> tuple[shapely.Geometry, list[shapely.Point]]:
    """A room with one to three aisles, and places to stand. An aisle may lead to a small room."""
    half = rng.uniform(1.6, 2.2)
    parts, places = [shapely.box(-half, -half, half, half)], [shapely.Point(0, 0)]
    for side in rng.sample(range(4), rng.randint(1, 3)):
        count, width, y = rng.randint(2, 4), rng.uniform(0.9, 1.0), rng.uniform(-1, 1)
        end = half + count * SPACING
        own = [shapely.box(0, y - width / 2, end, y + width / 2)]
        spots = [shapely.Point(half + (k + 0.5) * SPACING, y) for k in range(count)]
        if rng.random() < 0.25:
            own.append(shapely.box(end, y - 1.2, end + 2.4, y + 1.2))
            spots.append(shapely.Point(end + 1.6, y))
        parts += [affinity.rotate(one, 90 * side, (0, 0)) for one in own]
        places += [affinity.rotate(one, 90 * side, (0, 0)) for one in spots]
    return shapely.union_all(parts), places


def run_case(case: Case) -> Result | None:
    """None if the mission got no first plan that meets it."""
    run = first_feasible_run(case.mission, LIMITS, duration=DURATION, **case.faults)
    if run is None:
        return None
    times, signals = run.trace.times, run.trace.signals
    paths = {
        n: np.column_stack([signals[f"{n}.x"], signals[f"{n}.y"]]) for n in case.mission.agents
    }
    has_work, undone = np.zeros(len(times), dtype=bool), []
    for job, (name, region, release) in case.jobs.items():
        is_there = shapely.intersects_xy(region, paths[name]) & (times >= release)
        is_done = is_there if job.startswith("park") else np.maximum.accumulate(is_there)
        has_work |= (times >= release) & ~is_done
        undone += [job] * (not is_done[-1])
    for begins, ends in (span for spans in run.stalls.values() for span in spans):
        has_work &= (times < begins) | (times > ends)
    places, since, stood = np.stack(list(paths.values()), axis=1), 0, 0.0
    for step in range(len(times)):
        if not has_work[step] or np.abs(places[step] - places[since]).max() > MOVED:
            since = step
        stood = max(stood, float(times[step] - times[since]))
    return Result(run.verdict.clearance.distance, tuple(undone), stood)


def run(count: int = RUNS, first: int = 0) -> None:
    results = {seed: run_case(random_case(seed)) for seed in range(first, first + count)}
    ran = {seed: result for seed, result in results.items() if result}
    print("| among dead ends | measure | result |\n|---|---|---|")
    for measure, seeds in {
        "runs with no first plan": [seed for seed in results if seed not in ran],
        "runs with a contact": [seed for seed, one in ran.items() if one.clearance < 0],
        "runs with a standstill": [seed for seed, one in ran.items() if one.has_standstill],
    }.items():
        print_row(f"{count:,} random missions", measure, seeds_text(seeds))


if __name__ == "__main__":
    run(*map(int, sys.argv[1:3]))
