"""The online monitor: the earliest verdict, and flat memory."""

import math
import pickle
import random

import pytest
from support.formulas import ATOMS, BOOLEAN, EVERY, FUTURE, random_formula, random_trace
from support.oracle import Oracle

from trstl_planner.errors import InputError
from trstl_planner.logic import tree
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

CASES = 100


def samples(trace):
    return [{n: v[row] for n, v in trace.signals.items()} for row in range(len(trace))]


def test_an_early_output_is_open():
    monitor = OnlineMonitor(parse("eventually[2,2] (x > 0)"), {}, 1.0)
    assert [monitor.feed({"x": x}) for x in (-1, -1, 4, -1)] == [None, None, True, True]


@pytest.mark.slow
@pytest.mark.parametrize("operators", [BOOLEAN + FUTURE, EVERY], ids=["future", "past too"])
def test_it_decides_exactly_when_the_definition_does(operators):
    rng = random.Random(len(operators))
    atoms = (*ATOMS, tree.Constant(True)) if operators == EVERY else ATOMS
    for _ in range(CASES):
        formula = random_formula(rng, 3, atoms, operators, endless=0.3)
        wait = rng.choice([0, 12])  # Long enough for the oldest samples to be dropped.
        formula = tree.Always(tree.Interval(wait, wait + 1), formula)
        trace, monitor = random_trace(rng, wait + 8), OnlineMonitor(formula, {}, 1.0)
        for count, sample in enumerate(samples(trace), 1):
            seen = Trace(trace.times[:count], {n: v[:count] for n, v in trace.signals.items()})
            verdict = monitor.feed(sample)
            if count > wait or verdict is not None:
                assert verdict == Oracle(formula, seen, after="open").satisfied(), show(formula)
            if verdict is not None:
                break


def test_a_past_sample_can_decide_a_later_instant():
    monitor = OnlineMonitor(parse("always[5, 9] once (x > 0)"), {}, 1.0)
    assert [monitor.feed({"x": x}) for x in (0, 1)] == [None, True]


def test_each_task_has_its_own_verdict():
    tasks = {"go": parse("eventually[0, 0.2] (a in Pad)"), "slow": parse("always (a.vx <= 1)")}
    monitor = OnlineMonitor(tasks, {"Pad": Shape.circle((0, 0), 1)}, 0.1)
    assert monitor.feed({"a.x": 0, "a.y": 1, "a.vx": 1}) is None
    assert monitor.tasks == {"go": True, "slow": None}
    assert monitor.feed({"a.x": 5, "a.y": 1, "a.vx": 2}) is False
    assert monitor.tasks == {"go": True, "slow": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "always eventually[0, 20] (x > 0)",
        "always (always[0, 100] (x > -1) or always[0, 100] (y < 1))",
        "always (x > 0 implies eventually (y > 0))",
        "(always (y < 1)) until (eventually (y > 1))",
        "always ((eventually (y > 0)) until (x > 0 and always (y < 5)))",
        "always (x > 0 implies (y < 1 since[1, inf) eventually[0, 2] (x > 0)))",
    ],
)
def test_memory_stays_flat(text):
    monitor, sizes = OnlineMonitor(parse(text), {}, 1.0), []
    for step in range(601):
        assert monitor.feed({"x": float(step % 10 == 0), "y": 0.0}) is None
        if step % 300 == 0:
            sizes.append(len(pickle.dumps(monitor)))
    assert sizes[2] <= sizes[1] + 20


def test_a_bad_sample_is_refused_and_changes_nothing():
    monitor = OnlineMonitor(parse("always[0, 1] (speed > 0)"), {}, 1.0)
    monitor.feed({"speed": 1, "unused": math.nan})
    with pytest.raises(InputError, match="'speed' is nan in sample 2"):
        monitor.feed({"speed": math.nan})
    with pytest.raises(InputError, match="Did you mean 'sped'"):
        monitor.feed({"sped": 1})
    assert monitor.feed({"speed": 1}) is True
