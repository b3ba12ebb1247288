"""A few robots by MPC, inside a fleet that follows a schedule."""

import itertools

import numpy as np
import pytest
from support.loop import Rig, SlowSolver

import trstl_planner as trstl
from benchmarks.scenarios import box, escorted, robot

pytestmark = pytest.mark.slow
HOLDUP = {"kind": "holdup", "separation": "ordered"}


def fleet(**keys):
    return trstl.build_mission(escorted(12) | {"objective": HOLDUP} | keys)


def test_only_the_pair_runs_by_mpc():
    run = trstl.simulate(fleet(), stalls={"r0": (3, 4), "r3": (8, 3)})
    assert run.verdict.satisfied and run.promised is None
    assert run.notes[0].startswith("'lead', 'escort' run by MPC, because 'abs(lead.x - escort.x)")


def test_one_plan_of_the_whole_fleet():
    found = trstl.plan(fleet(objective={}), time_limit=8)
    assert found.verdict.satisfied and found.objective >= 1


def test_a_robot_brakes_for_its_stalled_partner():
    signals = trstl.simulate(fleet(), stalls={"escort": (4, 4)}, duration=8).trace.signals
    assert signals["lead.vy"][8] > 1
    assert np.ptp(signals["lead.y"][10:16]) < 0.05


def test_the_pair_and_a_fleet_with_orders_share_a_door():
    agents = {"lead": robot(2, 5, 0.3, 1), "escort": robot(1, 4, 0.3, 1)}
    agents |= {"a": robot(10, 5, 0.3, 1), "b": robot(11, 2, 0.3, 1)}
    walls = {"South": box(5.8, 0, 0.4, 4.3), "North": box(5.8, 5.7, 0.4, 4.3)}
    spec = {
        "cross": "eventually[0, 50] (lead in East)",
        "link": "always[0, 50] (abs(lead.y - escort.y) <= 8)",
    }
    stations = {"P": {"position": [9, 5]}, "D": {"position": [2, 8]}}
    orders = {f"o{k}": {"pick": "P", "drop": "D", "within": 90} for k in range(2)}
    scene = {"dt": 0.5, "workspace": box(0, 0, 13, 10), "obstacles": walls, "agents": agents}
    tasks = {"regions": {"East": box(11, 7, 2)}, "spec": spec, "stations": stations}
    verdict = trstl.simulate(trstl.build_mission(scene | tasks | {"orders": orders})).verdict
    assert verdict.satisfied
    assert {one.robot for one in verdict.orders.values()} <= {"a", "b"}


def test_jobs_a_refusal_and_a_restart(tmp_path):
    rig = Rig(SlowSolver(fleet()), state_file=tmp_path / "state")
    rig.run(3)
    assert rig.set_task("own", "eventually[0, 40] (escort.y >= 8)").accepted
    assert rig.set_task("fleet", "eventually[0, 40] (r1 in Bay1)").accepted
    assert "ties a robot" in rig.set_task("tie", "always[0, 5] (r1.x - lead.x <= 50)").sentence
    half = "eventually[0, 40] (r2 in Shelf0) and eventually[0, 1] (lead.x >= 29)"
    assert not rig.set_task("half", half).accepted
    assert "half" not in rig.snapshot.robots
    rig.restart(1)
    assert rig.run(2).mpc.endswith("The other robots follow a schedule.")
    verdict = rig.finish()
    assert verdict.tasks["cross"].satisfied and verdict.clearance.distance > 0
    assert sum(one.satisfied for one in verdict.tasks.values()) >= 11


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_drones_that_may_choose_do_as_well_as_named_ones(order):
    drone = {"max_accel": 3, "max_speed": 4, "radius": 0.3}
    agents = {f"u{k}": drone | {"start": [6 + 4 * k, 2, 1]} for k in order}
    regions = {name: box(x, 14, 3) | {"z": [3, 5]} for name, x in (("A", 2), ("B", 14))}
    spec = {name: f"always[0, 30] eventually[0, 10] (any(U) in {name})" for name in regions}
    spec["link"] = "always[0, 40] (abs(u0.x - u1.x) <= 8 and abs(u1.x - u2.x) <= 8)"
    scene = {"dt": 0.5, "horizon": 20, "workspace": box(0, 0, 20) | {"z": [0, 8]}, "spec": spec}
    choice = {"agents": agents, "regions": regions, "groups": {"U": list(agents)}}
    found = trstl.plan(trstl.build_mission(scene | choice))
    assert (found.status, found.objective) == ("optimal", 6)
