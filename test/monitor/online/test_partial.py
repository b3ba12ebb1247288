import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from support.formulas import random_formula

from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.online.monitor import OnlineMonitor
from trstl_planner.monitor.online.partial import PartialMonitor
from trstl_planner.monitor.stl.offline import satisfies
from trstl_planner.traces.trace import Trace

ATOMS = ["a.x > 0", "b in Right", "a.x + b.x >= 0", "at_least(2, a, b) in Right"]


@pytest.mark.slow
def test_a_verdict_holds_whatever_the_unknown_samples_were():
    base = build_mission(
        {
            "dt": 1,
            "horizon": 5,
            "regions": {"Right": {"x": [0, 9]}},
            "agents": {name: {"start": [0], "max_accel": 1} for name in "ab"},
            "spec": {f"atom{i}": text for i, text in enumerate(ATOMS)},
        }
    )
    rng, column, decided = random.Random(0), base.signals.index("b.x"), 0
    for _ in range(60):
        formula = random_formula(rng, atoms=tuple(base.tasks.values()), widest=2)
        mission = replace(base, tasks={"task": formula})
        rows = np.array([rng.choices([-2.0, 2.0], k=len(base.signals)) for _ in range(6)])
        unknown = rng.sample(range(6), rng.choice([0, 2]))
        rows[unknown, column] = np.nan
        partial = PartialMonitor(mission)
        for row in rows:
            partial.feed(row)
        verdict, failed = partial.tasks["task"], partial.violated_in(rows)
        decided += bool(unknown) and verdict is not None
        for values in itertools.product([-3.0, 3.0], repeat=len(unknown)):
            rows[unknown, column] = values
            whole = OnlineMonitor(formula, base.regions, 1)
            truth = [whole.feed(dict(zip(base.signals, row, strict=True))) for row in rows][-1]
            assert verdict == truth or (unknown and verdict is None)
            if failed:
                trace = Trace.from_rows(base.signals, rows, 1)
                assert satisfies(formula, trace, base.regions, 1) is False
    assert decided > 10
