"""What a run says of itself."""

import json
import math
from dataclasses import replace

from support.depot import SLOW, STAY, depot, visit
from support.loop import Rig, SlowSolver

from trstl_planner import simulate
from trstl_planner.cli.main import main
from trstl_planner.executive.events import Event, RunSummary, notes_on
from trstl_planner.sim.stalls import Stalls


def test_simulate_says_that_a_robot_stopped_and_that_its_job_moved():
    notes = simulate(
        depot({**STAY, "fetch": visit("East", 35)}), stalls={"east": (1, math.inf)}
    ).notes
    assert notes[0].startswith("'east' was taken to have stopped for good at ")
    assert notes[1].startswith("Task 'fetch' moved from 'east' to 'west' at ")


def test_the_command_says_that_a_mission_ran_by_mpc(capsys):
    for flags in ([], ["--json"]):
        assert main(["simulate", "patrol", "--duration", "1", *flags]) in (0, 3)
    *text, data = capsys.readouterr().out.splitlines()
    assert "The mission runs by MPC" in json.loads(data)["notes"][0]
    assert "The mission runs by MPC" in " ".join(text)


def test_each_decision_and_each_change_of_a_robot_is_told_once():
    mission = depot({**STAY, "own": "eventually[0, 35] (west in East)"})
    rig = Rig(SlowSolver(mission), stalls=Stalls.of({"west": (1, 13)}, None))
    rig.run(1)
    for name, formula in (("a", visit("Dock", 1)), ("b", visit("Middle", 30)), ("b", "")):
        rig.set_task(name, formula)
    rig.mute = {"east"}
    rig.run(2)
    rig.mute = set()
    rig.finish()
    assert [(e.kind, e.task or e.robot) for tick in rig.ticks for e in tick.events] == [
        ("task_refused", "a"),
        ("task_accepted", "b"),
        ("promise_lowered", None),
        ("task_cancelled", "b"),
        ("robot_stale", "east"),
        ("robot_back", "east"),
        ("robot_stopped", "west"),
        ("robot_moving", "west"),
    ]


def test_the_planners_causes_and_its_reason_for_mpc_are_passed_on():
    rig = Rig(
        SlowSolver(depot({**SLOW, "first": "eventually[0, 8] (west in West)"})), delays={"west": 99}
    )
    solve = rig.solver.solve

    def explaining(*arguments):
        answer = solve(*arguments)
        told = replace(answer.trajectory, causes={"first": "It is stuck."}, mpc_reason="it must")
        return replace(answer, trajectory=told)

    rig.solver.solve = explaining
    assert rig.run(9).lost == {"first": "It is stuck."}
    mpc, *_, lost = rig.events("mpc", "task_lost")
    assert mpc.sentence == rig.snapshot.mpc == "The mission runs by MPC, because it must."
    assert lost.sentence == f"Task 'first' was given up at {lost.time:g} s. It is stuck."


def test_a_solver_that_keeps_failing_is_told_once():
    rig = Rig(SlowSolver(depot()))
    rig.run(1)
    rig.solver.dead = True
    rig.run(3)
    assert [e.sentence for e in rig.events("solver_error")] == ["The solver failed at 1.5 s: dead"]


def test_a_summary_is_bounded_and_its_notes_are_few():
    summary = RunSummary(most=10)
    summary.add([Event("mpc", 0, 0.0, "MPC.")])
    summary.add(Event("task_moved", k, k, f"{k}.", task=f"job{k}") for k in range(100))
    *named, rest = notes_on(summary.events, ())
    assert named == ["MPC.", "91.", "92.", "93."] and "9 in all" in rest
