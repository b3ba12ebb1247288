"""Robots that steer themselves, under the planner node."""

import itertools
import math
import sys

import pytest
import yaml
from nav_msgs.msg import Odometry
from support.ros_lab import ROOT
from support.vehicles import door, virtual_site

import trstl_planner as trstl
from trstl_planner.mission.examples import find_mission
from trstl_planner.ros.nodes.base import best_effort

pytestmark = pytest.mark.slow
FOLLOW_PATH = (sys.executable, ROOT / "test/support/follow_path.py")
DRIVERS = {"v1": "tracking", "v2": "nav2", "v3": "vda5050"}


def test_the_contract_of_every_driver_in_one_fleet(lab, built):
    """Each robot goes through the door with its load, touches no other, stands during a pause, goes
    on after it, and is at rest once the planner has ended."""
    built("nav2_msgs")
    fields = door()
    fields["agents"] = {n: fields["agents"][n] | {"driver": one} for n, one in DRIVERS.items()}
    fields["agents"]["v2"] |= {"deviation": 0.15}
    fields["groups"] = {f"only_{name}": [name] for name in DRIVERS}
    orders = zip(DRIVERS, fields["orders"].values(), strict=False)
    fields["orders"] = {name + "_load": one | {"group": f"only_{name}"} for name, one in orders}
    with virtual_site(fields, lab.folder) as site:
        seen = {
            name: lab.probe.listen(Odometry, f"/{name}/odom", best_effort(1)) for name in DRIVERS
        }
        gaps = []

        def places():
            found = {n: own[-1].pose.pose.position for n, own in seen.items() if own}
            found = {n: (at.x, at.y) for n, at in found.items()} | site.positions
            gaps.extend(
                math.dist(*pair) - 0.6 for pair in itertools.combinations(found.values(), 2)
            )
            return found

        def stand():
            """Where the robots are, once none has moved for a second."""
            last = [places(), lab.probe.node.get_clock().now()]

            def is_still():
                now = lab.probe.node.get_clock().now()
                if any(math.dist(at, last[0][name]) > 0.005 for name, at in places().items()):
                    last[:] = places(), now
                return (now - last[1]).nanoseconds > 1e9

            lab.probe.until(is_still, "the robots to stand")
            return last[0]

        mission = str(site.mission)
        lab.start("simulator", mission=mission, agents="v1,v2", patience=0.0)
        server = lab.run(*FOLLOW_PATH, 1.2, "v2")
        lab.probe.until(lambda: len(places()) == len(DRIVERS), "every robot's position")
        given = {"nav2_goal_checker": "precise", "autostart": False}
        planner = lab.start("planner", mission=mission, **given)
        lab.probe.until_status("planner: mission", message=lambda text: "Cannot drive" not in text)
        assert lab.probe.call("/planner/start").success
        lab.probe.until(
            lambda: min(places()["v1"][0], places()["v2"][0]) > 1.2, "the robots to set off"
        )
        assert lab.probe.call("/planner/pause").success
        held = stand()
        assert all(
            math.dist(held[n], fields["stations"][o["pick"]]["position"]) > 0.1
            for n, o in zip(DRIVERS, fields["orders"].values(), strict=True)
        )
        assert "v2 canceled" in server.log and "startPause" in site.listener.instants()
        assert lab.probe.call("/planner/resume").success
        for count in "123":
            lab.probe.until(
                lambda count=count: (
                    places()
                    and lab.probe.statuses.get("planner: mission", {}).get("orders_delivered", "0")
                    >= count
                ),
                "a delivery",
            )
        assert [kind for kind, *_ in site.handled] == ["pick", "drop"]
        assert [places()[name][0] > 7 for name in DRIVERS] == [True, True, False]
        planner.interrupt()
        assert planner.wait(20) == 0
        stand()
        assert min(gaps) > 0


def test_mujoco_robots_behind_follow_path(lab, built):
    """tb3 stalls for longer than the progress checker allows, so its goal is aborted."""
    pytest.importorskip("mujoco")
    from examples.mujoco_fleet.__main__ import true_trace
    from examples.mujoco_fleet.run import run
    from examples.mujoco_fleet.world import World

    built("nav2_msgs")
    fields = yaml.safe_load(find_mission("turtlebots").read_text().replace("[43, 45]", "[68, 70]"))
    for robot in fields["agents"].values():
        robot |= {"driver": "nav2", "deviation": 0.08}
    mission = trstl.load_mission(lab.mission(**fields | {"horizon": 70}))
    server, world = lab.run(*FOLLOW_PATH, 0.22, *mission.agents), World(mission)
    faults = {"stalls": {"tb3": [(4, 12)]}, "latency": 0.1, "localization": "pose"}
    record = run(mission, world, speed=5, nav2_goal_checker="precise", **faults)
    assert trstl.evaluate(mission, true_trace(mission, record)).satisfied and not world.contacts
    assert "tb3 abort 105" in server.log and "abort 0" in server.log
