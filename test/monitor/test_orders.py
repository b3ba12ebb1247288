"""Orders are judged from the trace, with an account of them or with none."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from support.shifts import site, timetable

from trstl_planner.logic.parser import parse
from trstl_planner.mission.orders import Order, OrderStatus
from trstl_planner.monitor.judge import judge
from trstl_planner.traces.trace import Gap

ORDER = Order("P", "D", release=1, within=19, load_time=2, unload_time=1)
TRIP = [("P", 0, 4), ("D", 8, 12)]
CLAIM = OrderStatus("delivered", "a", 3.0, 9.0)


def judged(orders, claims=None, end=25, robot=None, **stays):
    mission = site(orders, list(stays or "a"), robot=robot, groups={"Others": ()})
    return judge(mission, timetable(mission, end, **(stays or {"a": TRIP})), claims=claims)


@pytest.mark.parametrize("claims", [None, {"o": replace(CLAIM, slack=99.0)}])
def test_a_delivery_has_its_times_slack_and_kpis(claims):
    verdict = judged({"o": ORDER}, claims)
    assert verdict.satisfied
    assert verdict.orders == {"o": replace(CLAIM, slack=11.0)}
    assert verdict.robustness.holdup.value == verdict.robustness.async_late.value == 11
    assert verdict.robustness.async_early.value == 0
    # It drives for 4 s, handles the load for 3 s, and stands with it for 1 s.
    assert list(vars(verdict.kpis).values()) == pytest.approx([1, 8, 9, 400, 4, 7 / 25, 1])


@pytest.mark.parametrize(
    ("order", "claim", "reason"),
    [
        ({}, {"picked_at": 2.5}, "before the release at 1 s"),
        ({}, {"picked_at": 4.5}, "it was 0.4 m outside at 4.5 s"),
        ({}, {"picked_at": 1.0}, "the trace runs from 0 to 25 s"),
        ({}, {"delivered_at": 26.0}, "the trace runs from 0 to 25 s"),
        ({}, {"delivered_at": 8.5}, "did not unload it in D"),
        ({}, {"picked_at": None}, "No time is given for its loading"),
        ({"unload_time": 1.1}, {}, "did not unload it in D for the 1.1 s"),
        ({"group": "Others"}, {}, "not among the robots of its group"),
        ({"size": 2}, {}, "that have room for it"),
        ({"drop": "P"}, {"delivered_at": 3.5}, "before it was loaded"),
    ],
)
def test_a_claim_that_the_trace_does_not_bear_out_fails(order, claim, reason):
    verdict = judged({"o": replace(ORDER, **order)}, {"o": replace(CLAIM, **claim)})
    assert (verdict.satisfied, verdict.orders["o"].state) == (False, "failed")
    assert reason in verdict.orders["o"].reason


@pytest.mark.parametrize(
    ("signal", "value", "reason"),
    [("a.vx", 0.06, "moved at 0.06 m/s at 2 s"), ("a.yaw", 1.15, "0.15 rad off at 2 s")],
)
def test_a_robot_must_stand_docked_at_every_sample(signal, value, reason):
    mission = site({"o": ORDER})
    trace = timetable(mission, 25, a=TRIP)
    trace.signals["a.yaw"][:] += math.tau
    assert judge(mission, trace).satisfied
    trace.signals[signal][4] = value
    assert reason in judge(mission, trace, claims={"o": CLAIM}).orders["o"].reason
    assert (
        "No robot that may carry it stood docked in P" in judge(mission, trace).orders["o"].reason
    )


def test_transfers_take_turns_and_loads_must_fit():
    orders, long = {"o": ORDER, "p": ORDER}, [("P", 0, 5), ("D", 8, 12)]
    claims = {"o": CLAIM, "p": OrderStatus("delivered", "a", 5.0, 10.0)}
    assert judged(orders, claims, robot={"capacity": 2}, a=long).satisfied
    assert "carried 2 at 3 s" in judged(orders, claims, a=long).orders["p"].reason
    claims["p"] = OrderStatus("delivered", "b", 4.5, 10.0)
    assert "'o' were handled at P" in judged(orders, claims, a=long, b=long).orders["p"].reason
    assert judged(orders, a=long, b=long).satisfied
    assert judged(orders, a=TRIP, b=TRIP).satisfied is False


@pytest.mark.parametrize("claims", [None, {"o": CLAIM}])
def test_a_late_order_is_delivered_and_fails(claims):
    verdict = judged({"o": replace(ORDER, within=6.5)}, claims)
    assert (verdict.satisfied, verdict.orders["o"].state) == (False, "delivered")
    assert verdict.orders["o"].slack == verdict.robustness.holdup.value == -1.5
    assert verdict.kpis.on_time == 0


@pytest.mark.parametrize("claims", [None, {"o": OrderStatus("loaded", "a", 3.0)}])
def test_an_order_is_undecided_until_it_is_due(claims):
    verdicts = [judged({"o": ORDER}, claims, end, a=TRIP[:1]).satisfied for end in (19.5, 20)]
    assert verdicts == [None, False]


def test_a_cancelled_order_is_taken_back_and_only_the_missions_refusals_fail():
    back = {"o": OrderStatus("cancelled", "a", 3.0, 4.0)}
    refusal = OrderStatus("refused", reason="No time.")
    verdict = judged({"o": ORDER}, {**back, "live": refusal})
    assert verdict.satisfied
    assert verdict.orders == {**back, "live": refusal}
    assert judged({"o": ORDER}, {"o": replace(CLAIM, state="cancelled")}).satisfied is False
    assert judged({"o": ORDER}, {"o": refusal}).missed == ("o",)


def test_a_gap_that_could_hide_a_delivery_leaves_it_undecided():
    mission, gap = site({"o": ORDER}), Gap(1, 6, ("a.x", "a.y"), "before line 4")
    verdict = judge(mission, replace(timetable(mission, 25, a=TRIP), gaps=(gap,)))
    assert (verdict.satisfied, verdict.gap) == (None, gap)


def test_orders_mix_with_tasks_on_a_log_of_positions_at_its_own_rate():
    mission = site({"o": ORDER}, tasks={"t": parse("eventually[0, 10] a.x >= 4")})
    trace = timetable(replace(mission, dt=0.2), 25, a=TRIP)
    trace = replace(trace, signals={n: v for n, v in trace.signals.items() if ".v" not in n})
    verdict = judge(mission, trace)
    assert verdict.orders["o"].slack == pytest.approx(11)
    assert verdict.robustness.holdup.value == pytest.approx(2)


def can_be_served(orders, stays, capacity):
    """Every start of every transfer, in whole seconds."""

    def spans(robot, place, seconds):
        own = (range(a, b - seconds + 1) for where, a, b in stays[robot] if where == place)
        return [(start, start + seconds, robot, place) for starts in own for start in starts]

    ways = [
        [
            (load, unload)
            for robot in stays
            for load in spans(robot, order.pick, order.load_time)
            for unload in spans(robot, order.drop, order.unload_time)
            if order.release <= load[0] and load[1] <= unload[0] and unload[1] <= order.deadline
        ]
        for order in orders
    ]
    for way in itertools.product(*ways):
        pairs = itertools.combinations(itertools.chain(*way), 2)
        if not any(a[0] < b[1] and b[0] < a[1] and set(a[2:]) & set(b[2:]) for a, b in pairs):
            aboard = (sum(p[2] == a[2] and p[0] <= a[0] < d[1] for p, d in way) for a, _ in way)
            if max(aboard) <= capacity:
                return True
    return False


@pytest.mark.slow
def test_the_search_agrees_with_trying_every_account():
    random, seen = np.random.default_rng(0), []
    for _ in range(150):
        stays = {
            robot: [
                (place, 5 * turn, 5 * turn + int(random.integers(2, 5)))
                for turn, place in enumerate(
                    np.array([*"PQD"])[random.integers(1, 3, 5).cumsum() % 3]
                )
            ]
            for robot in "ab"
        }
        orders = [
            Order(*random.permutation([*"PQD"])[:2], *random.integers((0, 16, 1, 1), (4, 22, 3, 3)))
            for _ in range(3)
        ]
        capacity = int(random.integers(1, 3))
        mission = site(
            dict(zip("xyz", orders, strict=True)), "ab", dt=1, robot={"capacity": capacity}
        )
        held = {robot: [*own, ((9, 9), 25, 25)] for robot, own in stays.items()}
        found = judge(mission, timetable(mission, 25, **held)).satisfied
        assert found in (None, can_be_served(orders, stays, capacity))
        seen.append(found)
    assert min(seen.count(True), seen.count(False)) > 20
    assert seen.count(None) <= 3
