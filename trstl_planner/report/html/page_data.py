"""Everything that the page's script draws, as JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic.inspect import released
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import InRegion, Predicate
from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.verdict import Limit, in_contact
from trstl_planner.report import charts, jobs, lanes, scene
from trstl_planner.report.html import packing
from trstl_planner.report.html.delays import POSITION_UNIT, delay_data
from trstl_planner.report.overview import FEW, LEADING, Overview, coordinates, overview_of
from trstl_planner.report.subject import Subject
from trstl_planner.world.observed import ObservedAgent

#: The samples that are drawn of one path and of all, unless collisions are checked on them.
_MAX_PATH, _MAX_PATHS = 5000, 200_000
#: The points of all the charts together, and the passings that can be looked up.
_MAX_CHARTED, _MAX_PASSINGS = 400_000, 12_000
#: The points of one robot's plan, and of all the plans together.
_MAX_PLAN, _MAX_PLANS = 120, 200_000


def page_json(subject: Subject, overview: Overview | None = None) -> str:
    """JSON with no "<" in it, so that no name can end the element that holds it."""
    overview = overview or overview_of(subject)
    predicates = {predicate: index for index, predicate in enumerate(subject.predicates)}
    tasks, owners = {name: i for i, name in enumerate(subject.tasks)}, subject.owner_indices
    delays = delay_data(subject, overview.order)
    is_exact = delays is not None and subject.can_collide
    data = {
        "duration": subject.duration,
        "step": subject.step,
        "tick": subject.timeline.tick if subject.timeline else None,
        "times": _times(subject.times) if is_exact or len(subject.times) <= _MAX_PATH else None,
        "hasMission": subject.mission is not None,
        "hasGaps": bool(subject.trace and subject.trace.gaps),
        "few": FEW,
        "leading": LEADING,
        "owners": [_owner(subject, overview, name, is_exact) for name in subject.owners],
        "views": [_view(subject, view) for view in scene.views(subject)],
        "predicates": [_predicate(subject, predicate) for predicate in subject.predicates],
        "tasks": [_task(subject, overview, task, predicates) for task in overview.tasks.values()],
        "ranks": {
            "owners": [owners[name] for name in overview.owners],
            "tasks": [tasks[name] for name in overview.task_names],
        },
        "limits": [{**vars(limit), "rank": None} for limit in overview.limits],
        "contact": _contact(subject),
        "breaches": [
            (owners[one.robot], one.time)
            for one in (subject.verdict.breaches[:LEADING] if subject.verdict else ())
        ],
        "sections": _sections(subject),
        "delays": delays,
        "plans": _plans(subject),
        **_order(subject, overview),
    }
    text = json.dumps(data, default=packing.exact, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _times(times: Floats) -> dict[str, Any]:
    return packing.to_scale(times, 1e-9)


def _owner(subject: Subject, overview: Overview, name: str, is_exact: bool) -> dict[str, Any]:
    row, indices = overview.rows.get(name), subject.owner_indices
    return {
        "name": name,
        "colour": overview.colours[name],
        "body": _body(subject, name, is_exact),
        "drives": row and row.drives,
        "stalls": row.stalls if row else (),
        "loads": [vars(load) for load in row.loads] if row else (),
        "rests": row.rests if row else (),
        "waits": [(*w.span, indices[w.passing.leader]) for w in (row.waits if row else ())],
    }


def _body(subject: Subject, name: str, is_exact: bool) -> dict[str, Any] | None:
    """Its `times` are None where they are the trace's."""
    agent = subject.mission.agents.get(name) if subject.mission else None
    if agent is None or not scene.is_located(subject, agent):
        return None
    motion, yaw = scene.motion_of(subject, agent), subject.heading_of(name)
    times, points, bows = motion.times, motion.points, motion.bows
    most = max(min(_MAX_PATH, _MAX_PATHS // len(subject.owners)), 2)
    if len(times) > most and not is_exact:
        times = np.linspace(0, times[-1], most)
        points, bows = motion.at(times), np.zeros((most - 1, agent.dimensions))
    return {
        "radius": agent.radius,
        "observed": isinstance(agent, ObservedAgent),
        "times": None if len(times) == len(subject.times) else _times(times),
        "points": [packing.rounded(axis, POSITION_UNIT) for axis in points.T],
        "bows": [packing.rounded(axis, POSITION_UNIT) for axis in bows.T],
        "yaw": None if yaw is None else packing.rounded(np.interp(times, subject.times, yaw), 0.01),
        "gaps": subject.gaps_in(scene.position_signals(agent)),
    }


def _plans(subject: Subject) -> list[dict[str, Any]]:
    """Each with its paths by owner. Of too many plans, an even share is kept."""
    if subject.mission is None:
        return []
    names = [scene.position_signals(agent) for agent in subject.mission.agents.values()]
    points = len(names) * sum(min(len(plan), _MAX_PLAN) for plan in subject.plans)
    found = []
    for plan in subject.plans[:: points // _MAX_PLANS + 1]:
        every = len(plan) // _MAX_PLAN + 1
        paths = [[packing.rounded(plan.signals[n][::every], 1e-3) for n in own] for own in names]
        found.append({"start": plan.times[0], "stride": every * subject.mission.dt, "paths": paths})
    return found


def _contact(subject: Subject) -> dict[str, Any] | None:
    """The deepest collision on schedule, as the monitor found it."""
    found, indices = subject.verdict and subject.verdict.clearance, subject.owner_indices
    if not (found and in_contact(found)):
        return None
    owners = [indices[name] for name in (found.agent, found.other) if name in indices]
    return {"owners": owners, "other": found.other, "time": found.time}


def _order(subject: Subject, overview: Overview) -> dict[str, Any]:
    indices = subject.owner_indices
    waits = jobs.time_waited(overview.rows.values())
    return {
        "passings": [
            (
                indices[p.leader],
                indices[p.follower],
                [round(value, 1) for value in p.point],
                *(round(time, 3) for time in (p.leaves, p.arrives, waits.get(p, 0))),
            )
            for p in overview.passings[:_MAX_PASSINGS]
        ],
        "passingCount": len(overview.order.passings),
        "places": [
            {
                "name": coordinates(place.point) + (f" in {place.region}" if place.region else ""),
                "point": place.point,
                "turns": [(indices[name], time) for name, time in place.turns],
                "omitted": place.omitted,
            }
            for place in overview.places
        ],
    }


def _view(subject: Subject, view: scene.View) -> dict[str, Any]:
    unit = 1e-6 * min(high - low for low, high in view.spans)

    agents = [subject.owner_indices[agent.name] for agent in view.agents]
    return scene.view_data(view, lambda axis: packing.rounded(axis, unit)) | {"agents": agents}


def _predicate(subject: Subject, predicate: Predicate) -> dict[str, Any]:
    ticks, values = lanes.changes(subject.timeline, predicate) if subject.timeline else ([], [])
    return {
        "text": show(predicate),
        "region": predicate.region if isinstance(predicate, InRegion) else None,
        "owners": [subject.owner_indices[name] for name in subject.owners_of(predicate)],
        "ticks": np.asarray(ticks).tolist(),
        "values": np.asarray(values).tolist(),
    }


def _task(
    subject: Subject, overview: Overview, task: lanes.Task, predicates: Mapping[Predicate, int]
) -> dict[str, Any]:
    release, formula = released(subject.tasks[task.name])
    return {
        "name": task.name,
        "text": f"released at {amount(release)} s: " * bool(release) + show(formula),
        "robot": subject.owner_indices.get(task.robot or ""),
        "satisfied": task.satisfied,
        "slack": task.slack,
        "isLimiting": task.is_limiting,
        "owners": [subject.owner_indices[name] for name in task.owners],
        "lanes": [
            {
                "label": lane.label,
                "predicate": predicates[lane.predicate],
                "isNegated": lane.is_negated,
                "visitor": subject.owner_indices.get(lane.visitor or ""),
                "colour": overview.lane_colour(lane),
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


def _sections(subject: Subject) -> list[dict[str, Any]]:
    sections = charts.sections(subject)
    count = sum(len(chart.lines) for found in sections.values() for chart in found)
    most = max(_MAX_CHARTED // max(count, 1), 50)
    return [
        {"heading": heading, "charts": [_chart(subject, chart, most) for chart in found]}
        for heading, found in sections.items()
    ]


def _chart(subject: Subject, chart: charts.Chart, most: int) -> dict[str, Any]:
    def line(whole: charts.Line) -> dict[str, Any]:
        """Its `x` is None where it is the trace's times."""
        if chart.owner is None:
            return vars(whole)
        kept = charts.thinned(whole, most)
        x = None if kept.x is subject.times else packing.to_scale(kept.x, 1e-5)
        return {**vars(kept), "x": x, "y": packing.to_scale(kept.y, 1 / 2000)}

    return {
        "title": chart.title,
        "lines": [line(whole) for whole in chart.lines],
        "levels": [level for level in chart.levels if math.isfinite(level)],
        "owner": None if chart.owner is None else subject.owner_indices[chart.owner],
        "xLabel": chart.x_label,
        "marks": chart.marks,
        "yIncludes": chart.y_includes,
        "gaps": chart.gaps,
    }
