"""Running missions in which features meet: stays, choices, cancellations, dropouts and restarts."""

import math

import numpy as np
import pytest
from support.loop import Rig, SlowSolver, full_disk

from trstl_planner import build_mission, simulate
from trstl_planner.executive.commands import CancelTask
from trstl_planner.executive.status import State
from trstl_planner.mission.jobs import read_task
from trstl_planner.monitor.stl.offline import satisfies

CART = {"max_accel": 1, "max_speed": 1, "round_limits": True, "radius": 0.3}
ORDERED = {"kind": "holdup", "separation": "ordered"}


def hall(spec, places, starts, size=(12, 8), side=1.0, cart=CART, **more):
    def box(x, y):
        return {"x": [x - side / 2, x + side / 2], "y": [y - side / 2, y + side / 2]}

    return build_mission(
        {
            "dt": 0.5,
            "horizon": 60,
            "workspace": {"x": [0, size[0]], "y": [0, size[1]]},
            "regions": {name: box(*at) for name, at in places.items()},
            "groups": {"Carts": list(starts)},
            "agents": {name: {"start": at, **cart} for name, at in starts.items()},
            "spec": spec,
            "objective": ORDERED,
            **more,
        }
    )


def running(mission, seconds=2, **options):
    rig = Rig(SlowSolver(mission), **options)
    rig.run(seconds)
    return rig


def is_met(rig, formula, release=0.0):
    mission = rig.mission
    return satisfies(read_task(formula, mission, release), rig.trace, mission.regions, mission.dt)


def delivery(pick, drop, within, stay=0):
    load, unload = (f"(always[0, {stay}] (r in {place}))" for place in (pick, drop))
    first = f"(r not in {drop}) until[0, {within}] {load}"
    return f"exists r in Carts ({first} and eventually[0, {within}] {unload})"


IDLE = {"idle": "eventually[0, 60] true"}
WALL = {"South": {"x": [5.8, 6.2], "y": [0, 3.5]}, "North": {"x": [5.8, 6.2], "y": [4.5, 8]}}


def test_a_robot_stands_for_a_stay():
    """With a corner just after the stay, a robot that drove on slowly would cut it."""
    spec = {
        "o0": {"release": 1, "formula": delivery("P", "D", 68, 6)},
        "o1": {"release": 3, "formula": delivery("Q", "E", 66, 6)},
    }
    cart = CART | {"max_speed": 1.2, "max_accel": 0.8, "radius": 0.35}
    places = {"P": (8, 2.5), "Q": (11, 5.5), "D": (9, 1), "E": (9, 7)}
    run = simulate(hall(spec, places, {"a": [1, 4]}, side=0.8, cart=cart, horizon=70))
    assert run.verdict.satisfied
    x, y, vx, vy = (run.trace.signals[f"a.{name}"] for name in ("x", "y", "vx", "vy"))
    for at in places.values():
        inside = np.maximum(abs(x - at[0]), abs(y - at[1])) <= 0.4
        assert (inside & (np.hypot(vx, vy) < 1e-3)).sum() >= 8


@pytest.mark.slow
def test_a_choice_that_arrives_on_the_way_gives_each_robot_a_place():
    spots = {f"P{k}": (1 + 2 * k, 7) for k in range(3)}
    alarm = "forall r in Carts (always[25, 30] (r in P0 or r in P1 or r in P2))"
    spec = {"o1": delivery("Pick", "Drop", 60), "alarm": {"release": 5, "formula": alarm}}
    places, starts = (
        spots | {"Pick": (9, 1), "Drop": (9, 6)},
        {"a": [2, 1], "b": [4, 1], "c": [6, 1]},
    )
    run = simulate(hall(spec, places, starts, side=0.5))
    assert run.verdict.satisfied
    assert run.verdict.robustness.of("holdup", "late").value >= 15
    assert sorted(round(run.trace.signals[f"{name}.x"][62]) for name in starts) == [1, 3, 5]


