"""Jobs that arrive during a mission, and a planner that is killed, over real DDS."""

import signal

import pytest
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from sensor_msgs.msg import BatteryState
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
    return lab.mission(name, **{k: v for k, v in (mission | keys).items() if v is not None})


def job(region, seconds):
    return f"exists r in Carts (eventually[0, {seconds}] (r in {region}))"


def set_tasks(lab, **tasks):
    return set_each(lab, "tasks", **tasks)


def set_each(lab, kind, **tasks):
    changes = [Parameter(name, value=text).to_parameter_msg() for name, text in tasks.items()]
    return lab.probe.call(f"/planner/set_{kind}", SetParameters, parameters=changes).results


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


def test_jobs_are_added_refused_and_cancelled_and_the_monitor_follows(lab):
    probe = lab.probe
    planner, _ = start(lab, mission=depot(lab), time_scale=2)
    probe.until_status(PLANNER, state="running")
    answers = set_tasks(
        lab,
        fetch=job("Shelf", 10),
        later="always[8, 9] (b in Dock)",
        typo=job("Dokc", 9),
        number=7,
        fetc="",
    )
    assert [answer.successful for answer in answers] == [True, True, False, False, False]
    causes = ["Accepted by a, with", "Accepted", "Refused. The formula", "string", "'fetch'"]
    for answer, cause in zip(answers, causes, strict=True):
        assert cause in answer.reason, answer.reason
    probe.until_status(MONITOR, **{"task later": "open", "task fetch": ""})
    probe.until_status(PLANNER, **{"robot later": "b"})
    assert set_tasks(lab, later="")[0].successful
    probe.until_status(PLANNER, last_event="Task 'later': Cancelled.")
    assert "Task 'fetch': Accepted by a" in planner.log

    summary = lab.summary()
    assert summary["tasks"] == {"rule": True, "fetch": True}
    assert summary["jobs"] == {"open": 0, "satisfied": 1, "violated": 0, "undecided": 0}
    assert summary["satisfied"] and summary["complete"] and not summary["lost"]
    assert read_csv(lab.files()["out"]).times[-1] > 10, "an accepted job extends the run"


def test_each_call_of_a_burst_is_answered(lab):
    probe = lab.probe
    for name, x in (("a", 1.0), ("b", 9.0)):
        probe.stand(name, x=x).pose.pose.position.y = 1.0
    lab.start("planner", mission=depot(lab), duration=600, stale_after=30)
    probe.until_status(PLANNER, state="running")
    client = probe.node.create_client(
        SetParameters, "/planner/set_tasks", qos_profile=QoSProfile(depth=200)
    )
    probe.until(client.service_is_ready, "the service")
    formulas = [job("Dock", 0.25) if k % 10 else job("Shelf", 500) for k in range(200)]
    tasks = [Parameter(f"job{k}", value=text).to_parameter_msg() for k, text in enumerate(formulas)]
    calls = [client.call_async(SetParameters.Request(parameters=[task])) for task in tasks]
    probe.until(lambda: all(call.done() for call in calls), "every answer")
    accepted = [k for k, call in enumerate(calls) if call.result().results[0].successful]
    assert accepted and all(k % 10 == 0 for k in accepted)


def test_a_killed_planner_resumes_with_its_clock_its_finished_tasks_and_its_jobs(lab):
    probe, state = lab.probe, lab.folder / "state"
    spec = {"shelf": "eventually[0, 5] (a in Shelf)", "gate": "always[21, 22] (a in Gate)"}
    mission = depot(lab, spec=spec, horizon=22)
    planner, given = start(lab, mission=mission, state_file=str(state), time_scale=2)
    probe.until_status(MONITOR, **{"task shelf": "satisfied"})
    probe.until_status(PLANNER, time=lambda t: float(t) > 5)
    assert set_tasks(lab, added="eventually[0, 17] (b in Dock)")[0].successful
    second = lab.start("planner", **given)
    assert second.wait(PATIENCE) == 2
    assert f"{state}: Another planner is using this state file: pid {planner.pid} on" in second.log
    kill(planner)

    planner = lab.start("planner", **given | {"autostart": False})
    probe.until(lambda: "Resuming from" in planner.log, "the planner to resume")
    summary = lab.summary()
    assert summary["tasks"] == {"shelf": True, "gate": True, "added": True}
    assert summary["satisfied"] and not summary["restarted"] and not summary["lost"]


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


def test_orders_an_operators_commands_and_a_measured_charge(lab):
    cart = {"max_accel": 4, "max_speed": 2, "radius": 0.2}
    battery = {"runtime": 600, "charge_time": 60}
    agents = {"a": {"start": [1, 1], "battery": battery, **cart}, "b": {"start": [9, 1], **cart}}
    own = {"own": {"pick": "Shelf", "drop": "Dock", "release": 6, "within": 60, "load_time": 1}}
    probe, mission = lab.probe, depot(lab, agents=agents, orders=own, spec=None)
    start(lab, mission=mission, time_scale=2)
    probe.until_status(PLANNER, state="running")
    assert probe.call("/planner/pause").success
    probe.until_status(PLANNER, state="paused")
    answers = [
        *set_each(lab, "robots", b="withdraw", a="go home", c="admit"),
        *set_each(lab, "closures", spill="{x: [4, 6], y: [2, 4]}", dock="Dock", typo="Dokc"),
        *set_each(lab, "orders", live="{pick: Gate, drop: Shelf}", bad="{pick: Gate}"),
    ]
    assert [one.successful for one in answers] == [1, 0, 0, 1, 1, 0, 1, 0]
    assert "endangers 'own'" in answers[4].reason and "'Dock'" in answers[5].reason
    assert set_each(lab, "closures", dock="")[0].successful
    probe.until_status(PLANNER, closed="spill", withdrawn="b")
    charge = probe.node.create_publisher(BatteryState, "/a/battery_state", 1)
    probe.until(charge.get_subscription_count, "the planner to listen")
    charge.publish(BatteryState(percentage=0.5))
    probe.until_status("planner: agent a", charge="0.5")
    assert probe.call("/planner/resume").success

    summary = lab.summary()
    assert summary["satisfied"] and summary["complete"] and summary["kpis"]["on_time"] == 1
    done = {name: (one["state"], one["robot"]) for name, one in summary["orders"].items()}
    assert done == {"own": ("delivered", "a"), "live": ("delivered", "a")}
