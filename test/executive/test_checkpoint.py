"""An executive that takes over from one that died, through the state file."""

import shutil

import numpy as np
import pytest
from support.command import DATA
from support.depot import SLOW, STAY, arrival, depot, visit
from support.loop import Rig, SlowSolver

from trstl_planner import InputError, Trace, load_mission
from trstl_planner.executive.commands import Load, Resume, ShutDown, Start, Stop
from trstl_planner.executive.status import State
from trstl_planner.mission.jobs import read_task
from trstl_planner.monitor.stl.offline import satisfies

TASKS = {
    "first": "eventually[0, 8] (west in West)",
    "then": "always[30, 32] (west in Dock)",
}
either_replanner = pytest.mark.parametrize("spec", [STAY, SLOW], ids=["schedule", "mpc"])


def running(spec, folder, seconds, **keys):
    rig = Rig(SlowSolver(depot(spec, **keys)), state_file=folder / "state")
    rig.run(seconds)
    return rig


@either_replanner
def test_a_resumed_mission_keeps_its_clock_its_finished_tasks_and_its_jobs(spec, tmp_path):
    rig = running({**spec, **TASKS}, tmp_path, 10)
    assert rig.set_task("added", visit("Middle", 25)).accepted
    rig.restart(pause=5)
    assert not rig.run(3).lost
    assert rig.finish().satisfied
    assert rig.trace.times[-1] == pytest.approx(40, abs=0.5)
    assert arrival(rig.trace, "east", "Middle") <= 35


@either_replanner
def test_a_deadline_that_passed_meanwhile_is_lost(spec, tmp_path):
    rig = running({**spec, **TASKS}, tmp_path, 1.5)
    rig.restart(pause=10)
    assert list(rig.run(3).lost) == ["first"]
    assert rig.finish().tasks["then"].satisfied


def test_a_cancelled_task_stays_cancelled(tmp_path):
    rig = running({**STAY, **TASKS}, tmp_path, 1)
    assert rig.set_task("then", "").accepted
    rig.restart(pause=0)
    rig.finish()
    assert arrival(rig.trace, "west", "Dock") is None


def test_a_released_task_that_was_done_long_ago_is_not_released_again(tmp_path):
    spec = {**STAY, "fetch": {"release": 1, "formula": visit("East", 10)}}
    rig = running(spec, tmp_path, 75, horizon=90)
    rig.restart(pause=1)
    assert rig.run(3).state is State.RUNNING
    assert not rig.events("task_lost")


def resumed_from_sample(kind, number, folder):
    """Each was written 10 s into a mission that began at 100 s, after a job was added."""
    (sample,) = (DATA / f"state_format_{number}").glob(f"{kind}.[js]*")
    mission = load_mission(DATA / "state_format_1" / f"{kind}.yaml")
    return Rig(SlowSolver(mission), now=112.0, state_file=shutil.copy(sample, folder))


@pytest.mark.parametrize("number", [1, 2])
def test_a_released_state_file_keeps_its_open_jobs_rules_and_mutexes(number, tmp_path):
    rig = resumed_from_sample("jobs", number, tmp_path)
    rig.run(58)
    mission, rows = rig.mission, rig.trace.rows(rig.mission.signals)
    # The rig's trace begins at the restart, 24 steps into the mission.
    whole = Trace.from_rows(mission.signals, np.pad(rows, [(24, 1), (0, 0)], "edge"), mission.dt)
    text, step = rig.snapshot.tasks.added["added"]
    tasks = {**mission.tasks, "added": read_task(text, mission, step * mission.dt)}
    missed = {n for n, t in tasks.items() if not satisfies(t, whole, mission.regions, mission.dt)}
    # The file of format 1 has both stays at the dock at one time, which the mutex forbids.
    assert (
        missed
        <= {event.task for event in rig.events("task_lost")}
        <= ({"load", "unload"} if number == 1 else set())
    )


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.parametrize("kind", ["schedule", "mpc"])
def test_a_released_state_file_resumes_with_its_first_task_done(kind, number, tmp_path):
    rig = resumed_from_sample(kind, number, tmp_path)
    assert not rig.run(14.5).lost
    assert rig.world.state("west")[:2] == pytest.approx([6, 1], abs=0.5)
    assert rig.trace.signals["west.y"].max() < 4
    assert rig.trace.rows(["east.x", "east.y"])[-3] == pytest.approx([10.5, 4.5], abs=0.5)


def test_a_mission_that_began_in_the_future_is_not_resumed(tmp_path):
    rig = running(STAY, tmp_path, 1)
    rig.restart(pause=0)
    rig.now = 5.0
    with pytest.raises(InputError, match=r"state: .*began later than the clock"):
        rig.tick()


def test_a_shutdown_brakes_and_keeps_the_progress(tmp_path):
    rig = running({**STAY, **TASKS}, tmp_path, 2)
    assert rig.speed("west") > 0.5
    assert rig.ask(ShutDown()).accepted
    assert (rig.speed("west"), rig.snapshot.will_resume) == (pytest.approx(0), True)
    assert "shutting down" in rig.ask(Start()).sentence
    rig.executive.close()
    rig.restart(pause=0)
    assert rig.finish().satisfied
    assert rig.ticks[-1].started_at == 100


@pytest.mark.parametrize("command", [Stop(), Load(depot())], ids=["stop", "load"])
def test_the_progress_is_discarded_before_a_stop_or_a_load_is_answered(command, tmp_path):
    rig = running({**STAY, **TASKS}, tmp_path, 2)
    rig.store_worker.is_held = True
    answer = rig.executive.submit(command)
    assert rig.tick().step is None
    assert not answer.done()
    rig.store_worker.finish()
    rig.executive.decide()
    assert answer.result(0).accepted
    assert rig.store.read(rig.mission) is None


def test_a_released_state_file_keeps_its_orders_loads_charges_and_rulings(tmp_path):
    folder = DATA / "state_format_3"
    solver = SlowSolver(load_mission(folder / "orders.yaml"))
    rig = Rig(solver, now=120.0, state_file=shutil.copy(folder / "orders.sqlite", tmp_path))
    now = rig.run(2)
    assert (now.state, now.closed, now.withdrawn) == (State.PAUSED, ("spill",), ("b",))
    assert [now.orders[name].state for name in ("done", "loaded")] == ["delivered", "loaded"]
    assert 0.95 < now.charges["a"] < 1 and rig.ask(Resume()).accepted
    assert rig.until("live", "delivered").robot == "a"
    assert rig.snapshot.orders["loaded"].picked_at == now.orders["loaded"].picked_at
