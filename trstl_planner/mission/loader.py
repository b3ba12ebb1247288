"""A mission file, its text or a Python mapping to a checked `Mission`."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.files import PathLike
from trstl_planner.logic.inspect import lookahead, predicates, signals
from trstl_planner.logic.tree import Comparison, InRegion, Release
from trstl_planner.mission.agents import read_agents
from trstl_planner.mission.drivers import read_vda5050, with_drivers
from trstl_planner.mission.formulas import (
    Vocabulary,
    closed,
    convex_comparisons,
    dimension_warnings,
)
from trstl_planner.mission.maps.formats import refuse_other_formats
from trstl_planner.mission.maps.scene import read_scene
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.mission.observed import read_signals
from trstl_planner.mission.order_reading import with_orders
from trstl_planner.mission.servable import unservable
from trstl_planner.mission.site import read_zones
from trstl_planner.mission.sources import read_source
from trstl_planner.mission.validation import layout, limits
from trstl_planner.mission.validation.fields import Number
from trstl_planner.mission.validation.nodes import Node, from_python
from trstl_planner.mission.validation.starts import check_constraint, check_starts, starting_values
from trstl_planner.mission.validation.yaml_nodes import from_yaml
from trstl_planner.world.shapes import Shape


def load_mission(path: PathLike) -> Mission:
    """The mission in a YAML file, or an InputError that gives the line and the column."""
    text, warnings = read_source(path)
    mission = parse_mission(text, path)
    return replace(mission, warnings=(*warnings, *mission.warnings))


def parse_mission(text: str, source: PathLike | None = None) -> Mission:
    """The mission in a text. `source` names it in errors, and paths in it are relative to that."""
    if not re.search(r"\b(agents|dt)\W? *:", text):
        refuse_other_formats(text, source, "mission")
    return _mission(from_yaml(text, None if source is None else os.fspath(source)))


def build_mission(mapping: Mapping[str, Any]) -> Mission:
    """The mission with these keys, which are the file's.

    A shape may be a Shapely geometry or a `Shape`, numbers may be NumPy arrays, and a formula may
    be a tree. Paths are relative to the working directory.
    """
    return _mission(from_python(mapping))


def _mission(document: Node) -> Mission:
    _check_header(document)
    root = layout.MISSION.read(document)
    takes_orders = "orders" in root
    for key in (key for key in layout.TASK_KEYS if key not in root and not takes_orders):
        raise root.key_error(f"The key '{key}' is missing. {layout.MISSION.keys[key].about}")
    dt = root.get("dt")
    horizon = root.get("horizon", max(layout.HORIZON, dt))
    agents = with_drivers(read_agents(root["agents"].value), root)
    external = read_signals(root.children("signals"), agents)
    vda5050 = read_vda5050(root["vda5050"]) if "vda5050" in root else None
    mission = Mission(dt, horizon, agents, {}, external=external, vda5050=vda5050)
    if not mission.commanded:
        raise root["agents"].key_error("Every agent is observed, so there is nothing to plan.")
    _check_horizon(mission, root.value.get("horizon", root["dt"]))
    folder = Path(root.file or "").parent
    scene = read_scene(root, folder, mission.agents.values())
    groups = {name: _group(name, node, mission) for name, node in root.children("groups").items()}
    words = Vocabulary(dt, agents, scene.regions, scene.obstacles, groups, external)
    entries = _task_nodes(root["spec"]) if "spec" in root else {}
    timed = {name: node for name, node in entries.items() if isinstance(node.value, dict)}
    releases = {name: node.get("release") for name, node in timed.items()}
    tasks = entries | {name: node["formula"] for name, node in timed.items()}
    constraints = list(_constraints(root, words, mission))
    mission = replace(
        mission,
        tasks={name: words.read(node, releases.get(name, 0.0)) for name, node in tasks.items()},
        groups=groups,
        regions=scene.regions,
        obstacles=scene.obstacles,
        map_cells=scene.map_cells,
        workspace=scene.workspace,
        constraints=tuple(map(closed, constraints)),
        objective=_objective(root, document, takes_orders),
        stations=scene.stations,
        lanes=scene.lanes,
        source=root.file,
        files=tuple(dict.fromkeys(scene.files)),
    )
    if "horizon" not in root and mission.tasks:
        mission = replace(mission, horizon=max(horizon, lookahead(mission.formula, dt) * dt))
        _check_horizon(mission, root["spec"])
    mission = replace(mission, zones=read_zones(root.children("zones"), mission) | scene.zones)
    if takes_orders:
        mission = with_orders(mission, root["orders"], folder)
    check_starts(mission, root["agents"].value, scene.hints)
    if mission.steering:
        try:
            check_starts(mission.with_deviations(), root["agents"].value, scene.hints)
        except InputError as error:
            error.cause += " That counts its deviation, which needs room too."
            raise
    warnings = [*scene.warnings, *mission.warnings, *_check_dimensions(mission, tasks)]
    warnings += [*_shut_off(mission), *_between_samples(mission), *_site_warnings(mission)]
    warnings += _never_served(mission.with_deviations())
    if mission.constraints != tuple(constraints):
        warnings.append("A strict constraint ('<' or '>') is read as '<=' or '>='.")
    return replace(mission, warnings=tuple(dict.fromkeys(warnings)))


def _check_header(document: Node) -> None:
    """What must be said before any key is called unknown."""
    if document.value is None:
        raise document.error("The mission is empty. It needs dt, horizon, agents and spec.")
    if not isinstance(document.value, dict):
        return
    if document.get("version") is not None:
        version = Number().read(document["version"])
        if version.value != layout.VERSION:
            raise version.error(
                f"This release reads format version {layout.VERSION}, not {version.value:g}. "
                "A later format needs a later trstl_planner."
            )


def _check_horizon(mission: Mission, node: Node) -> None:
    with node.blamed():
        limits.HORIZON.check(mission.horizon / mission.dt - 0.5)
        limits.SAMPLES.check(mission.steps(mission.horizon) * len(mission.signals))
    if mission.steps(mission.horizon) < 1:
        raise node.error(f"It must hold at least one step, and dt is {mission.dt:g} s.")


def _objective(root: Node, document: Node, takes_orders: bool) -> Objective:
    written = document.get("objective") or {}
    parts = {k: v for k, v in root.get("objective", {}).items() if written.get(k) is not None}
    if takes_orders:
        parts.setdefault("separation", "ordered")
        if parts.get("shift", "late") == "late":
            parts.setdefault("kind", "holdup")
    with root.value.get("objective", root).blamed():
        return Objective(**parts)


def _group(name: str, node: Node, mission: Mission) -> tuple[str, ...]:
    if name in mission.agents:
        raise node.key_error(f"'{name}' is the name of an agent, so a group cannot have it.")
    members: dict[str, None] = {}
    for item in node.value:
        if item.value not in mission.agents:
            hint = did_you_mean(item.value, mission.agents)
            raise item.error(f"Unknown agent '{item.value}'.{hint}")
        if item.value in members:
            raise item.error(f"'{item.value}' is in this group twice.")
        members[item.value] = None
    return tuple(members)


def _task_nodes(spec: Node) -> dict[str, Node]:
    if isinstance(spec.value, dict):
        return spec.value
    if isinstance(spec.value, list):
        return {f"task{number}": node for number, node in enumerate(spec.value, 1)}
    return {"spec": spec}


def _constraints(root: Node, words: Vocabulary, mission: Mission) -> Iterator[Comparison]:
    values = starting_values(words.agents)
    for node in root["constraints"].items() if "constraints" in root else ():
        for comparison in convex_comparisons(words.read(node), node):
            for name in (
                n for n in signals(comparison) if words.signals[n] not in mission.commanded
            ):
                raise node.error(
                    f"A constraint binds only what the planner controls, and it does not control "
                    f"'{name}'. Write this under spec, as 'always (...)'."
                )
            check_constraint(comparison, values, node)
            yield comparison


def _check_dimensions(mission: Mission, nodes: Mapping[str, Node]) -> Iterator[str]:
    """Refuse a region that says nothing about an agent, and warn of what dimensions leave out."""
    placed = [agent for agent in mission.agents.values() if agent.dimensions]
    if len({agent.dimensions for agent in placed}) > 1 and any(agent.radius for agent in placed):
        yield "Agents that move in different numbers of dimensions are not kept apart."
    for name, task in mission.tasks.items():
        yield from dimension_warnings(mission, task, nodes[name])


def _between_samples(mission: Mission) -> Iterator[str]:
    for name, release in mission.releases.items():
        first = Release(release, release).steps(mission.dt)[0]
        if first > mission.steps(release):
            yield (
                f"The task '{name}' is released between two samples, so it counts from "
                f"{first * mission.dt:g} s."
            )


def _never_served(mission: Mission) -> Iterator[str]:
    by_reason = defaultdict(list)
    for name, reason in unservable(mission).items():
        by_reason[reason].append(f"'{name}'")
    for reason, names in by_reason.items():
        yield f"No robot could serve the order{'s' * (len(names) > 1)} {', '.join(names)}. {reason}"


def _site_warnings(mission: Mission) -> Iterator[str]:
    """Warn of what would otherwise have no effect, and of lanes that do not fit the map."""
    robots, lanes = mission.double_integrators, mission.lanes.lanes if mission.lanes else ()
    shares = [z.speed_share for z in mission.zones.values()] + [one.speed_share for one in lanes]
    if any(map(math.isfinite, shares)):
        for name in (n for n in mission.planar_robots() if robots[n].max_speed == math.inf):
            yield f"'{name}' has no max_speed, so a speed limit in percent does not slow it."
    if mission.lanes:
        ends = mission.lanes.nodes[np.array([(lane.start, lane.end) for lane in lanes])]
        lines = np.asarray(shapely.linestrings(ends))
        walls = [shape.footprint for shape in mission.true_obstacles.values()]
        blocked = ~shapely.covers((mission.workspace or Shape.box()).footprint, lines)
        blocked[shapely.STRtree(lines).query(np.array(walls, dtype=object), "intersects")[1]] = True
        if blocked.any():
            (x, y), (to_x, to_y) = ends[blocked][0]
            yield (
                f"{blocked.sum()} of the {len(lanes)} lanes meet an obstacle or leave the "
                f"workspace, such as the one from ({x:.2f}, {y:.2f}) to ({to_x:.2f}, {to_y:.2f})."
            )


def _shut_off(mission: Mission) -> Iterator[str]:
    """Warn of a region that a task names, and that no agent can be in, whatever its height."""
    named = dict.fromkeys(
        p.region
        for p in predicates(mission.formula)
        if isinstance(p, InRegion) and p.agent in mission.commanded
        if mission.agents[p.agent].dimensions > 1
    )
    walls = [name for name, shape in mission.true_obstacles.items() if shape.z is None]
    index = shapely.STRtree([mission.true_obstacles[name].footprint for name in walls])
    for name in named:
        outline = mission.regions[name].footprint
        if mission.workspace and outline.disjoint(mission.workspace.footprint):
            yield f"The region '{name}' lies outside the workspace, so no agent can be in it."
        for wall in index.query(outline, "covered_by")[:1]:
            yield f"The region '{name}' lies within the obstacle '{walls[wall]}'."
