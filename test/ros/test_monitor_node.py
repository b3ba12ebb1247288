"""The monitor on its own, with robots that something else controls."""

import pytest
from nav_msgs.msg import Odometry

from trstl_planner.ros.nodes.base import header

pytestmark = pytest.mark.slow


def test_each_task_is_decided_as_soon_as_the_odometry_decides_it(lab):
    spec = {"go": "eventually[0, 60] (a.x >= 1)", "stay": "always (a.x <= 2)"}
    agents = {"a": {"start": [0], "max_accel": 1}}
    lab.start(
        "monitor", mission=lab.mission(dt=0.1, horizon=5, agents=agents, spec=spec), stale_after=30
    )
    probe, message = lab.probe, Odometry()
    publisher = probe.node.create_publisher(Odometry, "/a/odom", 10)

    def publish():
        message.header = header(probe.node.get_clock().now().nanoseconds, "map")
        publisher.publish(message)

    probe.node.create_timer(0.03, publish)
    status = probe.until_status("monitor: verdict", state="watching")
    assert (status["verdict"], status["task go"], status["task stay"]) == ("open", "open", "open")
    message.pose.pose.position.x = 1.5
    status = probe.until_status("monitor: verdict", **{"task go": "satisfied"})
    assert status["verdict"] == "open"
    message.pose.pose.position.x = 2.5
    status = probe.until_status("monitor: verdict", verdict="violated")
    assert (status["task stay"], status["level"]) == ("violated", b"\x02")
