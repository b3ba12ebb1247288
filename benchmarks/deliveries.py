"""Pick-up-and-drop jobs that any robot may do: the plan beside a greedy dispatcher's, and growth.

`python -m benchmarks.deliveries [FOLDER]` runs this part alone. With a folder of MovingAI maps, the
robots drive on its room-32-32-4.
"""

import random
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks import grids
from benchmarks.planning import seconds_text, timed
from benchmarks.tables import print_row
from trstl_planner import build_mission
from trstl_planner.synthesis.results import Options

#: Robots, jobs, the time limit in seconds, and the number of seeds.
SIZES = ((10, 20, 10.0, 5), (20, 50, 10.0, 1), (30, 100, 30.0, 1), (50, 200, 60.0, 1))


def delivery(source: str, target: str, deadline: float, robot: str = "") -> str:
    """For any of the `Carts`, unless a `robot` is named."""
    own = robot or "r"
    body = (
        f"({own} not in {target}) until[0, {deadline}] ({own} in {source}) "
        f"and eventually[0, {deadline}] ({own} in {target})"
    )
    return body if robot else f"exists r in Carts ({body})"


@dataclass(frozen=True, eq=False)
class Deliveries:
    free: np.ndarray
    starts: list[grids.Cell]
    jobs: list[tuple[grids.Cell, grids.Cell]]

    @cached_property
    def greedy(self) -> tuple[list[int], int]:
        """Each job's robot, and when the last job would be done if robots never met.

        The robot that is free first takes the job whose pick-up is nearest.
        """
        to_source = [grids.distances(self.free, source) for source, _ in self.jobs]
        places, clocks = list(self.starts), [0] * len(self.starts)
        robots, waiting = [0] * len(self.jobs), list(range(len(self.jobs)))
        while waiting:
            robot = clocks.index(min(clocks))
            way, job = min((to_source[job][places[robot]], job) for job in waiting)
            waiting.remove(job)
            robots[job], places[robot] = robot, self.jobs[job][1]
            clocks[robot] += way + to_source[job][places[robot]]
        return robots, max(clocks)

    def mission(self, is_greedy: bool = False) -> dict:
        """The deadline is 30 s after the greedy dispatcher's end. `is_greedy` keeps its robots."""
        robots, end = self.greedy
        cells = [cell for job in self.jobs for cell in job]
        deadline, fields = end + grids.SLACK, grids.layout(self.free, self.starts, cells)
        names = list(fields["agents"])
        spec = {
            f"job{k}": delivery(f"G{2 * k}", f"G{2 * k + 1}", deadline, names[own] * is_greedy)
            for k, own in enumerate(robots)
        }
        objective = {"kind": "holdup", "separation": "ordered"}
        more = {"groups": {"Carts": names}, "spec": spec, "objective": objective}
        return {**fields, "horizon": deadline + 1, **more}


def scattered(free: np.ndarray, robots: int, jobs: int, seed: int) -> Deliveries:
    cells = random.Random(seed).sample(grids.largest_part(free), robots + 2 * jobs)
    pairs = zip(cells[robots::2], cells[robots + 1 :: 2], strict=True)
    return Deliveries(free, cells[:robots], list(pairs))


def run(folder: str = "") -> None:
    path = Path(folder, "room-32-32-4.map")
    name, free = (path.stem, grids.read_map(path)) if path.exists() else ("rooms", grids.rooms())
    print(
        f"| robots on {name} | jobs | limit | first plan | robustness | with the greedy robots "
        "| peak memory |\n|---|---|---|---|---|---|---|"
    )
    for robots, jobs, limit, seeds in SIZES:
        cases = [scattered(free, robots, jobs, seed) for seed in range(seeds)]
        ours, greedy = (
            [
                timed(build_mission(one.mission(is_greedy)), Options(time_limit=limit))
                for one in cases
            ]
            for is_greedy in (False, True)
        )
        first = seconds_text([one.first_plan for one in ours])
        figures = (", ".join(_figure(one.objective) for one in own) for own in (ours, greedy))
        memory = max(one.megabytes for one in ours)
        print_row(robots, jobs, f"{limit:g} s", first, *figures, f"{memory:.0f} MB")


def _figure(seconds: float | None) -> str:
    return "no plan" if seconds is None else f"{seconds:g} s"


if __name__ == "__main__":
    run(*sys.argv[1:2])
