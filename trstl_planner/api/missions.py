"""Loading, building and changing missions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from trstl_planner.api.arguments import a_mission, warn
from trstl_planner.files import PathLike
from trstl_planner.mission import loader
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.model import Figure, Kind, Mission, Separation, Shift
from trstl_planner.mission.validation import layout
from trstl_planner.mission.validation.nodes import from_python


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
    separation: Separation | None = None,
    budget: Figure | None = None,
) -> Mission:
    """A copy of the mission with these parts of its objective replaced."""
    given = {
        "kind": kind,
        "shift": shift,
        "minimum": minimum,
        "margin": margin,
        "separation": separation,
        "budget": budget,
    }
    given = {key: value for key, value in given.items() if value is not None}
    checked = layout.OBJECTIVE.read(from_python(given))
    objective = a_mission(mission).objective.updated(**{key: checked.get(key) for key in given})
    return replace(mission, objective=objective)
