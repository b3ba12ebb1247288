"""Zones and lanes in plans and in the closed loop. The monitor judges each."""

import math
from dataclasses import replace

import numpy as np
import pytest

import trstl_planner as trstl
from trstl_planner.errors import InputError
from trstl_planner.mission.loader import build_mission
from trstl_planner.synthesis.model.zones import written_zones
from trstl_planner.world.site import Lane, LaneGraph

CART = {"max_accel": 1, "max_speed": 1, "round_limits": True, "radius": 0.3}
WHEELED = {"max_accel": 0.8, "max_speed": 1, "radius": 0.3}
WHEELED |= {"drive": "differential", "max_turn_rate": 1.5}
HOLDUP = {"kind": "holdup", "separation": "ordered"}
RING = LaneGraph(
    np.array([[3.3, 0.75], [11, 0.75], [11, 5.25], [3.3, 5.25]]),
    (Lane(0, 1, 0.5), Lane(1, 2), Lane(2, 3), Lane(3, 0)),
)


def loop(starts, spec, robot=CART, turn=0.0, horizon=60, **more):
    """Two aisles around a rack, with the whole site turned by an angle."""
    rotation = np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])

    def box(west, east, south, north):
        corners = [[west, south], [east, south], [east, north], [west, north]]
        return {"polygon": (corners @ rotation).tolist()}

    regions = {"North": box(4, 10, 4.5, 6), "South": box(4, 10, 0, 1.5), "Hall": box(10, 14, 0, 6)}
    regions |= {"West": box(0.5, 3, 0.5, 5.5), "East": box(12, 13.5, 0.5, 5.5)}
    fields = {"dt": 0.5, "horizon": horizon, "objective": HOLDUP, "workspace": box(0, 14, 0, 6)}
    fields |= {"regions": regions | {"Shelf": box(5.8, 6.2, 0.5, 1)}, "spec": spec}
    agents = {name: {"start": (at @ rotation).tolist(), **robot} for name, at in starts.items()}
    return build_mission(
        {**fields, "obstacles": {"Rack": box(4, 10, 1.5, 4.5)}, "agents": agents, **more}
    )


def inside(mission, trace, robot, region):
    return mission.regions[region].contains(trace.rows([f"{robot}.x", f"{robot}.y"]))


def speeds(trace, robot):
    return np.hypot(*trace.rows([f"{robot}.vx", f"{robot}.vy"]).T)


def results(mission, **faults):
    """A plan and a run, both of which hold."""
    found = trstl.plan(mission), trstl.simulate(mission, **faults)
    assert all(one.verdict.satisfied and not one.verdict.breaches for one in found)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(("robot", "turn"), [(CART, 0.0), (WHEELED, 0.7)])
def test_a_robot_that_starts_in_a_one_way_aisle_goes_round_to_a_shelf_behind_it(robot, turn):
    zones = {"South": {"one_way": turn}, "North": {"max_speed": 0.5}}
    mission = loop({"a": [8, 0.7]}, "eventually[0, 60] (a in Shelf)", robot, turn, zones=zones)
    for one in results(mission, stalls={"a": (12, 2)}):
        north = inside(mission, one.trace, "a", "North")
        assert speeds(one.trace, "a")[north].max() == pytest.approx(0.49, abs=0.01)
        assert speeds(one.trace, "a").max() > 0.9


@pytest.mark.slow
def test_a_zone_binds_only_its_group_and_a_slow_one_is_worth_a_detour():
    spec = {name: f"eventually[0, 60] ({name} in East)" for name in "ab"}
    zones = {"South": {"max_speed": 0.2, "group": "Heavy"}}
    mission = loop({"a": [1, 1], "b": [2, 1]}, spec, zones=zones, groups={"Heavy": ["a"]})
    trace = trstl.plan(mission).trace
    assert not inside(mission, trace, "a", "South").any()
    assert speeds(trace, "b")[inside(mission, trace, "b", "South")].min() > 0.9


