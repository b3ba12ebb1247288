"""From parsed flags to the mission and the settings that they stand for."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields, replace

from trstl_planner.cli.output.terminal import warn
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.synthesis.results import Options


def mission_from(args: Namespace) -> Mission:
    """The mission that `args.mission` names, with the objective's flags applied."""
    from trstl_planner.mission.loader import load_mission

    mission = load_mission(find_mission(args.mission))
    warn(mission.warnings)
    return replace(mission, objective=objective_from(args, mission.objective))


def objective_from(args: Namespace, objective: Objective) -> Objective:
    given = {field.name: getattr(args, field.name, None) for field in fields(Objective)}
    return replace(objective, **{key: value for key, value in given.items() if value is not None})


def options_from(args: Namespace) -> Options:
    from trstl_planner.milp.solve import check_solver

    check_solver(args.solver)
    return Options(
        encoding=args.encoding,
        solver=args.solver,
        time_limit=args.time_limit,
        duration=getattr(args, "duration", None),
    )


def delays_from(args: Namespace, mission: Mission) -> dict[str, float]:
    """The seconds by which each agent named in a `--delay` starts late."""
    delays: dict[str, float] = {}
    for agent, seconds in args.delay:
        if agent not in mission.agents:
            hint = did_you_mean(agent, mission.agents)
            raise InputError(f"--delay: the mission has no agent '{agent}'.{hint}")
        if agent in delays:
            raise InputError(f"--delay: '{agent}' is given twice.")
        delays[agent] = seconds
    return delays
