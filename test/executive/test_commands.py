"""Every command is answered, and nothing that a worker does holds up a tick."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from support.depot import SLOW, STAY, arrival, depot
from support.loop import Rig, SlowSolver, full_disk

from trstl_planner.executive.commands import CancelTask, Load, OfferTask, ShutDown, Start, Stop
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.executive.status import State
from trstl_planner.synthesis.results import Options

CROSS = {"cross": "eventually[0, 25] (west in East)"}
FETCH = OfferTask("fetch", "eventually[0, 50] (east in Middle)")
either_replanner = pytest.mark.parametrize("spec", [STAY, SLOW], ids=["schedule", "mpc"])


def running(spec=STAY, folder=None, **keys):
    rig = Rig(SlowSolver(depot({**spec, **CROSS}), **keys), state_file=folder and folder / "state")
    rig.run(2)
    return rig


def stored(rig):
    return rig.store.read(rig.mission).changes


@either_replanner
def test_a_job_that_cannot_be_stored_is_refused_and_changes_nothing(spec, tmp_path):
    rig = running(spec, tmp_path)
    before = rig.snapshot.tasks
    with full_disk():
        decision = rig.ask(FETCH)
    assert not decision.accepted
    assert f"could not be stored: {tmp_path}/state: The file cannot be" in decision.sentence
    assert "cannot be written" in rig.snapshot.store_error
    assert rig.snapshot.tasks == stored(rig) == before
    assert rig.finish().satisfied
    assert (rig.trace.times[-1], rig.snapshot.store_error) == (40, None)
    assert arrival(rig.trace, "east", "Middle") is None


@either_replanner
def test_with_no_latency_a_job_that_cannot_be_stored_leaves_the_same_run(spec, tmp_path):
    mission = depot({**spec, **CROSS})
    alone, rig = (
        Rig(InlineSolver(mission, Options(), 80), state_file=path, noise=0.01)
        for path in (None, tmp_path / "state")
    )
    rig.run(2)
    with full_disk():
        assert not rig.ask(FETCH).accepted
    rig.run(3)
    alone.run(rig.now - alone.now)
    np.testing.assert_array_equal(*(one.trace.rows(mission.signals) for one in (alone, rig)))


def test_an_offer_that_the_planner_had_no_time_for_stays_on_offer():
    rig = running()
    solve = rig.solver.solve

    def hurried(request, time_limit):
        left = frozenset(request.jobs if request.step < 12 else ())
        answer = solve(replace(request, jobs={}) if left else request, time_limit)
        return replace(answer, trajectory=replace(answer.trajectory, undecided=left))

    rig.solver.solve = hurried
    answer = rig.executive.submit(FETCH)
    rig.run(3)
    assert not answer.done()
    rig.run(1.5)
    assert answer.result(0).robots == ("east",)


def test_a_cancellation_that_cannot_be_stored_is_refused_and_the_task_is_done(tmp_path):
    rig = running(folder=tmp_path)
    with full_disk():
        decision = rig.ask(CancelTask("cross"))
    assert not decision.accepted and "could not be stored" in decision.sentence
    assert rig.finish().satisfied


def test_a_slow_write_delays_the_answer_and_no_robot_acts_before_it(tmp_path):
    rig = running(folder=tmp_path)
    rig.store_worker.is_held = True
    answer = rig.executive.submit(FETCH)
    rig.run(3)
    assert not answer.done() and "fetch" not in rig.solver.requests[-1].jobs
    assert rig.speed("west") > 0.5 and rig.speed("east") == 0
    rig.store_worker.is_held = False
    rig.store_worker.finish()
    rig.tick()
    assert answer.result(0).accepted and "fetch" in stored(rig).added
    assert not rig.solver.requests[-1].jobs["fetch"].is_offer
    rig.finish()
    assert arrival(rig.trace, "east", "Middle")


def test_a_job_that_is_being_written_at_a_shutdown_gets_the_writes_answer(tmp_path):
    rig = running(folder=tmp_path)
    answer = rig.executive.submit(FETCH)
    rig.tick()
    rig.store_worker.is_held = True
    rig.tick()
    rig.ask(ShutDown())
    assert not answer.done()
    rig.store_worker.is_held = False
    rig.store_worker.finish()
    rig.executive.close()
    assert answer.result(0).accepted and "fetch" in stored(rig).added


def test_a_job_can_be_cancelled_and_offered_anew_in_one_go(tmp_path):
    rig = running(folder=tmp_path)
    assert rig.ask(FETCH).accepted
    answer = rig.executive.submit(CancelTask("fetch"))
    assert rig.set_task("fetch", "eventually[0, 30] (east in Dock)").accepted
    assert answer.result(0).accepted and "Dock" in stored(rig).added["fetch"][0]
    rig.finish()
    assert arrival(rig.trace, "east", "Dock") and not arrival(rig.trace, "east", "Middle")


def test_a_replan_that_made_room_for_a_withdrawn_offer_is_dropped():
    rig = running(lag=2)
    answer = rig.executive.submit(FETCH)
    while "fetch" not in rig.solver.requests[-1].jobs:
        rig.tick()
    assert rig.ask(CancelTask("fetch")).accepted
    assert not answer.result(0).accepted
    rig.finish()
    assert np.ptp(rig.trace.signals["east.x"]) == 0


@either_replanner
def test_a_refused_job_leaves_the_run_as_long_as_it_was(spec):
    rig = running(spec)
    rig.run(37)
    assert not rig.set_task("never", "always[1, 60] (west in West)").accepted
    late = rig.executive.submit(FETCH)
    rig.finish()
    assert not late.result(0).accepted
    assert rig.trace.times[-1] == 40


def test_the_robots_drive_on_while_a_formula_is_parsed_or_a_mission_is_loaded():
    alone, rig = running(), running()
    rig.worker.is_held = True
    answers = [rig.executive.submit(command) for command in (FETCH, Load("crossing"))]
    for one in (alone, rig):
        one.run(22)
    np.testing.assert_array_equal(*(one.trace.signals["west.x"] for one in (alone, rig)))
    assert answers[0].result(0).sentence == "It could not be parsed within 20 s."
    rig.worker.finish()
    rig.executive.decide()
    assert "leaves out 'west', 'east', while the robots are moving" in answers[1].result(0).sentence


def test_a_bad_mission_is_refused_and_the_last_goes_on():
    rig = running()
    assert "Did you mean 'campus'" in rig.ask(Load("campsu")).sentence
    assert rig.finish().satisfied


def test_commands_from_many_threads_are_each_answered():
    rig = running()
    offers = [OfferTask(f"job{k % 50}", "always[0, 5] (east not in Office)") for k in range(100)]
    with ThreadPoolExecutor(4) as clients:
        answers = list(clients.map(rig.executive.submit, offers))
    rig.run(2)
    assert sum(answer.result(0).accepted for answer in answers) == 50


def test_closing_answers_whatever_is_open_and_whatever_comes_later():
    rig = running()
    rig.worker.is_held = True
    answers = [rig.executive.submit(command) for command in (FETCH, Load("crossing"))]
    rig.tick()
    answers += [rig.executive.submit(command) for command in (Stop(), ShutDown())]
    rig.executive.close()
    answers.append(rig.executive.submit(Start()))
    assert not any(answer.result(0).accepted for answer in answers)


def test_a_shutdown_ends_even_if_a_robot_does_not_brake():
    rig = running()
    answer, moving = rig.executive.submit(ShutDown()), rig.world.state("west")
    for now in rig.now + 0.5 * np.arange(12):
        rig.executive.observe("west", moving, now, now)
        rig.executive.tick(now)
    assert "not come to rest" in answer.result(0).sentence


def test_a_snapshot_stays_as_it_was():
    rig = running()
    snapshot = rig.snapshot
    text = repr(snapshot)
    assert rig.snapshot is snapshot and snapshot.state is State.RUNNING
    assert rig.ask(FETCH).accepted
    assert repr(snapshot) == text
    assert list(rig.snapshot.tasks.added) == ["fetch"]