@pytest.mark.slow
def test_a_job_that_comes_later_is_driven_in_the_time_that_was_predicted():
    spec = {"go": {"formula": "eventually[0, 50] (a in East)", "release": 2}}
    zones = {name: {"max_speed": 0.25} for name in ("North", "South")}
    assert trstl.simulate(loop({"a": [1, 1]}, spec, zones=zones)).verdict.satisfied


@pytest.mark.slow
@pytest.mark.parametrize("capacity", [1, 2])
def test_a_zone_fills_to_its_capacity_and_no_further(capacity):
    starts = {name: [1 + k % 2, 1 + k] for k, name in enumerate("abcd")}
    trip = "eventually[0, 90] (always[0, 3] ({0} in East) and eventually[0, 60] ({0} in West))"
    spec = {name: trip.format(name) for name in starts}
    mission = loop(starts, spec, horizon=150, zones={"Hall": {"capacity": capacity}})
    for one in results(mission, stalls={"a": (11, 6), "d": (12, 4)}):
        assert sum(inside(mission, one.trace, name, "Hall") for name in starts).max() == capacity


@pytest.mark.slow
@pytest.mark.parametrize("as_formula", [False, True])
def test_a_robot_that_waits_at_the_edge_of_a_full_zone_takes_a_new_job(as_formula):
    spec = {
        "stay": "eventually[0, 10] (always[0, 25] (a in East))",
        "next": "eventually[0, 90] (b in East)",
        "new": {"formula": "eventually[0, 22] (b in Shelf)", "release": 18},
    }
    rule = {"one": "always (a not in Hall or b not in Hall)"} if as_formula else {}
    more = {} if as_formula else {"zones": {"Hall": {"capacity": 1}}}
    mission = loop(
        {"a": [12.5, 3], "b": [2, 1]}, spec | rule, horizon=90, groups={"G": ["b"]}, **more
    )
    run = trstl.simulate(mission, time_limit=1, stalls={"a": (20, 12)})
    assert run.verdict.satisfied
    assert not run.lost


@pytest.mark.parametrize(
    ("rule", "limit", "heading"),
    [
        ("always (a in South implies a.vx >= 0)", math.inf, 0),
        ("always[0, 60] (a not in South or a.vx + a.vy <= 0)", math.inf, -3 * math.pi / 4),
        ("not eventually (a in South and a.vy < 0)", math.inf, math.pi / 2),
        ("always (a in South implies a.vx >= -0.05)", math.inf, 0),
        ("always (a in South implies abs(a.vx) <= 0.1)", 0.1, None),
        ("always (a in South implies abs(a.vx) + abs(a.vy) <= 1)", math.sqrt(0.5), None),
        ("always ((4 <= a.x <= 10 and a.y <= 1.5) implies -0.3 <= a.vx <= 0.5)", 0.3, None),
    ],
)
def test_a_formula_is_read_as_a_zone(rule, limit, heading):
    mission = loop({"a": [1, 1]}, {"go": "eventually[0, 60] (a in East)", "rule": rule})
    (zone,) = written_zones(mission)
    assert (zone.robots, zone.max_speed) == (("a",), pytest.approx(limit))
    assert zone.one_way == (None if heading is None else pytest.approx(heading))
    assert zone.shape.contains([[4, 1.5], [10, 0], [3.9, 1], [5, 1.6]]).tolist() == [1, 1, 0, 0]


@pytest.mark.parametrize(
    "rule",
    [
        "always[0, 5] (a in South implies a.vx >= 0)",
        "always[5, 60] (a in South implies a.vx >= 0)",
        "always (a in South implies a.vx >= 0.2)",
        "always (a in South implies b.vx >= 0)",
        "always (a in South implies (a.vx >= 0 or a.vy >= 0))",
        "always (a in South implies a.ax <= 0.5)",
    ],
)
def test_a_formula_that_a_zone_would_not_stand_for_is_left_as_it_is(rule):
    spec = {"go": "eventually[0, 60] (a in East)", "rule": rule}
    assert not written_zones(loop({"a": [1, 1], "b": [2, 2]}, spec))


