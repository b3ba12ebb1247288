"""The monitor on its own, with robots that something else controls."""

import pytest

pytestmark = pytest.mark.slow


def test_each_task_is_decided_as_soon_as_the_odometry_decides_it(lab):
    spec = {"go": "eventually[0, 60] (a.x >= 1)", "stay": "always (a.x <= 2)"}
    agents = {"a": {"start": [0], "max_accel": 1}}
    lab.start(
        "monitor", mission=lab.mission(dt=0.1, horizon=5, agents=agents, spec=spec), stale_after=30
    )
    probe, message = lab.probe, lab.probe.stand("a")
    status = probe.until_status("monitor: verdict", state="watching")
    assert (status["verdict"], status["task go"], status["task stay"]) == ("open", "open", "open")
    message.pose.pose.position.x = 1.5
    status = probe.until_status("monitor: verdict", **{"task go": "satisfied"})
    assert status["verdict"] == "open"
    message.pose.pose.position.x = 2.5
    status = probe.until_status("monitor: verdict", verdict="violated")
    assert (status["task stay"], status["level"]) == ("violated", b"\x02")


def test_a_dead_robot_does_not_hide_the_collision_of_two_others(lab):
    starts = {"a": 0.0, "b": 2.0, "dead": 9.0}
    agents = {name: {"start": [x], "max_accel": 1, "radius": 0.2} for name, x in starts.items()}
    mission = lab.mission(dt=0.1, horizon=5, agents=agents, spec="always (dead.x > a.x)")
    probe = lab.probe
    robots = {name: probe.stand(name, x=x) for name, x in starts.items()}
    monitor = lab.start("monitor", mission=mission, **lab.files())
    probe.until_status("monitor: verdict", state="watching")
    probe.robots["dead"].cancel()
    probe.until_status("monitor: verdict", verdict="open", message="no odometry of")
    robots["a"].pose.pose.position.x = 1.9
    probe.until_status("monitor: verdict", verdict="violated")
    monitor.interrupt()
    summary = lab.summary()
    assert summary["satisfied"] is False and "a collides with b" in summary["sentence"]
