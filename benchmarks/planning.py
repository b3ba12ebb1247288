"""How fast plans come: beside the paper's encoding, on the classic missions, and as they grow.

`python -m benchmarks.planning [PART ...]` runs some of: encodings, relay, classics, growth.
"""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from benchmarks import scenarios
from trstl_planner.milp.solve import check_solver
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import build_mission, load_mission
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.planner import plan
from trstl_planner.synthesis.results import Options

SEEDS = 3
#: Seconds: for the paper's encoding on campus, and for everything else.
LONG_LIMIT, LIMIT = 120.0, 15.0


@dataclass(frozen=True)
class Run:
    seconds: float
    first_plan: float | None
    objective: float | None
    bound: float | None
    proven: bool
    megabytes: float


def timed(mission: Mission, options: Options) -> Run:
    """One plan in a fresh process, so that no cache is warm and the peak memory is its own."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=lambda: theirs.send(_plan(mission, options)))
    process.start()
    theirs.close()
    run: Run = ours.recv()
    process.join()
    return run


def _plan(mission: Mission, options: Options) -> Run:
    check_solver(options.solver)
    started, plans = time.monotonic(), []

    def progress(state) -> None:
        if state.objective is not None:
            plans.append(time.monotonic() - started)

    found = plan(mission, replace(options, progress=progress))
    first = min(plans, default=None if found.trace is None else found.solve_time)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    proven = found.status in ("optimal", "infeasible")
    return Run(found.solve_time, first, found.objective, found.upper_bound, proven, peak)


def runs(mission: Mission, options: Options, seeds: int = SEEDS) -> list[Run]:
    return [timed(scenarios.jittered(mission, seed), options) for seed in range(seeds)]


def example(name: str, **objective: str) -> Mission:
    mission = load_mission(find_mission(name))
    return replace(mission, objective=replace(mission.objective, **objective))


def _per_axis(mission: Mission) -> Mission:
    """The mission with its limits on each axis, as the paper has them."""
    boxed = {n: replace(a, round_limits=False) for n, a in mission.double_integrators.items()}
    return replace(mission, agents={**mission.agents, **boxed})


def seconds_text(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{statistics.median(known):.2f} s" if len(known) == len(values) else "none"


def _proofs(found: Sequence[Run]) -> str:
    return f"{sum(run.proven for run in found)} of {len(found)}"


def _summary(name: str, mission: Mission, seeds: int = SEEDS, limit: float = LIMIT) -> str:
    found = runs(mission, Options(time_limit=limit), seeds)
    cells = [
        seconds_text([run.first_plan for run in found]),
        seconds_text([run.seconds for run in found]),
        _proofs(found),
        seconds_text([run.objective for run in found]),
        seconds_text([run.bound for run in found]),
        f"{max(run.megabytes for run in found):.0f} MB",
    ]
    return f"| {name} | {' | '.join(cells)} |"


_SUMMARY = (
    "| mission | first plan | whole time | proven | robustness | bound | peak memory |",
    "|---|---|---|---|---|---|---|",
)


def encodings() -> Iterator[str]:
    yield "| mission | `levels` | proven | `paper` | proven | ratio | optima agree |"
    yield "|---|---|---|---|---|---|---|"
    cases = [
        (f"campus, {kind} early", example("campus", kind=kind), LONG_LIMIT, SEEDS)
        for kind in ("async", "sync")
    ]
    shipped = "corner thin_wall crossing door_and_key recharge inspection office warehouse"
    cases += [(name, _per_axis(example(name)), LIMIT, SEEDS) for name in shipped.split()]
    for name, mission, limit, seeds in cases:
        ours = runs(mission, Options(time_limit=limit), seeds)
        theirs = runs(mission, Options(encoding="paper", time_limit=limit), seeds)
        if any(run.proven for run in theirs):
            # Through PuLP, HiGHS has its default options, which suit some of these models better.
            again = runs(mission, Options("paper", "pulp-highs", limit), seeds)
            theirs = min(theirs, again, key=lambda found: sum(run.seconds for run in found))
        pairs = list(zip(ours, theirs, strict=True))
        ratio = statistics.median(b.seconds / a.seconds for a, b in pairs)
        over = "" if all(run.proven for run in theirs) else "over "
        same = [a.objective == b.objective for a, b in pairs if a.proven and b.proven]
        cells = [
            *(
                c
                for found in (ours, theirs)
                for c in (seconds_text([r.seconds for r in found]), _proofs(found))
            ),
            f"{over}{ratio:.{int(ratio < 10)}f}",
            f"{sum(same)} of {len(same)}" if same else "",
        ]
        yield f"| {name} | {' | '.join(cells)} |"


def relay() -> Iterator[str]:
    yield from _SUMMARY
    for kind in ("async", "sync"):
        for shift in ("early", "late", "both"):
            yield _summary(f"relay, {kind} {shift}", example("relay", kind=kind, shift=shift))


def classics() -> Iterator[str]:
    yield from _SUMMARY
    for name, fields in scenarios.CLASSICS.items():
        yield _summary(name, build_mission(fields()))


def growth() -> Iterator[str]:
    yield from _SUMMARY
    families = [
        ("{} drones in pairs", scenarios.teams, (12, 24, 50, 100)),
        ("{} robots in a warehouse", scenarios.warehouse, (2, 6, 20)),
        ("either-or, {} times the steps", scenarios.finer, (1, 3, 10)),
        ("{} obstacles", scenarios.forest, (5, 15, 50)),
    ]
    for name, fields, sizes in families:
        for size in sizes:
            yield _summary(name.format(size), build_mission(fields(size)))
    yield _summary(
        "20 robots in a warehouse, 5 s limit", build_mission(scenarios.warehouse(20)), limit=5
    )


PARTS = {part.__name__: part for part in (encodings, relay, classics, growth)}


def run(parts: Sequence[str] = ()) -> None:
    for name in parts or PARTS:
        for line in PARTS[name]():
            print(line, flush=True)
        print()


if __name__ == "__main__":
    run(sys.argv[1:])
