"""Fleets on grid maps: the robustness beside a plain prioritized planner's, and the growth.

`python -m benchmarks.fleets [FOLDER]` also runs every MovingAI `.map` file in the folder.
"""

import statistics
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks import grids
from benchmarks.planning import seconds_text, timed
from benchmarks.prioritized import Prioritized
from trstl_planner import build_mission, guarantee, plan, with_objective
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.checker import Checker
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.results import Options

#: Seconds, for the product and for the baseline alike.
LIMIT = 10.0
Case = tuple[str, grids.Fleet, float]


def generated() -> Iterator[Case]:
    for name, free, counts in (
        ("rooms", grids.rooms(), (20,)),
        ("maze", grids.maze(), (20,)),
        ("pillars", grids.pillars(), (10, 50, 100)),
        ("warehouse", grids.warehouse(), (100,)),
    ):
        yield from ((name, grids.scattered(free, count), 0.0) for count in counts)
    yield "rooms, turned by 30°", grids.scattered(grids.rooms(), 20), 0.5236


def from_folder(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*.map")):
        yield from ((path.stem, grids.movingai(path, count), 0.0) for count in (20, 50, 100))


def baseline(mission: Mission, fleet: grids.Fleet, angle: float) -> float | None:
    """The robustness of the prioritized planner's trajectory, by the same check as our own."""
    planner = Prioritized(fleet)
    if (paths := planner.best(LIMIT)) is None:
        return None
    checker = Checker(Problem.whole(mission, mission.steps(mission.horizon)))
    return checker.check(planner.rows(paths, angle)).objective


def compared(cases: Iterable[Case]) -> Iterator[str]:
    yield "| map | robots | first plan | robustness | prioritized planner | ratio |"
    yield "|---|---|---|---|---|---|"
    ratios = []
    for name, fleet, angle in cases:
        mission = build_mission(fleet.mission(angle))
        ours = timed(mission, Options(time_limit=LIMIT))
        theirs, ratio = baseline(mission, fleet, angle), ""
        if theirs and ours.objective:
            ratios.append(ours.objective / theirs)
            ratio = f"{ratios[-1]:.2f}"
        times = (seconds_text([value]) for value in (ours.first_plan, ours.objective, theirs))
        yield f"| {name} | {len(fleet.trips)} | {' | '.join(times)} | {ratio} |"
    if ratios:
        yield f"| geometric mean | | | | | {statistics.geometric_mean(ratios):.2f} |"


def growth() -> Iterator[str]:
    yield "| robots in the warehouse | limit | first plan | `ordered` | peak memory | `timed` |"
    yield "|---|---|---|---|---|---|"
    for count, limit in ((20, LIMIT), (50, LIMIT), (200, LIMIT), (500, LIMIT), (1000, 3 * LIMIT)):
        mission = build_mission(grids.scattered(grids.warehouse(), count).mission())
        run = timed(with_objective(mission, separation="ordered"), Options(time_limit=limit))
        other = run.objective and timed(mission, Options(time_limit=limit)).objective
        first, own, other = (seconds_text([v]) for v in (run.first_plan, run.objective, other))
        yield f"| {count:,} | {limit:g} s | {first} | {own} | {run.megabytes:.0f} MB | {other} |"


def budgets(cases: Iterable[Case]) -> Iterator[str]:
    """What the closed loop is promised under each budget, beside a `timed` plan's robustness."""
    yield "| map | robots | `timed` | for `total`: total / each | for `each`: total / each |"
    yield "|---|---|---|---|---|"
    for name, fleet, angle in cases:
        mission = build_mission(fleet.mission(angle))
        cells = [seconds_text([plan(mission, time_limit=LIMIT).objective])]
        for budget in ("total", "each"):
            own = with_objective(mission, kind="holdup", separation="ordered", budget=budget)
            promise = guarantee(own, plan(own, time_limit=LIMIT).trace).closed_loop
            cells.append(f"{promise.total:.1f} / {promise.each:.1f} s" if promise else "none")
        yield f"| {name} | {len(fleet.trips)} | {' | '.join(cells)} |"


def run(folder: str = "") -> None:
    if folder and not any(Path(folder).glob("*.map")):
        sys.exit(f"{folder} holds no .map file.")
    tables = [compared(generated()), growth(), budgets(generated())]
    for table in [*tables, *([compared(from_folder(Path(folder)))] if folder else [])]:
        for line in table:
            print(line, flush=True)
        print()


if __name__ == "__main__":
    run(*sys.argv[1:2])
