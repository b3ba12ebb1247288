"""A busy stream of orders with no deadlines."""

import random

import pytest

from benchmarks import grids
from trstl_planner import build_mission, simulate
from trstl_planner.fleet.settings import ORDERS

pytestmark = pytest.mark.slow


def busy_hall(robots=12, orders=40):
    rng, free = random.Random(0), grids.pillars(12)
    cells = rng.sample(grids.largest_part(free), robots + 30)
    fields = grids.layout(free, cells[:robots], cells[robots:])
    ends = (rng.sample(list(fields["regions"]), 2) for _ in range(orders))
    stream = {f"o{k}": {"pick": pick, "drop": drop} for k, (pick, drop) in enumerate(ends)}
    return build_mission({**fields, "orders": stream})


def test_deliveries_are_sooner_for_routing_delayed_robots_again(monkeypatch):
    ours = simulate(busy_hall(), random_stalls=(60, 2)).verdict
    monkeypatch.setitem(vars(ORDERS), "hastened", 0)
    plain = simulate(busy_hall(), random_stalls=(60, 2)).verdict
    assert ours.satisfied and plain.satisfied and ours.clearance.distance > 0
    assert ours.kpis.service_time < plain.kpis.service_time


def test_every_idle_robot_is_parked_though_a_replan_sends_only_one(monkeypatch):
    def ends():
        trace = simulate(busy_hall(6, 1), duration=60).trace
        return [trace.rows([f"r{k}.x", f"r{k}.y"])[[0, -1]] for k in range(6)]

    moved = [bool((first != last).any()) for first, last in ends()]
    monkeypatch.setitem(vars(ORDERS), "parked_robots", 0)
    assert [bool((first != last).any()) for first, last in ends()] == moved
    assert sum(moved) > 3
