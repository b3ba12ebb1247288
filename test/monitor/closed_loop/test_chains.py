"""The promise for traces whose chains can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from trstl_planner import build_mission, guarantee
from trstl_planner.monitor.closed_loop.braking import Drive
from trstl_planner.monitor.closed_loop.chains import Graph, Loop
from trstl_planner.monitor.judge import judge
from trstl_planner.traces.trace import Gap, Trace

STEPS = 60


def lane(speeds, spec, regions, accel=1e6, starts=None, **more):
    """Robots on a line, each with its speed at every second. They stand after the last."""
    starts = starts or dict.fromkeys(speeds, 0.0)
    agent = {"max_accel": accel, "max_speed": 10, "radius": 0.4}
    mission = build_mission(
        {
            "dt": 1,
            "horizon": STEPS,
            "regions": {name: {"x": span} for name, span in regions.items()},
            "agents": {name: {"start": [starts[name]], **agent} for name in speeds},
            "spec": spec,
            "objective": {"kind": "holdup", "separation": "ordered"},
            **more,
        }
    )
    columns = []
    for name, own in speeds.items():
        speed = np.pad(np.array(own, dtype=float), (0, STEPS + 1 - len(own)))
        place = starts[name] + np.append(0, (speed[1:] + speed[:-1]).cumsum() / 2)
        columns += [place, speed, np.diff(speed, append=0)]
    return mission, Trace.from_rows(mission.signals, np.column_stack(columns), 1.0)


def promise(mission, trace, **loop):
    return Graph(mission, trace, judge(mission, trace), Loop(0.0, **loop)).promise()


def cruise(seconds, wait=0):
    return [0] * (wait + 1) + [1] * seconds


def convoy(count, apart):
    names = "abcdef"[:count]
    starts = {name: -apart * k for k, name in enumerate(names)}
    regions = {name.upper(): [at + 19.9, at + 21] for name, at in starts.items()}
    spec = {name: f"always[50, 51] ({name} in {name.upper()})" for name in names}
    return lane(dict.fromkeys(names, cruise(20)), spec, regions, starts=starts)


def test_a_restart_costs_half_the_time_to_reach_the_speed():
    ramp = [k / 10 for k in range(11)]
    mission, trace = lane(
        {"a": [*ramp, *[1] * 20, *ramp[::-1]]}, "eventually (a in A)", {"A": [30, 40]}, accel=0.1
    )
    drive = Drive.of(mission, trace, "a")
    assert drive.restarts[12] == pytest.approx(1 / (2 * drive.accel), rel=0.01)
    assert drive.restarts[0] < 0.6 and drive.restarts[-1] == 0
    budget, _ = promise(mission, trace)
    assert budget.per_stop == pytest.approx(drive.restarts.max() + 2, abs=0.01)
    assert promise(mission, trace, reaction=0.2)[0].per_stop == pytest.approx(budget.per_stop + 0.4)


@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_stalls_of_a_convoy_add_up(count):
    """Each follows 2 s after its leader has left, of which it needs 1 s to see that."""
    budget, chains = promise(*convoy(count, apart=4))
    assert budget.total == 29
    assert budget.each == pytest.approx((29 + count - 1) / count, abs=0.02)
    assert [link.robot for link in chains["each"].links] == list("abcd"[:count])
    assert chains["each"].task == "abcd"[count - 1]


def test_robots_that_never_meet_each_have_the_whole_slack():
    budget, chains = promise(*convoy(3, apart=30))
    assert (budget.total, budget.each, len(chains["each"].links)) == (29, 29, 1)


def test_a_follower_with_no_time_to_react_lowers_the_total():
    assert promise(*convoy(3, apart=2))[0].total == pytest.approx(29 - 2, abs=0.02)


def test_a_late_robot_skips_a_wait_but_not_a_stay():
    """b follows a closely, so a's stalls reach it. It then stands for 10 s."""
    speeds = {"a": cruise(30), "b": [*cruise(5), *[0] * 11, *[1] * 5]}
    regions, starts = {"Rest": [4.5, 5.5], "End": [9.9, 11]}, {"a": 2, "b": 0}
    park = "always[50, 51] (b in End)"
    waits = promise(*lane(speeds, park, regions, starts=starts))[0]
    stay = f"{park} and eventually[0, 45] (always[0, 10] (b in Rest))"
    stays = promise(*lane(speeds, stay, regions, starts=starts))[0]
    assert (waits.total, waits.each) == (28, 18) and stays.total <= 27
    assert waits.each > stays.each + 4


def test_a_visit_at_speed_costs_a_stop():
    ramp = [k / 10 for k in range(11)]
    speeds, regions = (
        {"a": [*ramp, *[1] * 20, *ramp[::-1]]},
        {"Pick": [14.9, 15.1], "End": [30, 40]},
    )
    park = "always[58, 59] (a in End)"
    plain, visits = (
        promise(*lane(speeds, spec, regions, accel=0.1))[0].total
        for spec in (park, f"{park} and eventually[0, 55] (a in Pick)")
    )
    assert 10 <= plain - visits <= 13


def test_with_no_deadline_there_is_no_limit():
    budget, chains = promise(*lane({"a": cruise(3)}, "always (a not in A)", {"A": [8, 9]}))
    assert (budget.total, budget.each, chains) == (math.inf, math.inf, {})


def test_nothing_is_promised_where_following_alone_uses_up_the_slack():
    mission, trace = convoy(3, apart=2)
    tight = lane({n: cruise(49) for n in "ab"}, "always[50, 51] (b in B)", {"B": [46.9, 48]},
                 starts={"a": 0, "b": -2})  # fmt: skip
    assert promise(mission, trace)[0].total > 0 and "use up the slack" in promise(*tight)


def test_the_guarantee_says_why_it_has_no_promise():
    mission, trace = convoy(2, apart=4)
    assert guarantee(mission, trace).closed_loop.total == 29
    gappy = guarantee(mission, replace(trace, gaps=(Gap(55.0, 57.0, ("a.ax",), "row 55"),)))
    assert gappy.closed_loop is None and "the log has gaps" in gappy.caveats[-1]
    slow = lane({"a": cruise(5)}, "eventually[0, 30] (a in A and a.vx <= 0.1)", {"A": [4, 6]})
    made = guarantee(*slow)
    assert made.closed_loop is None
    assert "leaves out the time to regain speed" in made.caveats[-2]
    assert "it runs by MPC" in made.caveats[-1]
