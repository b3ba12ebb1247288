"""Which task, predicate and instant the monitor names."""

import numpy as np
import pytest
from support.formulas import trace_of

from trstl_planner.logic.parser import parse
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.verdict import Limit
from trstl_planner.world.shapes import Shape


def test_the_tightest_task_limits_each_measure():
    tasks = {
        "arrive": parse("always[5, 6] (a in Goal)"),
        "cool": parse("always[0, 3] (heat < 5.5)"),
    }
    trace = trace_of(a_x=np.minimum(range(12), 5), heat=range(12))
    robustness = evaluate(tasks, trace, {"Goal": Shape.box(x=(4, 9))}).robustness
    late = Limit("arrive", "a in Goal", 5, {"a.x": 5}, edge=4)
    assert robustness.async_late.limit == robustness.sync_late.limit == late
    assert robustness.async_both.limit == robustness.sync_both.limit == late
    early = Limit("cool", "heat < 5.5", 3, {"heat": 3}, edge=5)
    assert robustness.async_early.limit == robustness.sync_early.limit == early
    assert robustness.spatial.limit == Limit("arrive", "a in Goal", 5, {"a.x": 5})


@pytest.mark.parametrize(
    ("text", "predicate", "time"),
    [
        ("always (x < 3)", "x < 3", 3),  # The first failure, not the worst.
        ("eventually[0, 6] (x > 9)", "x > 9", 4),  # The nearest miss.
        ("x > 9 or y > 1", "y > 1", 0),
        ("always[0, 4] (x >= 3 implies eventually[0, 1] (y > 0))", "y > 0", 3),
        ("(x < 2) until[0, 6] (y > 0)", "x < 2", 2),
        ("(x < 9) until[0, 4] (y > 0)", "y > 0", 4),  # The deadline.
        ("(x < 4) until[0, 4] (y > 0)", "y > 0", 4),
        ("(x < 4) unless[0, 4] (y > 0)", "x < 4", 4),
        ("not ((x < 9) until (y > 0))", "y > 0", 6),
        ("eventually[6, 6] ((x < 4) since (x == 1))", "x < 4", 4),
        ("always[0, 99] (x < 3)", "x < 3", 3),
        ("false", "false", 0),
    ],
)
def test_when_a_violation_happened(text, predicate, time):
    trace = trace_of(x=[0, 1, 2, 3, 5, 2, 0], y=[0, 0, 0, 0, 0, 0, 1])
    violation = evaluate(parse(text), trace).violation
    assert (violation.predicate, violation.time) == (predicate, time)
    assert all(value == trace.signals[name][time] for name, value in violation.where.items())


def test_the_earliest_violation_among_tasks_is_named():
    tasks = {
        "late": parse("always (x < 3)"),
        "soon": parse("always (x < 1)"),
        "fine": parse("true"),
    }
    verdict = evaluate(tasks, trace_of(0.1, x=range(5)))
    assert verdict.violation == Limit("soon", "x < 1", 0.1, {"x": 1})
    assert [task.satisfied for task in verdict.tasks.values()] == [False, False, True]


def test_in_continuous_time_an_until_is_limited_between_samples_too():
    tasks, trace = {"t": parse("(x < 8) until[0, 10] (x > 4)")}, trace_of(x=range(20))
    found = evaluate(tasks, trace, continuous=True).robustness
    late, early = found.async_late.limit, found.async_early.limit
    assert (late.predicate, late.time) == ("x > 4", pytest.approx(8))
    assert (early.predicate, early.time) == ("x < 8", pytest.approx(4))
