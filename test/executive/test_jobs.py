"""Jobs that join a running mission, leave it, or move to another robot."""

import math

import numpy as np
import pytest
from support.depot import SLOW, STAY, arrival, depot, visit
from support.loop import Rig, SlowSolver, jobs_in

from trstl_planner import simulate
from trstl_planner.sim.stalls import Stalls
from trstl_planner.synthesis.results import Options

either_replanner = pytest.mark.parametrize("spec", [STAY, SLOW], ids=["schedule", "mpc"])


def running(mission, **faults):
    rig = Rig(SlowSolver(mission), **faults)
    rig.run(2)
    return rig


@either_replanner
def test_a_job_goes_to_the_robot_that_can_do_it_and_counts_from_now(spec):
    rig = running(depot(spec))
    rig.run(8)
    decision = rig.set_task("fetch", visit("East", 8))
    assert (decision.accepted, decision.robots) == (True, ("east",))
    assert rig.finish().satisfied
    assert 10 < arrival(rig.trace, "east", "East") <= 18


def test_the_slack_that_is_promised_is_the_slack_that_is_had():
    rig = running(depot())
    decision = rig.set_task("fetch", visit("East", 20))
    rig.finish()
    assert 22 - arrival(rig.trace, "east", "East") == pytest.approx(decision.slack, abs=1.5)


def test_nobody_brakes_for_a_new_job():
    mission = depot({**STAY, "cross": "eventually[0, 25] (west in East)"})
    alone, rig = running(mission), running(mission)
    assert rig.set_task("fetch", "eventually[0, 30] (east in Middle)").accepted
    for one in (alone, rig):
        one.finish()
    np.testing.assert_allclose(*(one.trace.signals["west.x"][:12] for one in (alone, rig)), 0.02)


@either_replanner
@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (visit("Dock", 2), ("s late", "No plan")),
        ("eventually[0, 9] (west in Middle)", ("would make 'own' late", "No plan", "s late")),
        ("eventually[0, 9] (west in Dok)", ("Dock",)),
        ("eventually[0, 9] (west in", ("The formula is wrong",)),
    ],
)
def test_a_job_that_cannot_be_met_is_refused_and_the_mission_goes_on(spec, formula, words):
    rig = running(depot({**spec, "own": "always[7, 9] (west in West)"}))
    decision = rig.set_task("more", formula)
    assert not decision.accepted
    assert any(word in decision.sentence for word in words), decision.sentence
    assert rig.finish().satisfied


def test_a_job_with_less_slack_than_the_minimum_is_refused():
    rig = running(depot(minimum=6))
    assert "minimum is 6 s" in rig.set_task("tight", visit("East", 8)).sentence
    assert rig.set_task("easy", visit("East", 14)).accepted


def test_a_job_is_refused_unless_the_mission_runs():
    rig = Rig(SlowSolver(depot()))
    assert "not running" in rig.set_task("early", visit("East", 20)).sentence


def test_a_name_is_used_once_and_only_a_known_task_is_cancelled():
    rig = running(depot())
    assert "already" in rig.set_task("stay", visit("East", 20)).sentence
    assert rig.set_task("fetch", visit("East", 20)).accepted
    assert not rig.set_task("fetch", visit("West", 20)).accepted
    assert "'fetch'" in rig.set_task("fetsh", "").sentence


@either_replanner
def test_a_cancelled_job_is_not_done(spec):
    rig = running(depot(spec))
    assert rig.set_task("far", "eventually[0, 30] (west in East)").accepted
    assert rig.set_task("far", "").accepted
    rig.finish()
    assert arrival(rig.trace, "west", "East") is None
    assert not rig.snapshot.lost


@either_replanner
def test_the_last_task_can_be_cancelled(spec):
    rig = running(depot(spec))
    assert rig.set_task(*spec, "").accepted
    assert (rig.run(3).solver_error, rig.snapshot.lost) == (None, {})
    assert rig.set_task("fetch", visit("East", 20)).accepted


@either_replanner
def test_a_job_makes_the_run_longer(spec):
    rig = running(depot(spec))
    rig.run(35)
    assert rig.set_task("last", "always[12, 13] (east in East)").accepted
    rig.finish()
    assert rig.trace.times[-1] >= 50
    assert arrival(rig.trace, "east", "East") <= 49.5


