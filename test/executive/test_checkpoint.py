"""A controller that takes over from one that died, through the text of a state file."""

import pytest
from support.command import DATA
from support.depot import SLOW, STAY, arrival, depot, visit
from support.loop import Rig, SlowSolver

from trstl_planner import InputError, load_mission
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.checkpoint import encoded, read_checkpoint
from trstl_planner.executive.controller import Controller

TASKS = {
    "first": "eventually[0, 8] (west in West)",
    "then": "always[30, 32] (west in Dock)",
}


def saved(rig, path):
    path.write_text(encoded(rig.mission, rig.controller.checkpoint()(), {}))
    return str(path)


def restart(rig, path, pause):
    started_at, rig.deaf = rig.ticks[-1].started_at, set(rig.mission.agents)
    rig.run(pause)
    rig.controller = Controller(SlowSolver(rig.mission), Settings(max_period=rig.mission.dt))
    rig.controller.resume(read_checkpoint(path, rig.mission)[0], started_at)
    rig.deaf = set()


@pytest.mark.parametrize("spec", [STAY, SLOW], ids=["schedule", "mpc"])
def test_a_resumed_mission_keeps_its_clock_its_finished_tasks_and_its_jobs(spec, tmp_path):
    rig = Rig(SlowSolver(depot({**spec, **TASKS})))
    rig.run(10)
    answer = rig.controller.set_task("added", visit("Middle", 25))
    rig.run(2)
    assert answer.result(0).accepted
    restart(rig, saved(rig, tmp_path / "state.json"), pause=5)
    assert rig.run(3).lost == ()
    assert rig.finish().satisfied
    assert rig.trace.times[-1] == pytest.approx(40, abs=0.5)
    assert arrival(rig.trace, "east", "Middle") <= 35


@pytest.mark.parametrize("spec", [STAY, SLOW], ids=["schedule", "mpc"])
def test_a_deadline_that_passed_meanwhile_is_lost(spec, tmp_path):
    rig = Rig(SlowSolver(depot({**spec, **TASKS})))
    rig.run(1.5)
    restart(rig, saved(rig, tmp_path / "state.json"), pause=10)
    assert rig.run(3).lost == ("first",)
    assert rig.finish().tasks["then"].satisfied


@pytest.mark.parametrize("kind", ["schedule", "mpc"])
def test_a_state_file_of_format_1_resumes(kind):
    """It was written 10 s into a mission that began at 100 s, with `first` done and a job added."""
    stem = DATA / "state_format_1" / kind
    rig = Rig(SlowSolver(load_mission(f"{stem}.yaml")), now=112.0)
    checkpoint, own = read_checkpoint(f"{stem}.json", rig.mission)
    rig.controller.resume(checkpoint, own["started_at"] / 1e9)
    assert rig.run(14.5).lost == ()
    assert rig.world.state("west")[:2] == pytest.approx([6, 1], abs=0.5)
    assert rig.trace.signals["west.y"].max() < 4
    assert rig.trace.rows(["east.x", "east.y"])[-3] == pytest.approx([10.5, 4.5], abs=0.5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[: len(text) // 2], "not a whole state file"),
        (lambda text: "[]", "not a whole state file"),
        (lambda text: text.replace('"end": 80', '"end": 81'), "checksum"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2"),
        (lambda text: text, "another mission"),
    ],
)
def test_a_file_that_is_damaged_or_foreign_is_refused_by_name(change, words, tmp_path):
    rig, path = Rig(SlowSolver(depot())), tmp_path / "state.json"
    rig.run(2)
    saved(rig, path)
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=rf"state\.json.*{words}"):
        read_checkpoint(str(path), depot(TASKS))
