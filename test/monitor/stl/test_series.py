"""The series is `evaluate` at every sample."""

import math
import random

import numpy as np
import pytest
from support.formulas import random_formula, random_trace, trace_of

from trstl_planner.logic.parser import parse
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.series import MEASURES, predicate_truths, series

CASES = 12


@pytest.mark.parametrize(
    "options", [{}, {"before": "cut", "after": "hold"}, {"continuous": True}], ids=str
)
def test_each_row_is_the_verdict_at_that_time(options):
    rng = random.Random(7)
    for _ in range(CASES // (6 if "continuous" in options else 1)):
        tasks = {name: random_formula(rng, 2, dt=0.5) for name in "ab"}
        trace = random_trace(rng, 10, dt=0.5)
        signals = series(tasks, trace, **options).signals
        for row in rng.sample(range(len(trace)), 4):
            verdict = evaluate(tasks, trace, at=trace.times[row], **options)
            expected = {"satisfied": verdict.satisfied}
            expected |= {f"satisfied_{n}": task.satisfied for n, task in verdict.tasks.items()}
            for name in MEASURES:
                measure = getattr(verdict.robustness, name.removesuffix("_is_bound"))
                known = name.endswith("_is_bound") and not math.isnan(measure.value)
                expected[name] = measure.is_bound if known else measure.value
            found = [signals[name][row] for name in expected]
            np.testing.assert_allclose(found, np.array([*expected.values()], float), atol=1e-7)


def test_predicates_over_time():
    truths = predicate_truths(parse("x > 0 until x >= 2"), trace_of(x=[0, 1, 2]))
    assert {p.text: list(v) for p, v in truths.items()} == {"x > 0": [0, 1, 1], "x >= 2": [0, 0, 1]}
