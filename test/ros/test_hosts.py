"""Several planners, and nodes on hosts of their own."""

import os
import shutil
import subprocess
import time

import pytest
from support.ros_lab import wait_for

from trstl_planner.mission.loader import load_mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.ros.parameters import for_simulation
from trstl_planner.traces.csv.file import read_csv

pytestmark = pytest.mark.slow

HOSTS = ("monitor", "planner", "a", "b")


class Network:
    """Network namespaces on a bridge in the first of them. None has a route to anywhere else."""

    def __init__(self):
        self._names = {host: f"trstl-{os.getpid()}-{host}" for host in HOSTS}
        self._made = []

    def on(self, host):
        return ["ip", "netns", "exec", self._names[host]]

    def _run(self, host, command, script=None):
        words = [*self.on(host), *command.split()]
        subprocess.run(words, input=script, text=True, check=True, capture_output=True)

    def build(self):
        hub = HOSTS[0]
        for number, (host, name) in enumerate(self._names.items(), 1):
            subprocess.run(["ip", "netns", "add", name], text=True, check=True, capture_output=True)
            self._made.append(name)
            if host == hub:
                self._run(hub, "ip link add eth0 type bridge mcast_snooping 0")
            else:
                self._run(hub, f"ip link add port{number} type veth peer name eth0 netns {name}")
                self._run(hub, f"ip link set port{number} master eth0 up")
            self._run(host, f"ip address add 10.77.0.{number}/24 dev eth0")
            self._run(host, "ip link set eth0 up")
            self._run(host, "ip link set lo up")

    def lose(self, host, percent):
        """Drop this share of the packets to and from a host."""
        drop = "drop" if percent == 100 else f"numgen random mod 100 < {percent} drop"
        chains = [
            f'chain {hook} {{ type filter hook {hook} priority 0; {way} "eth0" {drop}; }}'
            for hook, way in (("input", "iifname"), ("output", "oifname"))
        ]
        self._run(host, "nft -f -", "\n".join(["flush ruleset", "table ip link {", *chains, "}\n"]))

    def remove(self):
        for name in self._made:
            subprocess.run(["ip", "netns", "delete", name], check=True)


@pytest.fixture
def network():
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("network namespaces need ip (iproute2) and nft (nftables)")
    network = Network()
    try:
        try:
            network.build()
            network.lose("planner", 10)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here: {error.stderr.strip()}")
        yield network
    finally:
        network.remove()


def test_a_mission_survives_packet_loss_and_a_partition(network, lab, monkeypatch):
    """The planner's link loses 10% each way, and all for 2 s as the carts near the junction."""
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    cart = {"max_accel": 4, "max_speed": 2, "radius": 0.3}
    mission = lab.mission(
        dt=0.25,
        horizon=6,
        workspace={"x": [-5, 5], "y": [-5, 5]},
        regions={"East": {"x": [2, 4], "y": [-1, 1]}, "North": {"x": [-1, 1], "y": [2, 4]}},
        agents={"a": {"start": [-3, 0], **cart}, "b": {"start": [0, -3], **cart}},
        spec="always[9.5, 10] (a in East and b in North)",
        objective={"kind": "sync", "margin": 0.1},
    )
    lab.start("monitor", host=network.on("monitor"), mission=mission, stale_after=3, **lab.files())
    for agent in "ab":
        given = {"mission": mission, "agents": [agent], "wait_for_planner": True}
        lab.start("simulator", f"__node:=simulator_{agent}", host=network.on(agent), **given)
    planner = lab.start(
        "planner", host=network.on("planner"), mission=mission, wait_for_monitor=True
    )
    wait_for(lambda: "Following the plan" in planner.log, "the start")
    time.sleep(0.6)
    network.lose("planner", 100)
    time.sleep(2)
    network.lose("planner", 10)

    assert lab.summary()["satisfied"] is True
    assert "Stale: a, b" in planner.log
    assert least_clearance(load_mission(mission), read_csv(lab.files()["out"])).distance >= 0


def test_independent_fleets_have_a_planner_each(lab):
    """Both fleets call their robot the same, and share one domain."""
    for fleet, side in (("red", "r.x >= 1"), ("blue", "r.x <= -1")):
        mission = lab.mission(
            fleet,
            dt=0.2,
            horizon=2,
            agents={"r": {"start": [0], "max_accel": 4}},
            spec=f"always[1.4, 1.6] ({side})",
        )
        for node, values in for_simulation({"mission": mission, **lab.files(fleet)}).items():
            lab.start(node, f"__ns:=/{fleet}", **values)
    assert [lab.summary(fleet)["satisfied"] for fleet in ("red", "blue")] == [True, True]
