"""The live console's page, and the map that it draws. It shares the report's styles and views."""

from pathlib import PurePath
from typing import Any

from trstl_planner.mission.model import Mission
from trstl_planner.report import scene
from trstl_planner.report.html.assets import filled
from trstl_planner.report.subject import Subject, colour

_SCRIPTS = (
    "draw", "views/viewport", "views/site",
    "console/api", "console/rows", "console/map", "console/panels", "console/main",
)  # fmt: skip


def console_page() -> str:
    return filled("console/page.html", _SCRIPTS, ("page", "console/page"))


def site_data(mission: Mission) -> dict[str, Any]:
    """Its `view` is from above, and None if no robot has a place there."""
    title = PurePath(mission.source or "mission").stem
    views = (one for one in scene.views(Subject(title, mission=mission)) if one.axes == ("x", "y"))
    view, stations = next(views, None), mission.stations
    return {
        "title": title,
        "view": view and scene.view_data(view, lambda axis: axis.round(4).tolist()),
        "robots": {
            name: {"radius": agent.radius, "colour": colour(index)}
            for index, (name, agent) in enumerate(mission.agents.items())
        },
        "places": [
            *(name for name, one in stations.items() if one.kind == "work"),
            *(name for name in mission.regions if name not in {*stations, *mission.zones}),
        ],
        "regions": list(mission.regions),
    }
