"""Everything that the page's script draws, as JSON."""

import base64
import json
import math
from typing import Any

import numpy as np

from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import InRegion, Predicate
from trstl_planner.monitor.verdict import Limit
from trstl_planner.report import charts, lanes, scene
from trstl_planner.report.html.delays import can_collide, delay_data
from trstl_planner.report.subject import Subject

#: The samples of one path that are drawn, unless collisions are checked on it.
_MAX_PATH = 5000


def page_json(subject: Subject) -> str:
    """JSON with no "<" in it, so that no name can end the element that holds it."""
    delays = delay_data(subject)
    is_exact = delays is not None and can_collide(subject)
    data = {
        "duration": subject.duration,
        "step": subject.step,
        "tick": subject.timeline.tick if subject.timeline else None,
        "hasMission": subject.mission is not None,
        "owners": [_owner(subject, name, is_exact) for name in subject.owners],
        "views": [_view(subject, view) for view in scene.views(subject)],
        "predicates": [_predicate(subject, predicate) for predicate in subject.predicates],
        "tasks": [_task(subject, task) for task in lanes.tasks_of(subject)],
        "sections": [
            {"heading": heading, "charts": [_chart(subject, chart) for chart in found]}
            for heading, found in charts.sections(subject).items()
        ],
        "delays": delays,
    }
    text = json.dumps(data, default=_packed, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _packed(array: Any) -> dict[str, str]:
    """An array as its bytes, which are exact and shorter than digits."""
    return {"float64": base64.b64encode(np.asarray(array, dtype="<f8").tobytes()).decode()}


def _owner(subject: Subject, name: str, is_exact: bool) -> dict[str, Any]:
    agent = subject.mission.agents.get(name) if subject.mission else None
    body = None
    if agent is not None and scene.is_located(subject, agent):
        motion = scene.motion_of(subject, agent)
        times, points, bows = motion.times, motion.points, motion.bows
        if len(times) > _MAX_PATH and not is_exact:
            times = np.linspace(0, times[-1], _MAX_PATH)
            points, bows = motion.at(times), np.zeros((_MAX_PATH - 1, agent.dimensions))
        body = {"radius": agent.radius, "times": times, "points": [*points.T], "bows": [*bows.T]}
    return {"name": name, "colour": subject.colour_of(name), "body": body}


def _view(subject: Subject, view: scene.View) -> dict[str, Any]:
    return {
        "title": view.title,
        "axes": view.axes,
        "spans": view.spans,
        "agents": [subject.owners.index(agent.name) for agent in view.agents],
        "patches": [vars(patch) for patch in view.patches],
    }


def _predicate(subject: Subject, predicate: Predicate) -> dict[str, Any]:
    holds, ticks = lanes.changes(subject.timeline, predicate) if subject.timeline else (False, [])
    return {
        "text": show(predicate),
        "region": predicate.region if isinstance(predicate, InRegion) else None,
        "owners": [subject.owners.index(name) for name in subject.owners_of(predicate)],
        "holdsAtFirst": holds,
        "changes": np.asarray(ticks).tolist(),
    }


def _task(subject: Subject, task: lanes.Task) -> dict[str, Any]:
    return {
        "name": task.name,
        "text": show(subject.tasks[task.name]),
        "satisfied": task.satisfied,
        "slack": task.slack,
        "isLimiting": task.is_limiting,
        "lanes": [
            {
                "label": lane.label,
                "predicate": subject.predicates.index(lane.predicate),
                "isNegated": lane.is_negated,
                "colour": lane.colour,
                "windows": lane.windows,
                "limit": _limit(lane.limit),
                "violation": _limit(lane.violation),
            }
            for lane in task.lanes
        ],
    }


def _limit(limit: Limit | None) -> dict[str, float] | None:
    if limit is None:
        return None
    has_edge = limit.edge is not None and math.isfinite(limit.edge)
    return {"time": limit.time, "edge": limit.edge or 0.0 if has_edge else limit.time}


def _chart(subject: Subject, chart: charts.Chart) -> dict[str, Any]:
    return {
        "title": chart.title,
        "lines": [vars(line) for line in chart.lines],
        "levels": [level for level in chart.levels if math.isfinite(level)],
        "owner": None if chart.owner is None else subject.owners.index(chart.owner),
        "xLabel": chart.x_label,
        "marks": chart.marks,
        "yIncludes": chart.y_includes,
    }