@pytest.mark.parametrize("fault", ["stalls", "goes silent"])
@pytest.mark.parametrize("deadline", [19, 40])
def test_a_job_whose_robot_dies_goes_to_another(fault, deadline):
    stalls = Stalls.of({"east": (3.5, math.inf)} if fault == "stalls" else None, None)
    rig = running(depot(), stalls=stalls)
    assert rig.set_task("fetch", visit("East", deadline)).robots == ("east",)
    if fault == "goes silent":
        rig.mute = rig.deaf = {"east"}
    # The promise keeps it with its robot for as long as the other can still be in time.
    assert rig.run(deadline - 7).robots["fetch"] == ("west",)
    assert rig.finish().clearance.distance > 0
    assert arrival(rig.trace, "west", "East") <= 2.5 + deadline


def test_a_job_that_has_been_picked_up_stays_with_its_robot():
    rig = running(depot(), stalls=Stalls.of({"east": (9, 12)}, None))
    job = "exists r in Carts (eventually[0, 20] (r in East and eventually[0, 30] (r in Dock)))"
    assert rig.set_task("carry", job).robots == ("east",)
    assert rig.run(15).robots["carry"] == ("east",)


def test_a_job_of_the_file_is_reassigned_too():
    mission = depot({**STAY, "fetch": visit("East", 35)})
    execution = simulate(mission, stalls={"east": (1, math.inf)})
    assert (execution.verdict.satisfied, execution.verdict.assignment) == (True, {"fetch": "west"})


@pytest.mark.parametrize("spec", [{}, STAY, SLOW], ids=["alone", "schedule", "mpc"])
def test_the_loop_learns_of_a_released_task_only_then(spec):
    execution = simulate(depot({**spec, "fetch": {"release": 10, "formula": visit("East", 12)}}))
    assert execution.verdict.satisfied
    assert np.ptp(execution.trace.signals["east.y"][:20]) < 1e-6
    assert 10 < arrival(execution.trace, "east", "East") <= 22


def test_a_released_task_that_cannot_be_met_is_lost_alone():
    spec = {"late": {"release": 5, "formula": visit("Dock", 1)}, "own": visit("West", 30)}
    execution = simulate(depot(spec))
    assert (execution.lost, execution.verdict.tasks["own"].satisfied) == (("late",), True)


def test_a_loaded_robot_fetches_a_second_load_for_the_same_dock():
    carry = "(west not in Dock) until[0, 35] (west in {}) and eventually[0, 35] (west in Dock)"
    rig = running(depot({**STAY, "first": carry.format("West")}))
    rig.run(3)
    assert rig.set_task("second", carry.format("Middle")).accepted
    assert rig.finish().satisfied
    times = [arrival(rig.trace, "west", place) for place in ("West", "Middle", "Dock")]
    assert times == sorted(times)


def test_jobs_that_share_one_stay_are_still_run_as_a_schedule():
    spec = {"soon": "eventually[0, 12] (west in West)", "later": "eventually[0, 13] (west in West)"}
    rig = running(depot(spec, 20, kind="async"))
    assert rig.snapshot.robots == {"soon": ("west",), "later": ("west",)}
    assert rig.finish().satisfied


def test_a_job_is_not_accepted_by_a_replan_that_has_no_time_to_route_it():
    rig = running(depot())
    rig.solver.options = Options(time_limit=1e-9)
    decision = rig.set_task("fetch", visit("East", 20))
    assert (decision.accepted, decision.robots) == (False, ())


@pytest.mark.slow
def test_memory_does_not_grow_with_the_jobs_that_have_come_and_gone():
    rig = running(depot({"stay": "forall r in Carts (always (r not in Office))"}, horizon=600))
    for k in range(40):
        place, deadline = ("West", "Dock", "East", "Middle")[k % 4], 20 if k % 5 else 0
        if rig.set_task(f"job{k}", visit(place, deadline)).accepted and k % 3 == 0:
            assert rig.set_task(f"job{k}", "").accepted
        rig.run(8)
    rig.solver.requests.clear()
    assert "job39" in (remembered := jobs_in(rig.executive))
    assert remembered <= {f"job{k}" for k in range(28, 40)}


def test_a_job_that_its_robot_breaks_by_standing_on_the_drop_names_that_region():
    rig = Rig(SlowSolver(depot({"stay": "always[15, 40] (west in West)"})))
    rig.run(20)
    job = "(west not in West) until[0, 15] (west in Middle) and eventually[0, 15] (west in West)"
    assert "outside West" in rig.set_task("parcel", job).sentence
