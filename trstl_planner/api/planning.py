"""Missions, and planning and flying them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, get_args

from trstl_planner.api.arguments import a_mission, warn
from trstl_planner.errors import InputError
from trstl_planner.files import PathLike
from trstl_planner.milp.solve import check_solver
from trstl_planner.mission import loader
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.model import Kind, Mission, Objective, Shift
from trstl_planner.mission.validation import layout
from trstl_planner.mission.validation.nodes import from_python
from trstl_planner.sim import simulate as closed_loop
from trstl_planner.sim.simulate import Execution
from trstl_planner.synthesis import planner
from trstl_planner.synthesis.results import Encoding, Options, Plan
from trstl_planner.synthesis.tradeoff import margin_tradeoff


def load_mission(source: PathLike) -> Mission:
    """The mission in a YAML file, or the shipped example of that name."""
    mission = loader.load_mission(find_mission(source))
    warn(mission.warnings)
    return mission


def build_mission(description: Mapping[str, Any]) -> Mission:
    """The mission with a file's keys. It takes Shapely geometries and NumPy arrays too."""
    mission = loader.build_mission(description)
    warn(mission.warnings)
    return mission


def with_objective(
    mission: Mission,
    *,
    kind: Kind | None = None,
    shift: Shift | None = None,
    minimum: float | None = None,
    margin: float | None = None,
) -> Mission:
    """A copy of the mission with these parts of its objective replaced."""
    given = {"kind": kind, "shift": shift, "minimum": minimum, "margin": margin}
    merged = asdict(a_mission(mission).objective) | {
        k: v for k, v in given.items() if v is not None
    }
    checked = layout.OBJECTIVE.read(from_python(merged))
    return replace(mission, objective=Objective(**{key: checked.get(key) for key in merged}))


def plan(
    mission: Mission,
    *,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
    maximise: bool = True,
) -> Plan:
    """The best open-loop plan or, without `maximise`, the least effort that meets the mission."""
    options = replace(_options(encoding, solver, time_limit, duration), maximise=maximise)
    return planner.plan(a_mission(mission), options)


def tradeoff(
    mission: Mission,
    *,
    margins: Sequence[float] | None = None,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
) -> tuple[tuple[float, Plan], ...]:
    """Each margin with its best plan. By default they run from 0 to the most that is possible."""
    if margins is not None:
        margins = [with_objective(mission, margin=margin).objective.margin for margin in margins]
    options = _options(encoding, solver, time_limit, duration)
    return margin_tradeoff(a_mission(mission), options, margins)


def simulate(
    mission: Mission,
    *,
    delays: Mapping[str, float] | None = None,
    noise: float = 0.0,
    seed: int = 0,
    encoding: Encoding = "levels",
    solver: str = "highs",
    time_limit: float | None = None,
    duration: float | None = None,
) -> Execution:
    """Fly the closed loop. Agents in `delays` start late, and `noise` pushes them at every step."""
    options = _options(encoding, solver, time_limit, duration)
    return closed_loop.simulate(a_mission(mission), options, delays=delays, noise=noise, seed=seed)


def _options(
    encoding: Encoding, solver: str, time_limit: float | None, duration: float | None
) -> Options:
    if encoding not in get_args(Encoding):
        raise InputError(f"encoding is 'levels' or 'paper', not {encoding!r}.")
    for name, seconds in (("time_limit", time_limit), ("duration", duration)):
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"{name} must be a finite time above 0 s, not {seconds}.")
    check_solver(solver)
    return Options(encoding, solver, time_limit, duration)