@pytest.mark.parametrize("gone", ["first", "second"])
def test_a_visit_that_two_jobs_share_is_made_for_the_one_that_is_left(gone):
    spec = {"first": delivery("P", "Dock", 50, 2), "second": delivery("Q", "Dock", 50, 2)}
    rig = running(hall(spec, {"P": (3, 6), "Q": (5, 6), "Dock": (10, 2)}, {"a": [1, 1]}))
    assert rig.set_task(gone, "").accepted
    (kept,) = spec.keys() - {gone}
    assert rig.finish().tasks[kept].satisfied
    assert not rig.events("task_lost")


def test_a_cancelled_mutex_no_longer_keeps_robots_apart():
    spec = {"one": "always (not (a in Hall and b in Hall))"} | IDLE
    rig = running(hall(spec, {"Hall": (6, 4)}, {"a": [1, 1], "b": [11, 1]}, side=3))
    assert rig.set_task("in_a", "always[15, 40] (a in Hall)").accepted
    assert not rig.set_task("in_b", "always[15, 40] (b in Hall)").accepted
    assert rig.set_task("one", "").accepted
    assert rig.set_task("in_b", "always[15, 40] (b in Hall)").accepted
    rig.finish()
    assert is_met(rig, "always[22, 40] (a in Hall and b in Hall)")


def test_a_dropout_leaves_the_robot_as_it_was():
    places = {"East": (10, 4), "West": (2, 7), "Corner": (4, 1)}
    mission = hall(
        {"go": "eventually[0, 30] (a in Corner)"},
        places,
        {"a": [1, 4], "b": [4, 5]},
        obstacles=WALL,
    )
    rig = running(mission)
    rig.mute = {"a"}
    rig.run(1.5)
    assert rig.set_task("aside", "eventually[0, 20] (b in West)").accepted
    rig.mute = set()
    rig.run(2)
    assert rig.set_task("through", "eventually[0, 40] (a in East)").accepted
    rig.finish()
    assert is_met(rig, "eventually[0, 50] (a in East)")


def test_a_dead_robot_takes_no_job_however_far_the_deadline():
    mission = hall(
        {"go": "eventually[0, 60] (a in Far)"},
        {"Far": (10, 7), "Near": (3, 2)},
        {"a": [1, 1], "b": [11, 1]},
    )
    rig = running(mission)
    rig.stall("a", math.inf)
    rig.run(30)
    assert rig.set_task("any", "exists r in Carts (eventually[0, 1000] (r in Near))").robots == (
        "b",
    )
    own = rig.set_task("own", "eventually[0, 1000] (a in Near)")
    assert not own.accepted
    assert "Stopped: 'a'" in own.sentence


def test_a_job_for_stale_robots_is_refused_with_their_names():
    rig = running(hall(IDLE, {"Far": (10, 7)}, {"a": [1, 1], "b": [11, 1]}))
    rig.mute = {"a", "b"}
    rig.run(2)
    decision = rig.set_task("any", "exists r in Carts (eventually[0, 50] (r in Far))")
    assert not decision.accepted
    assert "Stale, with no recent measurement: 'a', 'b'" in decision.sentence


@pytest.mark.parametrize("kind", ["async", "holdup"])
@pytest.mark.parametrize("job", ["eventually[0, 2] (a in West)", "eventually[0, 2] (a.y >= 7)"])
def test_a_refused_job_leaves_a_timed_run_exactly_as_it_was(kind, job):
    spec = {"a": "eventually[0, 30] (a in East)", "b": "eventually[0, 30] (b in West)"}
    mission = hall(
        spec,
        {"East": (10, 4), "West": (2, 7)},
        {"a": [7, 1], "b": [5, 3]},
        objective={"kind": kind},
    )
    asked, alone = running(mission), running(mission)
    assert not asked.set_task("never", job).accepted
    for rig in (asked, alone):
        rig.run(12 - rig.world.time)
        rig.stall("b", 4)
        rig.finish()
    np.testing.assert_array_equal(
        *(np.array(list(rig.trace.signals.values())) for rig in (asked, alone))
    )


