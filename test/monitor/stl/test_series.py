"""The series is `evaluate` at every sample."""

import math
import random

import numpy as np
import pytest
from support.formulas import random_formula, random_trace

from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.monitor.stl.series import MEASURES, series

CASES = 12


@pytest.mark.slow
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
