"""A planner that is starved of CPU, over real DDS, against robots that never wait."""

import math
import signal
import time

import pytest
from geometry_msgs.msg import AccelStamped
from nav_msgs.msg import Odometry

from trstl_planner.ros.nodes.base import NANO, from_stamp
from trstl_planner.ros.parameters import for_simulation

pytestmark = pytest.mark.slow


def swap(lab):
    """Six carts cross a circle, each to the other side."""
    places = [[3 * math.cos(k * math.pi / 3), 3 * math.sin(k * math.pi / 3)] for k in range(6)]
    cart = {"max_accel": 2, "max_speed": 1.5, "round_limits": True, "radius": 0.3}
    return lab.mission(
        dt=0.5,
        horizon=60,
        workspace={"x": [-6, 6], "y": [-6, 6]},
        regions={f"G{k}": {"center": places[k - 3], "radius": 0.5} for k in range(6)},
        agents={f"r{k}": {"start": place, **cart} for k, place in enumerate(places)},
        spec={f"t{k}": f"always[59, 60] (r{k} in G{k})" for k in range(6)},
        objective={"separation": "ordered"},
    )


def test_a_starved_planner_holds_the_robots_and_sends_no_old_command(lab):
    nodes, probe = for_simulation({"mission": swap(lab), "time_limit": 0.5}), lab.probe
    nodes["planner"]["stale_after"] = 0.5
    odometry, ages = probe.listen(Odometry, "/r0/odom"), []

    def note_age(message, info):
        ages.append((info["source_timestamp"] - from_stamp(message.header.stamp)) / NANO)

    probe.node.create_subscription(AccelStamped, "/r0/cmd_accel", note_age, 100)
    planner = {name: lab.start(name, **values) for name, values in nodes.items()}["planner"]
    probe.until_newest(odometry, lambda m: m.pose.pose.position.x < 2.2, "r0 to near the others")
    for seconds in (0.8, 0.2, 0.4, 0.25, 0.6):
        planner.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        planner.send_signal(signal.SIGCONT)
        time.sleep(0.1)
    probe.until_status("planner: mission", overloaded="True", state="braking", message="Overloaded")
    assert "The planner was overloaded" in planner.log
    probe.until_newest(odometry, lambda m: m.pose.pose.position.x < -1, "r0 to pass them")
    assert int(probe.until_status("planner: mission")["missed_ticks"]) >= 40
    # A stop can fall between the check of a command's age and its sending, for one command.
    assert len(ages) > 40 and sorted(ages)[-2] < 0.15
    assert float(probe.until_status("monitor: verdict", state="watching")["clearance"]) > 0
