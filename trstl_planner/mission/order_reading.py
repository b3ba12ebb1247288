"""One order or one area, from a mission file or given during a run. A mistake is an InputError."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from trstl_planner.mission.model import Mission
from trstl_planner.mission.order_table import read_order_table
from trstl_planner.mission.orders import Order
from trstl_planner.mission.shapes import read_shape
from trstl_planner.mission.site import place_fault, robots_of
from trstl_planner.mission.sources import referenced_file
from trstl_planner.mission.validation import layout, limits
from trstl_planner.mission.validation.fields import Name
from trstl_planner.mission.validation.nodes import Node, from_python
from trstl_planner.mission.validation.yaml_nodes import from_yaml
from trstl_planner.world.shapes import Shape


def read_order(values: Mapping[str, Any] | str, mission: Mission) -> Order:
    """A further order, as a mapping or as YAML or JSON, checked as the mission's own were."""
    return _order(layout.ORDER.read(_document(values)), mission)


def with_orders(mission: Mission, section: Node, folder: Path) -> Mission:
    """The mission with the orders that the section holds, or that are in the file that it names."""
    nodes = section.value
    if isinstance(nodes, str):
        path = referenced_file(section, folder)
        nodes, warnings = read_order_table(path)
        mission = replace(
            mission, files=(*mission.files, path), warnings=(*mission.warnings, *warnings)
        )
    for name in (name for name in mission.tasks if name in nodes):
        raise nodes[name].key_error(f"'{name}' is the name of a task, so an order cannot have it.")
    return replace(mission, orders={name: _order(node, mission) for name, node in nodes.items()})


def _order(node: Node, mission: Mission) -> Order:
    """The order in a node that `layout.ORDER` has read."""
    for key in ("pick", "drop"):
        if fault := place_fault(node[key].value, mission):
            raise node[key].error(fault)
    if "group" in node:
        robots_of(node, mission)
    for key in ("release", "within", "load_time", "unload_time"):
        if node.get(key, math.inf) < math.inf:
            with node[key].blamed():
                limits.LOOKAHEAD.check(node[key].value / mission.dt)
    return Order(**node.plain())


def read_area(values: Mapping[str, Any] | str, mission: Mission) -> Shape:
    """A region's name, `{region: NAME}` or a shape, as a mapping or as YAML or JSON."""
    if isinstance(values, str) and values in mission.regions:
        return mission.regions[values]
    node = _document(values)
    if isinstance(node.value, dict) and "region" in node:
        if other := next((key for key in node.value if key != "region"), None):
            raise node[other].key_error("An area is a region or a shape, and not both.")
        node = node["region"]
    elif not isinstance(node.value, str):
        return read_shape(layout.SHAPE.read(node))
    name = Name().read(node).value
    if fault := place_fault(name, mission):
        raise node.error(fault)
    return mission.regions[name]


def _document(values: Mapping[str, Any] | str) -> Node:
    return from_yaml(values) if isinstance(values, str) else from_python(values)