def test_a_mission_resumes_after_its_only_obstacle_is_removed(tmp_path):
    arguments = {"go": "eventually[0, 40] (a in East)"}, {"East": (10, 4)}, {"a": [1, 1]}
    rig = running(hall(*arguments, obstacles=WALL, groups={}), 4, state_file=tmp_path / "state")
    rig.mission = hall(*arguments, groups={})
    rig.restart(2)
    assert rig.run(2).state is State.RUNNING
    assert rig.finish().satisfied


def test_a_stay_that_a_push_breaks_is_made_again_or_reported():
    spec = {"stay": "eventually[0, 12] (always[0, 8] (a in Dock))"}
    for pushed_at, is_kept in ((7, True), (11, False)):
        rig = running(hall(spec, {"Dock": (4, 1)}, {"a": [1, 1]}), pushed_at)
        rig.push("a", [0, 1.5])
        assert rig.finish().satisfied == is_kept
        assert ("stay" in rig.snapshot.lost) != is_kept
    assert "'a'" in rig.snapshot.lost["stay"]


def test_a_deadline_that_counts_from_a_visit_follows_when_that_was_made():
    job = "eventually[0, 20] (a in Near and eventually[0, 20] (a in Far))"
    for stall, is_kept in ((5, True), (15, False)):
        rig = running(hall(IDLE, {"Near": (3, 1), "Far": (10, 1)}, {"a": [1, 1]}))
        assert rig.set_task("job", job).slack == pytest.approx(12, abs=1.5)
        rig.run(6)
        assert rig.world.state("a")[0] > 4
        rig.stall("a", stall)
        rig.finish()
        assert is_met(rig, job, 2.5) == is_kept
        assert ("job" in rig.snapshot.lost) != is_kept


def patrol(count, period):
    places = {
        f"{side}{k}": (1 + 2 * k, y) for k in range(count) for side, y in (("S", 1), ("N", 7))
    }
    spec = {
        f"round{k}": " and ".join(
            f"always (eventually[0, {period}] (r{k} in {side}{(k + shift) % count}))"
            for side, shift in (("S", 0), ("N", k % 2 * -2 + 1))
        )
        for k in range(count)
    }
    starts = {f"r{k}": [1 + 2 * k, 3] for k in range(count)}
    return hall(spec, places, starts, (2 * count, 8), horizon=20)


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 12])
def test_an_endless_patrol_follows_a_schedule(count):
    run = simulate(patrol(count, 45), duration=200, stalls={"r0": (30, 5)})
    assert run.verdict.satisfied
    assert not any("MPC" in note for note in run.notes)


def test_a_patrol_goes_on_after_a_restart(tmp_path):
    rig = Rig(SlowSolver(patrol(2, 45), duration=120), state_file=tmp_path / "state")
    rig.run(25)
    rig.restart(3)
    assert rig.finish().satisfied


@pytest.mark.slow
def test_a_mission_too_long_for_a_table_of_its_steps_follows_a_schedule():
    places = {f"G{k}": (1 + 1.5 * k, 7) for k in range(8)}
    spec = {f"t{k}": f"eventually[0, 30000] (r{k} in G{7 - k})" for k in range(8)}
    mission = hall(spec, places, {f"r{k}": [1 + 1.5 * k, 1] for k in range(8)}, (13, 8))
    rig = running(mission, 50)
    assert rig.snapshot.mpc is None
    assert all(is_met(rig, f"eventually[0, 45] (r{k} in G{7 - k})") for k in range(8))


@pytest.mark.parametrize(
    ("spec", "more", "words"),
    [
        ("eventually[0, 20] (a in East and a.vx <= 0.1)", {}, "a.vx"),
        ("eventually[0, 20] (a in East)", {"objective": {"kind": "spatial"}}, "objective"),
        ("eventually[0, 20] (a in East or a in West)", {"groups": {}, "objective": {}}, "choice"),
    ],
)
def test_a_mission_that_runs_by_mpc_says_why(spec, more, words):
    mission = hall(
        {"go": spec},
        {"East": (4, 1), "West": (1, 4)},
        {"a": [1, 1]},
        obstacles=WALL,
        horizon=20,
        **more,
    )
    assert words in running(mission, 1).snapshot.mpc


