"""Robots that steer themselves: an agent's `driver`, and the section `vda5050`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlsplit

from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.agents import PATH_DRIVERS, Agent, DoubleIntegrator

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Vda5050:
    host: str
    port: int
    uses_tls: bool
    interface: str
    map_id: str
    action_parameters: Mapping[str, Any]


def read_vda5050(node: Node) -> Vda5050:
    try:
        url = urlsplit(node.get("broker"))
        port = url.port
    except ValueError:
        url = urlsplit("")
    if url.scheme not in _PORTS or not url.hostname or url.path.strip("/") or url.query:
        raise node["broker"].error("A broker is mqtt://HOST:PORT, or with TLS mqtts://HOST:PORT.")
    if url.username is not None:
        raise node["broker"].key_error(
            "A mission is no place for a password. Set TRSTL_MQTT_USERNAME and TRSTL_MQTT_PASSWORD."
        )
    for level in node.get("interface").split("/"):
        _topic_level(node["interface"], level)
    return Vda5050(
        url.hostname,
        port or _PORTS[url.scheme],
        url.scheme == "mqtts",
        node.get("interface"),
        node.get("map_id"),
        node.get("action_parameters", {}),
    )


def _topic_level(node: Node, text: str) -> str:
    if not text or re.search(r"[/+#$]", text):
        raise node.error(f"'{text}' is part of an MQTT topic, so it cannot have /, +, # or $.")
    return text


def with_drivers(agents: Mapping[str, Agent], root: Node) -> dict[str, Agent]:
    found, addresses = dict(agents), dict[tuple[str, str], str]()
    for name, node in root["agents"].value.items():
        driver, robot = node.get("driver", "tracking"), agents[name]
        for key in node.value:
            users = [n for n, one in PATH_DRIVERS.items() if key in ("deviation", *one.keys)]
            if users and driver not in users:
                needed = " or ".join(f"'driver: {one}'" for one in users)
                raise node[key].key_error(f"'{key}' is for a robot with {needed}.")
        if driver == "tracking":
            continue
        assert isinstance(robot, DoubleIntegrator)
        if robot.dimensions != 2 or math.isinf(robot.max_speed):
            raise node["driver"].error("Such a robot starts at [x, y], and needs a 'max_speed'.")
        if not node.get("round_limits", True):
            raise node["round_limits"].error("Its limits are along its path, and not per axis.")
        deviation = node.get("deviation", PATH_DRIVERS[driver].deviation)
        found[name] = robot = replace(robot, driver=driver, deviation=deviation, round_limits=True)
        if driver == "vda5050":
            address = _address(name, node, root)
            if addresses.setdefault(address, name) != name:
                raise node.key_error(f"'{addresses[address]}' has this serial number too.")
            found[name] = replace(robot, manufacturer=address[0], serial=address[1])
    return found


def _address(name: str, node: Node, root: Node) -> tuple[str, str]:
    if "vda5050" not in root:
        raise node["driver"].error(
            "It needs a section such as "
            "'vda5050: {broker: \"mqtt://127.0.0.1:1883\", manufacturer: Acme, map_id: hall}'."
        )
    maker = (node if "manufacturer" in node else root["vda5050"])["manufacturer"]
    serial = node.value.get("serial", node.holding(name))
    return _topic_level(maker, maker.value), _topic_level(serial, serial.value)
