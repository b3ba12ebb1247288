"""Jobs that arrive during a mission, and a planner that is killed, over real DDS."""

import json
import signal

import pytest
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from support.ros_lab import PATIENCE, descendants, is_alive, wait_for

from trstl_planner.ros.parameters import for_simulation
from trstl_planner.traces.csv.file import read_csv

pytestmark = pytest.mark.slow

PLANNER, MONITOR = "planner: mission", "monitor: verdict"


def depot(lab, name="depot", **keys):
    cart = {"max_accel": 4, "max_speed": 2, "radius": 0.2}
    mission = {
        "dt": 0.25,
        "horizon": 8,
        "workspace": {"x": [0, 10], "y": [0, 6]},
        "regions": {
            "Shelf": {"x": [0, 1.5], "y": [4, 6]},
            "Gate": {"x": [4, 6], "y": [0, 1.5]},
            "Dock": {"x": [8.5, 10], "y": [4, 6]},
            "Office": {"x": [4, 6], "y": [5, 6]},
        },
        "agents": {"a": {"start": [1, 1], **cart}, "b": {"start": [9, 1], **cart}},
        "groups": {"Carts": ["a", "b"]},
        "spec": {"rule": "forall r in Carts (always[0, 8] (r not in Office))"},
        "objective": {"kind": "holdup", "separation": "ordered", "margin": 0.05},
    }
    return lab.mission(name, **(mission | keys))


def job(region, seconds):
    return f"exists r in Carts (eventually[0, {seconds}] (r in {region}))"


def set_tasks(lab, **tasks):
    changes = [Parameter(name, value=text).to_parameter_msg() for name, text in tasks.items()]
    return lab.probe.call("/planner/set_tasks", SetParameters, parameters=changes).results


def start(lab, planner=(), **given):
    """The three nodes. It gives the planner's process and parameters."""
    nodes = for_simulation({**lab.files(), **given})
    nodes["planner"] |= dict(planner)
    lab.start("simulator", **nodes["simulator"])
    lab.start("monitor", **nodes["monitor"])
    return lab.start("planner", **nodes["planner"]), nodes["planner"]


def kill(process):
    solvers = descendants(process.pid)
    process.send_signal(signal.SIGKILL)
    wait_for(lambda: not any(map(is_alive, solvers)), "the solver to end with its planner")


def test_jobs_are_added_refused_cancelled_and_reassigned(lab):
    """Cart a never moves, and the planner is not told."""
    probe = lab.probe
    start(lab, {"autostart": False}, mission=depot(lab), stalls="a=0+inf", time_scale=2)
    (early,) = set_tasks(lab, early=job("Shelf", 20))
    assert not early.successful and "not running" in early.reason
    assert probe.call("/planner/start").success
    probe.until_status(PLANNER, state="running")

    (fetch,) = set_tasks(lab, fetch=job("Shelf", 18))
    assert fetch.successful and "Accepted by a, with" in fetch.reason, fetch.reason
    answers = set_tasks(
        lab,
        rush=job("Dock", 0.5),
        typo=job("Dokc", 9),
        broken="eventually[0, 9] (a in",
        number=7,
        rule=job("Dock", 9),
        fetc="",
    )
    causes = ["s late", "Did you mean 'Dock'", "formula is wrong", "string", "already", "'fetch'"]
    for answer, cause in zip(answers, causes, strict=True):
        assert not answer.successful and cause in answer.reason, answer.reason

    assert set_tasks(lab, later="always[15, 16] (b in Dock)")[0].successful
    probe.until_status(MONITOR, **{"task later": "open", "task fetch": ""})
    assert set_tasks(lab, later="")[0].successful
    probe.until_status(PLANNER, **{"robot fetch": "b"})

    summary = lab.summary()
    assert summary["tasks"] == {"rule": True, "fetch": True}
    assert summary["satisfied"] and summary["complete"] and not summary["lost"]
    run = read_csv(lab.files()["out"])
    assert run.times[-1] > 18, "an accepted job extends the run"
    assert ((run.signals["b.x"] <= 1.5) & (run.signals["b.y"] >= 4)).any()
    assert run.signals["a.y"].max() == 1


def test_a_killed_planner_resumes_with_its_clock_its_finished_tasks_and_its_jobs(lab):
    probe, state = lab.probe, lab.folder / "state.json"
    spec = {"shelf": "eventually[0, 5] (a in Shelf)", "gate": "always[21, 22] (a in Gate)"}
    mission = depot(lab, spec=spec, horizon=22)
    planner, given = start(lab, mission=mission, state_file=str(state), time_scale=2)
    probe.until_status(MONITOR, **{"task shelf": "satisfied"})
    probe.until_status(PLANNER, time=lambda t: float(t) > 5)
    assert set_tasks(lab, added="eventually[0, 17] (b in Dock)")[0].successful
    kill(planner)
    assert "added" in json.loads(state.read_text())["state"]["changes"]["added"]

    planner = lab.start("planner", **given | {"autostart": False})
    probe.until(lambda: "Resuming from" in planner.log, "the planner to resume")
    summary = lab.summary()
    assert summary["tasks"] == {"shelf": True, "gate": True, "added": True}
    assert summary["satisfied"] and not summary["restarted"] and not summary["lost"]

    planner.interrupt()
    assert planner.wait(PATIENCE) == 0
    other = lab.start("planner", **given | {"mission": depot(lab, "other")})
    assert other.wait(PATIENCE) == 2
    assert f"{state}: This state file is from another mission" in other.log


def test_a_restart_with_no_state_file_does_not_move_the_deadline(lab):
    """The cart stands until its deadline has passed. The second planner then brings it there."""
    probe = lab.probe
    odometry = probe.listen(Odometry, "/a/odom")
    spec = {"shelf": "eventually[0, 4] (a in Shelf)", "rule": "always[0, 90] (a not in Office)"}
    mission = depot(lab, spec=spec, horizon=90)
    planner, given = start(lab, mission=mission, stalls="a=0+4", time_scale=2)
    monitor = lab.processes[-2]
    probe.until_status(MONITOR, state="watching")
    kill(planner)
    probe.until_status(MONITOR, **{"task shelf": "violated"})
    lab.start("planner", **given)
    probe.until_newest(odometry, lambda m: m.pose.pose.position.y > 4, "the cart to arrive")
    probe.until(lambda: "restarted with no state_file" in monitor.log, "the monitor's warning")
    arrived = float(probe.until_status(MONITOR, state="watching")["time"])
    probe.until_status(MONITOR, time=lambda time: float(time) > arrived + 1)
    monitor.interrupt()
    summary = lab.summary()
    assert summary["tasks"]["shelf"] is False
    assert summary["satisfied"] is False and summary["restarted"]
