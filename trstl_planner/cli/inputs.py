"""From parsed flags to the mission and the keywords that `api` takes."""

import os
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

import trstl_planner as trstl
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.mission.model import Mission, Objective


def mission_from(args: Namespace) -> Mission:
    """The mission that `args.mission` names, with the objective's flags applied."""
    mission = trstl.load_mission(args.mission)
    read = set(map(os.path.realpath, mission.files))
    for path in vars(args).values():
        if isinstance(path, Path) and os.path.realpath(path) in read:
            raise InputError(
                "The mission reads this file. Give the output another name.", str(path)
            )
    return trstl.with_objective(mission, **objective_from(args))


def objective_from(args: Namespace) -> dict[str, Any]:
    given = {field.name: getattr(args, field.name, None) for field in fields(Objective)}
    return {key: value for key, value in given.items() if value is not None}


def solving_from(args: Namespace) -> dict[str, Any]:
    keys = ("encoding", "solver", "time_limit", "duration")
    return {key: getattr(args, key, None) for key in keys}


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
