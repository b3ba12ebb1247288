"""Which robot a job's violation is told of."""

import itertools

import pytest

import trstl_planner as trstl

PLACES = {
    "late": [0, 0, 5, 5, 5, 5, 5, 5, 9],
    "without the load": [0, 9, 9, 9, 9, 9, 9, 9, 9],
    "passes by": [3, 5, 7, 8, 8, 8, 8, 8, 8],
}


@pytest.mark.parametrize("order", list(itertools.permutations(PLACES)))
def test_it_is_the_one_that_misses_the_deadline(order):
    names = dict(zip("abc", order, strict=True))
    job = "((r not in Drop) until[0, 6] (r in Pick)) and eventually[0, 6] (r in Drop)"
    mission = trstl.build_mission(
        {
            "dt": 1,
            "horizon": 8,
            "regions": {"Pick": {"x": [4.5, 5.5]}, "Drop": {"x": [8.5, 9.5]}},
            "agents": {name: {"start": [0], "max_accel": 99} for name in names},
            "groups": {"G": list(names)},
            "spec": f"exists r in G ({job})",
        }
    )
    trace = trstl.make_trace(range(9), {f"{name}.x": PLACES[kind] for name, kind in names.items()})
    found = trstl.evaluate(mission, trace).violation
    assert (found.predicate, found.time) == (f"{'abc'[order.index('late')]} in Drop", 6)
