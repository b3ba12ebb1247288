"""The link to a mission's VDA 5050 vehicles: topics, headers, and messages that are not for us."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import datetime, timezone
from functools import partial
from typing import Any

from trstl_planner.drivers.paths.link import Report, Stretch
from trstl_planner.drivers.vda5050.broker import Broker, Message
from trstl_planner.drivers.vda5050.reading import (
    Factsheet,
    Malformed,
    Pose,
    VehicleState,
    field,
    parsed,
)
from trstl_planner.drivers.vda5050.vehicle import Vehicle
from trstl_planner.mission.model import Mission

_HEARD = ("state", "visualization", "connection", "factsheet")
#: The most kinds of ignored message that are reported.
_MOST_REPORTED = 1000
#: A vehicle's manufacturer and serial number.
_Address = tuple[str, str]


class Master:
    """A `Link`."""

    def __init__(self) -> None:
        self._broker: Broker | None = None
        self._vehicles: dict[_Address, Vehicle] = {}
        self._versions: dict[_Address, str] = {}
        self._header_ids: Counter[str] = Counter()
        self._reported: set[tuple[str, str]] = set()
        self._notes: list[str] = []

    def follow(self, mission: Mission) -> None:
        self.close()
        site, own = mission.vda5050, [r for r in mission.steering.values() if r.driver == "vda5050"]
        self._vehicles = {}
        if site and own:
            self._prefix = f"{site.interface}/v2"
            for robot in own:
                address = robot.manufacturer, robot.serial
                self._vehicles[address] = Vehicle(
                    robot.name, mission, partial(self._publish, address)
                )
            makers = sorted({maker for maker, _ in self._vehicles})
            self._broker = Broker(
                site, [f"{self._prefix}/{m}/+/{kind}" for m in makers for kind in _HEARD]
            )

    def _publish(self, address: _Address, kind: str, body: Mapping[str, Any]) -> None:
        assert self._broker is not None
        topic = "/".join((self._prefix, *address, kind))
        self._header_ids[topic] += 1
        header = {
            "headerId": self._header_ids[topic],
            "timestamp": f"{datetime.now(timezone.utc):%Y-%m-%dT%H:%M:%S.%f}"[:-4] + "Z",
            "version": self._versions.get(address, "2.0.0"),
            "manufacturer": address[0],
            "serialNumber": address[1],
        }
        self._broker.publish(topic, json.dumps(header | dict(body)))

    def receive(self, now: float, run: int | None) -> list[Report]:
        for _ in range(len(self._broker.messages) if self._broker else 0):
            assert self._broker is not None
            message = self._broker.messages.popleft()
            try:
                self._take(message, now)
            except Malformed as error:
                self._ignore(message.topic, str(error))
        return [vehicle.report(now, run) for vehicle in self._vehicles.values()]

    def _take(self, message: Message, now: float) -> None:
        *_, maker, serial, kind = message.topic.split("/")
        if (vehicle := self._vehicles.get((maker, serial))) is None:
            return self._ignore(message.topic.rpartition("/")[0], "the mission has no such vehicle")
        if message.is_retained and kind in ("state", "visualization"):
            return self._ignore(message.topic, "it is retained, and so may be of any age")
        body = parsed(message.payload)
        if (body.get("manufacturer", maker), body.get("serialNumber", serial)) != (maker, serial):
            raise Malformed("its header names another vehicle")
        version = field(body, "version", str, "2.0.0" if kind == "visualization" else ...)
        if not version.startswith("2.") or len(version) > 16:
            raise Malformed("its version is not 2.x")
        if kind == "state":
            state, pose = VehicleState.of(body), Pose.of(body)
            vehicle.take_state(state, now)
            vehicle.take_pose(pose, now)
        elif kind == "connection":
            vehicle.is_online = field(body, "connectionState", str) == "ONLINE"
        elif kind == "factsheet":
            vehicle.factsheet = Factsheet.of(body)
        elif pose := Pose.of(body):
            vehicle.take_pose(pose, now)
        if kind in ("state", "connection"):
            self._versions[maker, serial] = version
        return None

    def _ignore(self, topic: str, cause: str) -> None:
        if (topic, cause) not in self._reported and len(self._reported) < _MOST_REPORTED:
            self._reported.add((topic, cause))
            self._notes.append(f"A message on {topic[:200]!r} is ignored: {cause}.")

    def send(self, now: float, stretches: Mapping[str, Stretch] | None, is_stored: bool) -> None:
        for vehicle in (
            self._vehicles.values() if self._broker and self._broker.is_connected else ()
        ):
            vehicle.poll(now)
            if stretches is not None:
                vehicle.command(now, stretches.get(vehicle.name), is_stored)

    def take_notes(self) -> Iterator[str]:
        while self._broker and self._broker.notes:
            yield self._broker.notes.popleft()
        while self._notes:
            yield self._notes.pop(0)

    def close(self) -> None:
        if self._broker:
            self._broker.close()
        self._broker = None
