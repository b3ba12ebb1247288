"""`trstl run`, as a user calls it."""

import contextlib
import json
import os
import sys

import pytest
from nav_msgs.msg import Odometry
from support.ros_lab import PATIENCE, descendants, is_alive, wait_for

from benchmarks.served import Server
from trstl_planner.cli.main import main
from trstl_planner.ros.processes import free_domain, local_environment
from trstl_planner.traces.csv.file import read_csv

RUN = (sys.executable, "-m", "trstl_planner", "run")
AGENTS = {"a": {"start": [0], "max_accel": 1}}


def answer(process):
    process.wait(PATIENCE)
    return json.loads(process.log.splitlines()[-1])


@pytest.mark.slow
def test_campus_on_time_and_with_a_late_drone_side_by_side(lab):
    """The two runs share a machine and their topics' names, and neither hears the other."""
    overheard = lab.probe.listen(Odometry, "/uav1/odom")
    outs = [lab.folder / "early.csv", lab.folder / "late.csv"]
    early = lab.run(*RUN, "campus", "--json", "--out", outs[0])
    late = lab.run(*RUN, "campus", "--json", "--out", outs[1], "--shift=late", "--delay=uav2=0.2")
    lab.probe.until(lambda: None not in (early.poll(), late.poll()), "both runs")
    assert (early.returncode, late.returncode, overheard) == (0, 0, [])
    assert answer(early)["robustness"]["async"]["early"] == pytest.approx(0.4)
    assert answer(early)["replan_time"]["median"] > 0
    assert answer(late)["satisfied"] is True
    assert any("runs by MPC" in note for note in answer(late)["notes"])
    moved = read_csv(outs[1]).rows(["uav2.x", "uav2.y"]) != [8, 3]
    assert moved.any(axis=1)[:4].tolist() == [False, False, False, True]
    assert [main(["monitor", str(out), "--mission", "campus"]) for out in outs] == [0, 0]


@pytest.mark.slow
def test_ctrl_c_leaves_the_run_so_far_and_no_process(lab):
    out, odometry = lab.folder / "patrol.csv", lab.probe.listen(Odometry, "/guard/odom")
    domain = ("--domain-id", os.environ["ROS_DOMAIN_ID"])
    run = lab.run(*RUN, "patrol", "--duration=600", "--time-scale=2", "--out", out, *domain)
    lab.probe.until_status("monitor: verdict", time=lambda time: float(time) >= 1)
    lab.probe.until(lambda: odometry, "the guard's odometry")
    processes = descendants(run.pid)
    run.interrupt()
    lab.probe.until(lambda: run.poll() == 130, "the run to end")
    assert len(processes) == 4 and not any(map(is_alive, processes))
    assert "interrupted" in run.log and len(read_csv(out)) >= 3

    def rests(message):
        velocity = message.twist.twist.linear
        return (velocity.x, velocity.y) == pytest.approx((0, 0), abs=0.02)

    lab.probe.until_newest(odometry, rests, "the guard's last odometry, at rest")


@pytest.mark.slow
def test_the_nodes_end_with_a_run_that_is_killed(lab):
    run = lab.run(*RUN, "patrol", "--duration=600")
    processes = wait_for(lambda: len(found := descendants(run.pid)) == 4 and found, "the nodes")
    run.kill()
    wait_for(lambda: not any(map(is_alive, processes)), "the nodes to end")
    assert not any(map(is_alive, processes))


@pytest.mark.slow
def test_an_impossible_mission_exits_with_1(lab):
    mission = lab.mission(dt=0.5, horizon=2, agents=AGENTS, spec="eventually[0, 1] (a.x >= 9)")
    run = lab.run(*RUN, mission, "--json")
    assert answer(run)["infeasible"] is True
    assert run.returncode == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["patrol"], "--duration"),
        (["campus", "--delay", "uav3=1"], "uav3"),
        (["campus", "--domain-id", "300"], "232"),
        (["campus", "--solver", "nonesuch"], "nonesuch"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(lab, words, cause, capfd):
    assert main(["run", *words]) == 2
    errors = capfd.readouterr().err
    assert cause in errors and "s in ROS domain" not in errors


def test_two_runs_never_claim_one_domain(monkeypatch):
    monkeypatch.setattr("trstl_planner.ros.processes._DOMAINS", range(90, 102))
    with free_domain() as first:
        for _ in range(50):
            with free_domain() as second:
                assert second != first


def test_a_runs_environment_leads_nowhere_else(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.2")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    environment = local_environment(7)
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "ROS_STATIC_PEERS" not in environment


@pytest.mark.slow
def test_a_stalled_robot_stands_and_then_goes_on(lab):
    out = lab.folder / "stalled.csv"
    run = lab.run(*RUN, "corner", "--stall=rover=1+2", "--time-scale=2", "--json", "--out", out)
    lab.probe.until(lambda: run.poll() is not None, "the run")
    trace = read_csv(out)
    places = trace.rows(["rover.x", "rover.y"])
    standing = places[(trace.times >= 1) & (trace.times <= 3)]
    assert (standing == standing[0]).all()
    assert (places[0] != standing[0]).any() and (places[-1] != standing[0]).any()


@pytest.mark.slow
def test_a_run_serves_the_api_which_pauses_the_robots(lab):
    with Server("crossing", "--time-scale", 3, command=("run", "--http-port", 0)) as server:

        def state():
            with contextlib.suppress(ConnectionError):
                return server.get("state")

        server.until(state, "the server")
        server.until_state(lambda now: now["robots"]["a"]["mode"] == "driving", "a to drive")
        assert server.ask("POST", "/api/pause").status == 200
        server.until_state(lambda now: now["robots"]["a"]["mode"] == "paused", "a to stand")
        assert server.process.wait(PATIENCE) == 1
