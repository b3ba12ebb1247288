"""The `stations` and `zones` sections."""

from collections.abc import Mapping

from trstl_planner.mission.formulas import suggest
from trstl_planner.mission.model import Mission
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import Station, Zone


def add_stations(nodes: Mapping[str, Node], regions: dict[str, Shape]) -> dict[str, Station]:
    """The stations, each of which is added to `regions`."""
    stations = {}
    for name, node in nodes.items():
        if name in regions:
            raise node.key_error(
                f"'{name}' is also the name of a region. A station is a region already, so "
                "remove or rename one."
            )
        stations[name] = one = Station(**node.plain() | {"position": tuple(node.get("position"))})
        regions[name] = Shape.circle(one.position, one.tolerance)
    return stations


def read_zones(nodes: Mapping[str, Node], mission: Mission) -> dict[str, Zone]:
    zones = {}
    for name, node in nodes.items():
        if fault := place_fault(name, mission):
            raise node.key_error(fault)
        rules = {key: value for key, value in node.plain().items() if key != "group"}
        if not rules:
            raise node.key_error("A zone needs a rule: max_speed, one_way or capacity.")
        zones[name] = Zone(mission.regions[name], robots_of(node, mission), **rules)
    return zones


def place_fault(name: str, mission: Mission) -> str | None:
    """Why the name is not that of a station or a region."""
    if name in mission.regions:
        return None
    if name in mission.obstacles:
        return f"'{name}' is an obstacle, and not a station or a region."
    hint = suggest(name, mission.regions, "stations and regions" if mission.regions else "regions")
    return f"Unknown station or region '{name}'.{hint}"


def robots_of(node: Node, mission: Mission) -> tuple[str, ...]:
    """The robots in the plane, or those of them that are in the node's `group`."""
    group = node.get("group")
    if group is not None and group not in mission.groups:
        hint = suggest(group, mission.groups, "groups")
        if group in mission.agents:
            hint = " It is an agent: put it in a group of its own, under 'groups'."
        raise node["group"].error(f"Unknown group '{group}'.{hint}")
    return mission.planar_robots(group)