TWO_CARTS = hall(IDLE, {"H": (1, 1), "P": (6, 1), "Q": (6, 6)}, {"a": [1, 1], "b": [10, 6]})


@pytest.mark.parametrize(
    "body",
    [
        "eventually[0, 20] (r in P) and eventually[0, 20] (b in Q)",
        "eventually[0, 20] (r in P and b in Q)",
        "eventually[0, 20] (r in P) and exists s in Carts (eventually[0, 20] (s in Q))",
        "eventually[0, 20] (r in P) and forall s in Carts (always[0, 25] (s not in Q))",
    ],
)
def test_a_job_is_not_accepted_with_what_it_asks_of_other_robots_left_out(body):
    decision = running(TWO_CARTS).set_task("job", f"exists r in Carts ({body})")
    assert not decision.accepted and "names another robot" in decision.sentence


def test_a_task_that_is_released_later_is_met_with_what_it_asks_of_other_robots():
    task = "exists r in Carts (eventually[0, 20] (r in P) and eventually[0, 20] (b in Q))"
    places, starts = {"P": (4, 1), "Q": (8, 6)}, {"a": [1, 1], "b": [10, 6]}
    mission = hall({"job": {"release": 2, "formula": task}}, places, starts, horizon=24)
    assert simulate(mission).verdict.satisfied


@pytest.mark.parametrize(
    "stay",
    [
        "always[0, 20] (a in H)",
        "(a in H) until[15, 20] (b in Q)",
        "exists r in Carts (always[0, 20] (r in H))",
    ],
)
def test_a_robot_can_be_told_to_stay_where_it_is(stay):
    rig = running(TWO_CARTS)
    assert not rig.set_task("elsewhere", "always[0, 20] (b in H)").accepted
    assert rig.set_task("stay", stay).accepted
    assert not rig.set_task("soon", "eventually[0, 12] (a in P)").accepted
    assert rig.set_task("later", "eventually[0, 35] (a in P)").accepted
    rig.run(40)
    for name, (formula, release) in rig.snapshot.tasks.added.items():
        assert is_met(rig, formula, release * TWO_CARTS.dt), name
    assert not rig.events("task_lost")


def test_a_stay_that_is_over_does_not_come_back_when_the_job_after_it_is_cancelled():
    rig = running(TWO_CARTS)
    assert rig.set_task("stay", "always[14, 16] (a in P)").accepted
    assert rig.set_task("next", "always[40, 42] (a in Q)").accepted
    rig.stall("a", math.inf)
    rig.run(22)
    assert "stay" not in rig.snapshot.robots
    assert rig.ask(CancelTask("next")).accepted
    rig.run(2)
    assert "stay" not in rig.snapshot.robots


def test_a_stay_that_was_stored_without_its_route_and_fell_into_a_pause_is_lost(tmp_path):
    rig = running(TWO_CARTS, state_file=tmp_path / "state")
    assert rig.set_task("stay", "always[14, 16] (a in P)").accepted
    with full_disk():
        rig.run(1)
    rig.restart(20)
    rig.run(3)
    assert "no planner ran" in rig.snapshot.lost["stay"]


def test_robots_that_a_killed_planner_left_moving_are_stopped_before_the_mission_resumes(tmp_path):
    rig = running(TWO_CARTS, state_file=tmp_path / "state")
    assert rig.set_task("go", "eventually[0, 30] (a in Q)").accepted
    rig.run(3)
    assert rig.speed("a") > 0.5
    rig.restart(0)
    ticks = ((rig.speed("a"), rig.tick().state) for _ in range(20))
    assert next(speed for speed, state in ticks if state is State.RUNNING) < 0.1
    rig.run(20)
    assert not rig.events("task_lost") and "go" not in rig.snapshot.robots
