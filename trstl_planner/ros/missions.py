"""The missions that ROS can run: those in which no agent has a model."""

from __future__ import annotations

from trstl_planner.errors import InputError
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.mission.model import Mission


def open_mission(name_or_path: str) -> Mission:
    """The mission that a node's `mission` parameter names, if it can be run over ROS."""
    if not name_or_path:
        raise InputError(
            "No mission is given. Set the parameter 'mission' to a file or an example's name."
        )
    mission = load_mission(find_mission(name_or_path))
    require_robots(mission)
    return mission


def require_robots(mission: Mission) -> None:
    if models := [f"'{name}'" for name in mission.models]:
        raise InputError(
            f"The ROS nodes cannot run an agent with a 'model' ({', '.join(models)}): its states "
            "and inputs have no standard message. 'trstl simulate' runs it without ROS.",
            mission.source,
        )
