"""Open-loop planning, and closed-loop simulation."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from trstl_planner.api.arguments import a_mission
from trstl_planner.api.missions import with_objective
from trstl_planner.api.monitoring import guarantee
from trstl_planner.api.options import options_of
from trstl_planner.errors import InputError
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.files import PathLike
from trstl_planner.mission.model import Mission
from trstl_planner.sim import risk as monte_carlo
from trstl_planner.sim import simulate as simulation
from trstl_planner.sim.bases import Base
from trstl_planner.sim.outside import Change, Script, parse_changes
from trstl_planner.sim.plant import World
from trstl_planner.sim.promise import PromiseTest, try_promise
from trstl_planner.sim.risk import Risk
from trstl_planner.sim.simulate import Execution
from trstl_planner.sim.stalls import Stall, Stalls
from trstl_planner.synthesis import export, planner
from trstl_planner.synthesis.results import Encoding, Options, Plan, Progress, Status
from trstl_planner.synthesis.tradeoff import margin_tradeoff


def plan(
    mission: Mission,
    *,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
    maximise: bool = True,
    progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """The best open-loop plan or, without `maximise`, the least effort that meets the mission.

    `progress` is called during the search with the best `objective` so far and its `upper_bound`.
    The plan for a mission with orders is a run of the closed loop in which nothing goes wrong.
    """
    options = options_of(encoding, solver, time_limit, duration)
    options = replace(options, maximise=maximise, progress=progress, advise=maximise)
    if a_mission(mission).takes_orders:
        return _rollout(mission, options)
    found = planner.plan(mission, options)
    if not mission.objective.maximises_each or found.trace is None or len(mission.commanded) == 1:
        return found
    # The search raises the time between robots, which only approximates `each`.
    budget = guarantee(mission, found.trace).closed_loop
    each = budget.each if budget else 0.0
    is_best = each >= (found.upper_bound or 0.0)
    return replace(found, objective=each, status="optimal" if is_best else "feasible")


def _rollout(mission: Mission, options: Options) -> Plan:
    """Nothing is proven of it, so a run that fails is only no plan found."""
    began = time.perf_counter()
    run = simulation.simulate(mission, options)
    seconds, verdict = time.perf_counter() - began, run.verdict
    if verdict is None:
        return Plan("timeout", None, None, seconds, notes=run.notes)
    slacks = [one.slack for one in verdict.orders.values() if one.slack is not None]
    best = min(slacks) if slacks and verdict.satisfied else None
    status: Status = "feasible" if verdict.satisfied else "timeout"
    return Plan(status, best, None, seconds, run.trace, verdict)


def tradeoff(
    mission: Mission,
    *,
    margins: Sequence[float] | None = None,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> tuple[tuple[float, Plan], ...]:
    """Each margin with its best plan. By default they run from 0 to the most that is possible."""
    if a_mission(mission).takes_orders:
        raise InputError("A mission with orders has no margin to trade off.", mission.source)
    if margins is not None:
        margins = [with_objective(mission, margin=margin).objective.margin for margin in margins]
    options = options_of(encoding, solver, time_limit, duration)
    return margin_tradeoff(a_mission(mission), replace(options, progress=progress), margins)


def simulate(
    mission: Mission,
    *,
    delays: Mapping[str, float] | None = None,
    noise: float = 0.0,
    seed: int = 0,
    stalls: Mapping[str, Stall | Sequence[Stall]] | None = None,
    random_stalls: tuple[float, float] | None = None,
    latency: float = 0.0,
    lag: float = 0.0,
    signals: Mapping[str, Change | Sequence[Change]] | None = None,
    keep_plans: bool = False,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Execution:
    """Simulate the closed loop. Agents in `delays` start late, and `noise` pushes them each step.

    `stalls` gives an agent one (at, for) or a list of them, and `random_stalls` is (every, mean).
    Commands act `latency` seconds late. With a `lag`, robots follow velocity commands that slowly.
    `signals` gives a signal one (at, value) or a list of them. `keep_plans` fills `plans`.
    `progress` is called with each step and the last one.
    """
    options = options_of(encoding, solver, time_limit, duration)
    return simulation.simulate(
        a_mission(mission),
        options,
        delays=delays or {},
        noise=noise,
        seed=seed,
        stalls=Stalls.of(stalls, random_stalls),
        latency=latency,
        base=Base(lag) if lag else None,
        signals=signals or {},
        keep_plans=keep_plans,
        progress=progress,
    )


def risk(
    mission: Mission,
    random_stalls: tuple[float, float],
    *,
    runs: int = 100,
    seed: int = 0,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Risk:
    """The chance that the closed loop meets the mission, if robots stall at (every, mean) seconds.

    `progress` is called with each run's number and `runs`.
    """
    options, stalls = (
        options_of(encoding, solver, time_limit, duration),
        Stalls.of(None, random_stalls),
    )
    return monte_carlo.risk(a_mission(mission), options, stalls, runs, seed, progress)


def stress_promise(
    mission: Mission,
    *,
    runs: int = 20,
    seed: int = 0,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> PromiseTest | None:
    """Run the closed loop with stalls that use its whole promise: on the chains that set it, and
    in `runs` random patterns. None if it promises nothing. `progress` is as for `risk`."""
    if runs < 0 or seed < 0:
        raise InputError("Neither the number of runs nor the seed can be negative.")
    options = options_of(encoding, solver, time_limit, duration)
    return try_promise(a_mission(mission), options, runs, seed, progress)


def checked_stalls(mission: Mission, entries: Sequence[str], random: Sequence[str]) -> Stalls:
    """Stalls from their text. Raises if they do not suit the mission."""
    stalls = Stalls.parse(entries, random)
    World(mission, stalls=stalls)
    return stalls


def checked_changes(mission: Mission, entries: Sequence[str]) -> dict[str, list[Change]]:
    """The same for the changes of signals."""
    Script(mission, changes := parse_changes(entries))
    return changes


def export_model(path: PathLike, mission: Mission, found: Plan, **solving: Any) -> None:
    """Write the MILP behind a plan as LP or MPS."""
    export.export_model(mission, options_of(**solving), found, path)


def checked_duration(mission: Mission, **solving: Any) -> float:
    """The seconds that the closed loop would run. Raises if it cannot plan this mission."""
    options = options_of(**solving)
    end = simulation.last_step(mission, options.duration)
    InlineSolver(mission, options, end)
    return end * mission.dt
