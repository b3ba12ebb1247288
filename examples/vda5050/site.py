"""A mosquitto broker on a free port of loopback, and a mission's vehicles as virtual ones."""

import itertools
import json
import math
import os
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path

import yaml

import trstl_planner as trstl

FOLDER = Path(__file__).parent
DOOR = FOLDER / "door.yaml"
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")


def missing() -> str | None:
    if not (MOSQUITTO and shutil.which("node") and (FOLDER / "node_modules").exists()):
        return "This needs mosquitto, Node.js, and 'npm install' in examples/vda5050."
    return None


class Mosquitto:
    """`settings` are further lines of its configuration."""

    def __init__(self, folder: Path, *settings: str) -> None:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._file = folder / "mosquitto.conf"
        lines = [
            f"listener {self.port} 127.0.0.1",
            "user root",
            "log_dest none",
            "set_tcp_nodelay true",
        ]
        self._file.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen([MOSQUITTO, "-c", self._file], start_new_session=True)
        while self.process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)
        raise RuntimeError("mosquitto has ended.")

    def close(self) -> None:
        self.process.kill()
        self.process.wait()


class Site:
    """`mission` is the file for the planner. `speeds` are those that differ from `max_speed`."""

    def __init__(self, fields: dict, folder: Path, speeds: dict[str, float] | None = None) -> None:
        self.broker, self.mission = Mosquitto(folder), folder / "vehicles.yaml"
        url = f"mqtt://127.0.0.1:{self.broker.port}"
        fields = fields | {"vda5050": fields["vda5050"] | {"broker": url}}
        self.mission.write_text(yaml.safe_dump(fields))
        mission = trstl.load_mission(self.mission)
        self._robots = {r.serial: r for r in mission.steering.values() if r.driver == "vda5050"}
        vehicles = [
            {
                "manufacturer": robot.manufacturer,
                "serialNumber": serial,
                **dict(zip(("x", "y", "theta"), (*robot.start, robot.heading), strict=True)),
                "speed": (speeds or {}).get(robot.name, robot.max_speed),
                "charge": 100 * robot.battery.charge if robot.battery else 100,
            }
            for serial, robot in self._robots.items()
        ]
        names = {"interfaceName": mission.vda5050.interface, "mapId": mission.vda5050.map_id}
        command = [
            "node",
            FOLDER / "vehicles.js",
            json.dumps({"broker": url, "vehicles": vehicles} | names),
        ]
        self.vehicles = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        #: By the vehicles' own word: where they are, the least gap so far, and each pick and drop.
        self.positions, self.least_gap, self.handled = {}, math.inf, []
        self.tracks = {serial: [] for serial in self._robots}
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        for line in map(json.loads, self.vehicles.stdout):
            if "done" in line:
                self.handled.append((line["done"], line["of"].removeprefix("Order "), line["at"]))
                continue
            self.positions = line["positions"]
            for serial, place in self.positions.items():
                if self.tracks[serial][-1:] != [place]:
                    self.tracks[serial].append(place)
            for (a, p), (b, q) in itertools.combinations(self.positions.items(), 2):
                gap = math.dist(p, q) - self._robots[a].radius - self._robots[b].radius
                self.least_gap = min(self.least_gap, gap)

    def stall(self, serial: str, seconds: float) -> None:
        print(json.dumps([serial, seconds]), file=self.vehicles.stdin, flush=True)

    def close(self) -> None:
        self.vehicles.kill()
        self.vehicles.wait()
        self.broker.close()
