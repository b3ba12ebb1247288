import itertools
import math

import numpy as np
import pytest

from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.loader import build_mission
from trstl_planner.mission.order_formula import order_formula
from trstl_planner.mission.orders import Order
from trstl_planner.monitor.stl.offline import satisfies
from trstl_planner.traces.trace import Trace

#: A robot's x and vx: standing in the pick, the drop, both or neither, and driving through both.
STATES = {"p": (0.5, 0), "d": (2.5, 0.04), "b": (1.5, 0), "-": (9, 0), ">": (1.5, 0.06)}


def site(dt=0.5, **keys):
    agents = {"a": {"start": [0, 0], "max_accel": 1}, "my cart": {"start": [0, 0], "max_accel": 1}}
    agents["a"]["capacity"] = 2
    regions = {"Pick": {"x": [0, 2]}, "Bay 3": {"x": [1, 3]}}
    return build_mission({"dt": dt, "agents": agents, "regions": regions, "orders": {}} | keys)


def holds(mission, formula, *words):
    rows = np.zeros((len(words[0]), 2, 6))
    for robot, word in enumerate(words):
        rows[:, robot, [0, 2]] = [STATES[letter] for letter in word]
    trace = Trace.from_rows(mission.signals, rows.reshape(-1, 12), mission.dt)
    return satisfies(formula, trace, mission.regions, mission.dt)


def is_served(word, release, load, unload, last):
    return any(
        set(word[start : start + load + 1]) <= set("pb")
        and set(word[later : later + unload + 1]) <= set("db")
        for start in range(release, len(word))
        for later in range(start + load, last - unload + 1)
    )


@pytest.mark.slow
@pytest.mark.parametrize(("dt", "groups"), [(0.5, {}), (0.1, {"all": ["my cart", "a"]})])
def test_the_formula_holds_just_when_one_robot_serves_the_order(dt, groups):
    mission, random, seen = site(dt, groups=groups), np.random.default_rng(1), []
    for release, load, unload, last in itertools.product((0, 3), (0, 1), (0, 2), (4, 8, 9, 13)):
        begin = max(release - 0.4, 0) * dt
        order = Order("Pick", "Bay 3", begin, last * dt - begin, 0.9 * load * dt, unload * dt)
        formula = read_task(order_formula(mission, order), mission)
        for _ in range(12):
            runs = random.choice(list(STATES), (2, 20), p=[0.2, 0.2, 0.03, 0.47, 0.1])
            words = ["".join(np.repeat(run, random.integers(1, 4, 20))[:20]) for run in runs]
            seen.append(any(is_served(word, release, load, unload, last) for word in words))
            assert holds(mission, formula, *words) == seen[-1], (order, words)
    assert 0.15 < np.mean(seen) < 0.85


@pytest.mark.parametrize(
    ("keys", "words", "expected"),
    [
        ({}, ("dddd-pp--dd---", "-" * 14), True),
        ({}, ("dddd-pp---dd--", "-" * 14), False),
        ({}, ("ppp---dd------", "-" * 14), False),
        ({}, ("----pp--------", "-------dd-----"), False),
        ({"size": 2}, ("-" * 14, "---pp--dd-----"), False),
        ({"size": 3}, ("---pp--dd-----", "-" * 14), False),
        ({"within": math.inf}, ("dddd-pp-----dd", "-" * 14), True),
        ({"within": math.inf}, ("ppp---dd---pp-", "-" * 14), False),
    ],
)
def test_a_robot_may_stand_on_the_drop_at_the_release(keys, words, expected):
    mission, times = site(), {"release": 1, "within": 4, "load_time": 0.5, "unload_time": 0.5}
    formula = read_task(order_formula(mission, Order("Pick", "Bay 3", **times | keys)), mission)
    assert holds(mission, formula, *words) is expected
