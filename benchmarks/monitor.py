"""The monitor beside RTAMT's offline monitor, and how it grows. Run it with `python -m`.

RTAMT is optional (`pip install rtamt`). It gives the spatial robustness at every time, while
`evaluate` gives the verdict and all seven measures at the first, with explanations.
"""

from __future__ import annotations

import importlib.util
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from trstl_planner.logic.parser import parse
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import DoubleIntegrator
from trstl_planner.world.shapes import Shape

T = TypeVar("T")
SAMPLES = 1_000_000


def nested(width: int, samples: int) -> str:
    """A response property whose outer window spans the trace, in a syntax that both tools read."""
    inner = f"(x >= 0.5) -> (eventually[0:{width}] (always[0:{width // 5}] (y >= -0.5)))"
    return f"always[0:{samples - 1 - width - width // 5}] ({inner})"


def noisy_sines(samples: int) -> Trace:
    times, noise = np.arange(float(samples)), np.random.default_rng(0).normal(0, 0.05, (2, samples))
    return Trace(times, {"x": np.sin(times / 37) + noise[0], "y": np.cos(times / 11) + noise[1]})


def timed(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The median CPU time, and the result."""
    spent = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        spent.append(time.process_time() - start)
    return float(np.median(spent)), result


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def rtamt_seconds(text: str, trace: Trace, expected: float) -> float:
    """RTAMT is given the inner formula, since its time grows with a window's width."""
    import rtamt

    outer, inner = text.split(" ", 1)
    specification = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in trace.signals:
        specification.declare_var(name, "float")
    specification.spec = inner
    specification.parse()
    data = {"time": list(range(len(trace)))} | {n: v.tolist() for n, v in trace.signals.items()}
    seconds, values = timed(lambda: specification.evaluate(data), repeats=1)
    found = min(value for _, value in values[: int(outer[9:-1]) + 1])
    if abs(found - expected) > 1e-9:
        raise RuntimeError(f"RTAMT's spatial robustness is {found}, and ours is {expected}")
    return seconds


def circling(agents: int, steps: int) -> tuple[Mission, Trace]:
    """Agents on circles, ten to a row, each round a pillar of its own."""
    rng, times = np.random.default_rng(0), np.arange(steps) * 0.1
    fleet, pillars, signals = {}, {}, {}
    for number in range(agents):
        name, (y, x) = f"r{number}", 3.0 * np.array(divmod(number, 10))
        angle = (rate := rng.uniform(0.3, 1)) * times + rng.uniform(0, 6)
        cos, sin = np.cos(angle), np.sin(angle)
        states = {"x": x + cos, "y": y + sin, "vx": -rate * sin, "vy": rate * cos}
        signals |= {f"{name}.{state}": values for state, values in states.items()}
        fleet[name] = DoubleIntegrator(name, (x, y), (0, 0), 1, radius=0.2)
        pillars[f"P{number}"] = Shape.box((x - 0.2, x + 0.2), (y - 0.2, y + 0.2))
    floor = Shape.box((-2, 29), (-2, 29))
    return Mission(0.1, 1, fleet, {"spec": parse("true")}, {}, pillars, floor), Trace(
        times, signals
    )


def run() -> None:
    print("| monitor | seconds | peak MB | ratio |\n|---|---|---|---|")
    trace, first = noisy_sines(SAMPLES), None
    for width in (100, 10_000):
        text = nested(width, SAMPLES)
        work = partial(evaluate, parse(text), trace)
        seconds, verdict = timed(work)
        if first is not None:
            ratio = f"{seconds / first:.1f} times the time for windows of 100"
        elif importlib.util.find_spec("rtamt"):
            theirs = rtamt_seconds(text, trace, verdict.robustness.spatial.value)
            ratio = f"{theirs / seconds:.0f} times as fast as RTAMT ({theirs:.1f} s)"
        else:
            ratio = "RTAMT is not installed"
        first = first or seconds
        what = f"{SAMPLES:,} samples, nested windows of {width:,}"
        print(f"| {what} | {seconds:.2f} | {peak_megabytes(work):.0f} | {ratio} |")
    small = timed(partial(least_clearance, *circling(10, 10_000)))[0]
    work = partial(least_clearance, *circling(100, 10_000))
    seconds = timed(work, repeats=1)[0]
    what, ratio = "clearance, 100 agents and obstacles, 10,000 steps", f"{seconds / small:.0f}"
    print(
        f"| {what} | {seconds:.2f} | {peak_megabytes(work):.0f} | {ratio} times the time for 10 |"
    )


if __name__ == "__main__":
    run()
