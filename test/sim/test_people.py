"""The closed loop among observed agents, and with signals from outside."""

from dataclasses import replace

import numpy as np
import pytest
from support.loop import Rig, SlowSolver

import trstl_planner as trstl
from benchmarks import people
from benchmarks.scenarios import box
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.tracking.references import References

pytestmark = pytest.mark.slow
CART = {"max_accel": 1.5, "max_speed": 1.2, "round_limits": True, "radius": 0.3}
WORKER = {"observed": True, "radius": 0.3, "max_speed": 1.2}
HOLDUP = {"kind": "holdup", "separation": "ordered"}


def hall(agents, **keys):
    scene = {"dt": 0.5, "horizon": 40, "workspace": box(0, 0, 14, 10), "agents": agents}
    return trstl.build_mission(scene | keys)


def test_the_temporally_robust_hand_over_survives_delays_that_the_spatial_one_does_not():
    mission = trstl.load_mission("handover")
    plans = [trstl.plan(trstl.with_objective(mission, kind=k)) for k in ("async", "spatial")]
    assert [(one.status, one.objective) for one in plans] == [("optimal", 14), ("optimal", 1)]

    def survived(plan):
        late = (trstl.shift(plan.trace, {"worker": delay}) for delay in range(15))
        return [trstl.evaluate(mission, trace).satisfied for trace in late]

    assert all(survived(plans[0]))
    assert not all(survived(plans[1]))


def test_the_cart_waits_for_a_late_worker():
    faults = {"delays": {"worker": 4}, "stalls": {"worker": (13, 8)}}
    run = trstl.simulate(trstl.load_mission("handover"), keep_plans=True, **faults)
    assert run.verdict.satisfied

    def arrival(trace):
        return trace.times[np.argmax(trace.signals["worker.x"] <= 9)]

    assert arrival(run.plans[0]) == 11
    assert arrival(run.plans[34]) > 17
    assert arrival(run.trace) == 23


def test_a_hand_over_at_arms_length_and_then_away_from_a_person_who_stays():
    worker = WORKER | {"start": [12, 8], "forecast": [[6, 8, 8]]}
    near = "abs(a.x - worker.x) <= 1 and abs(a.y - worker.y) <= 1"
    spec = {"meet": f"eventually[10, 20] ({near})", "home": "always[39, 40] (a in Home)"}
    agents = {"a": CART | {"start": [2, 2]}, "worker": worker}
    mission = hall(agents, spec=spec, regions={"Home": box(1, 1, 2)}, objective={"kind": "sync"})
    assert trstl.simulate(mission, delays={"worker": 2}, time_limit=2).verdict.satisfied


def test_an_escort_keeps_the_distance_at_which_it_could_stop():
    worker = WORKER | {"start": [2, 5], "forecast": [[2, 2, 5], [14, 11, 5]]}
    spec = "always[0, 16] (abs(a.x - worker.x) <= 2.5 and abs(a.y - worker.y) <= 2.5)"
    mission = hall({"a": CART | {"start": [2, 3]}, "worker": worker}, spec=spec, horizon=16)
    run = trstl.simulate(mission, time_limit=2)
    assert run.verdict.satisfied
    speeds = np.hypot(*run.trace.rows(["a.vx", "a.vy"]).T)
    gaps = np.hypot(*(run.trace.rows(["a.x", "a.y"]) - run.trace.rows(["worker.x", "worker.y"])).T)
    assert speeds.max() > 0.5
    assert np.all(gaps - 0.6 >= 1.2 * speeds / 1.5)


@pytest.mark.parametrize("delay", [0, 2, 5])
def test_a_fleet_with_orders_makes_way_for_a_worker(delay):
    """The worker walks down the robots' way, and through the place where one is parked."""
    worker = WORKER | {"start": [13, 5], "forecast": [[2, 13, 5], [14, 1, 5], [18, 1, 9]]}
    agents = {"a": CART | {"start": [2, 4]}, "b": CART | {"start": [3, 5]}, "worker": worker}
    stations = {"P": {"position": [6, 5]}, "D": {"position": [12, 4.5]}}
    mission = hall(
        agents, stations=stations, orders={"o": {"pick": "P", "drop": "D", "within": 60}}
    )
    run = trstl.simulate(mission, delays={"worker": delay}, duration=40)
    assert (run.verdict.satisfied, run.promised) == (True, None)
    assert not any("MPC" in note for note in run.notes)


@pytest.mark.parametrize("seed", [1, 4, 5, 121, 240])
def test_no_moving_robot_touches_a_person_who_leaves_the_forecast(seed):
    result = people.run_case(people.random_case(seed), 3.0)
    assert (result.touched_at or 0) <= people.MOVING
    assert result.clearance >= 0 and result.distance > 1


def test_without_the_protective_distance_one_does(monkeypatch):
    monkeypatch.setattr(References, "_people", lambda *_: [])
    results = (people.run_case(people.random_case(seed), 0.5) for seed in range(30))
    assert any(one and (one.touched_at or 0) > 0.2 for one in results)


def test_robots_stand_while_a_person_could_be_anywhere():
    agents = {"a": CART | {"start": [1, 1]}, "worker": WORKER | {"start": [7, 8]}}
    spec = "eventually[0, 40] (a in Goal)"
    mission = hall(agents, spec=spec, regions={"Goal": box(12, 0, 2)}, objective=HOLDUP)
    rig = Rig(SlowSolver(mission), Settings())
    rig.run(1)
    rig.mute.add("worker")
    assert rig.run(7).stale == ("worker",)
    assert rig.speed("a") < 0.01 and 3 < rig.world.state("a")[0] < 10
    rig.mute.clear()
    assert rig.finish().satisfied


@pytest.mark.parametrize("at", [12, 12.2])
def test_the_robots_leave_when_the_alarm_goes(at):
    run = trstl.simulate(trstl.load_mission("alarm"), signals={"alarm": [(at, 1), (at + 12, 0)]})
    assert run.verdict.satisfied
    times, signals = run.trace.times, run.trace.signals
    assert signals["alarm"].tolist() == ((times >= at) & (times < at + 12)).tolist()
    assert run.trace.rows(["a.x", "b.x"])[(times >= at + 8.5) & (times < at + 12)].max() < 4


def test_an_alarm_is_still_on_after_a_restart(tmp_path):
    rig = Rig(
        SlowSolver(trstl.load_mission("alarm")),
        state_file=tmp_path / "state",
        signals={"alarm": (10, 1)},
    )
    rig.run(11)
    rig.mute.add("alarm")
    rig.restart(0.5)
    assert rig.run(8).signals == {"alarm": 1.0}
    assert max(rig.world.state(name)[0] for name in "ab") < 4


def test_a_signal_that_no_task_reads_changes_nothing():
    plain = trstl.load_mission("crossing")
    runs = [trstl.simulate(one) for one in (plain, replace(plain, external={"alarm": 2.0}))]
    assert np.array_equal(*(run.trace.rows(plain.signals) for run in runs))
    assert set(runs[1].trace.signals["alarm"]) == {2}


@pytest.mark.parametrize(
    ("signals", "words"),
    [
        ({"alram": (1, 1)}, "Did you mean 'alarm'"),
        ({"alarm": (-1, 1)}, "0 s or later"),
        ({"alarm": 1}, r"is \(at, value\)"),
        ({"alarm": [(1, 1), (1, 0)]}, "two values at one time"),
    ],
)
def test_a_bad_change_is_refused(signals, words):
    with pytest.raises(trstl.InputError, match=words):
        trstl.simulate(trstl.load_mission("alarm"), signals=signals)