@pytest.mark.slow
def test_rules_that_are_formulas_get_a_promise_and_run_by_schedule():
    way = "(r in South implies r.vx <= 0) and (r in North implies abs(r.vx) <= 0.5)"
    spec = {"go": "exists r in G (eventually[0, 60] (r in East))"}
    spec["rules"] = f"forall r in G (always ({way}))"
    mission = loop({"a": [1, 1], "b": [2, 2]}, spec, WHEELED, groups={"G": ["a", "b"]})
    plan, run = results(mission)
    assert 30 < plan.verdict.robustness.holdup.value < 45
    assert run.promised.total > 25


@pytest.mark.slow
def test_a_robot_that_waits_in_a_one_way_aisle_meets_the_formula_exactly():
    spec = {name: f"eventually[0, 60] ({name} in East)" for name in "ab"}
    spec["way"] = "forall r in G (always (r in South implies r.vx >= 0))"
    mission = loop({"a": [3, 0.8], "b": [1.5, 0.7]}, spec, groups={"G": ["a", "b"]})
    run = trstl.simulate(mission, stalls={"a": (6.2, 2.3)})
    assert speeds(run.trace, "b")[inside(mission, run.trace, "b", "South")].min() == 0
    assert run.verdict.satisfied


@pytest.mark.slow
def test_a_mission_that_only_the_zones_rule_out_is_not_called_infeasible():
    zones = {name: {"one_way": math.pi} for name in ("North", "South")}
    mission = loop({"a": [1, 1]}, "eventually[0, 60] (a in East)", zones=zones)
    plan = trstl.plan(mission)
    assert (plan.status, plan.trace) == ("timeout", None)
    assert "No way was found for 'a' that keeps the site's rules" in plan.notes[0]
    assert trstl.simulate(mission, duration=2).trace.rows(["a.x"]).max() < 4


@pytest.mark.slow
def test_no_linear_program_widens_a_plan_through_a_zone():
    more = {"zones": {"South": {"max_speed": 0.3}}, "objective": {"kind": "spatial"}}
    plan = trstl.plan(loop({"a": [1, 1]}, "eventually[0, 60] (a in East)", **more))
    assert plan.verdict.satisfied


def test_a_mission_with_zones_that_needs_mpc_is_refused():
    mission = loop({"a": [1, 1]}, "eventually[0, 9] (a.vx >= 0.5)", zones={"South": {"one_way": 0}})
    with pytest.raises(InputError, match="Zones and lanes need a schedule"):
        trstl.simulate(mission)


@pytest.mark.slow
@pytest.mark.parametrize("robot", [CART, WHEELED])
def test_robots_keep_to_the_lanes_their_directions_and_their_limits(robot):
    spec = {"a": "eventually[0, 60] (a in East)", "b": "eventually[0, 60] (b in Shelf)"}
    mission = replace(loop({"a": [1, 4], "b": [8, 0.75]}, spec, robot), lanes=RING)
    for one in results(mission, stalls={"a": (9, 3)}):
        assert speeds(one.trace, "a")[inside(mission, one.trace, "a", "South")].max() <= 0.5
        assert inside(mission, one.trace, "b", "North").any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robot", "stalls"),
    [(WHEELED, {"a": (1.79, 0.49), "b": (5.48, 0.15)}), (CART, {"b": (25.55, 26.05)})],
    ids=["two that are rerouted at once keep their order", "none overshoots the end of its path"],
)
def test_robots_that_cannot_back_out_of_their_lanes_survive_stalls(robot, stalls):
    goals = {"a": "East", "b": "East", "c": "Shelf"}
    spec = {name: f"eventually[0, 60] ({name} in {goal})" for name, goal in goals.items()}
    mission = replace(loop({"a": [1, 1], "b": [2, 2], "c": [1, 4]}, spec, robot), lanes=RING)
    assert trstl.simulate(mission, stalls=stalls).verdict.satisfied
