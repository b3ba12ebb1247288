"""The monitor beside RTAMT's offline monitor, and how it grows. Run it with `python -m`.

RTAMT is optional (`pip install rtamt`). It gives the spatial robustness at every time, while
`evaluate` gives the verdict and all seven measures at the first, with explanations.
"""

from __future__ import annotations

import importlib.util
import subprocess
import sys
import tempfile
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
from trstl_planner.traces.csv.file import write_csv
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


def with_rtamt(path: str, text: str) -> float:
    """The spatial robustness of a CSV file. RTAMT is given the inner formula, since its time grows
    with a window's width."""
    import rtamt

    outer, inner = text.split(" ", 1)
    _, x, y = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    specification = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in "xy":
        specification.declare_var(name, "float")
    specification.spec = inner
    specification.parse()
    values = specification.evaluate({"time": list(range(len(x))), "x": x.tolist(), "y": y.tolist()})
    return min(value for _, value in values[: int(outer[9:-1]) + 1])


def whole_command(trace: Trace, text: str) -> tuple[float, str]:
    """The wall time of `trstl monitor`, and how it compares with a program that uses RTAMT."""

    def wall_time(*words: str) -> tuple[float, str]:
        began = time.perf_counter()
        done = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
        return time.perf_counter() - began, done.stdout

    with tempfile.TemporaryDirectory() as folder:
        write_csv(path := f"{folder}/log.csv", trace)
        command = "-m", "trstl_planner", "monitor", path, "--spec", text
        ours = float(np.median([wall_time(*command)[0] for _ in range(3)]))
        if not importlib.util.find_spec("rtamt"):
            return ours, "RTAMT is not installed"
        theirs, found = wall_time("-m", "benchmarks.monitor", path, text)
    if abs(float(found) - evaluate(parse(text), trace).robustness.spatial.value) > 1e-9:
        raise RuntimeError(f"RTAMT's spatial robustness is {found}, and ours is not")
    return ours, f"{theirs / ours:.1f} times as fast as RTAMT ({theirs:.1f} s)"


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
    seconds, ratio = whole_command(trace, nested(100, SAMPLES))
    print(f"| the whole command, on a file of {SAMPLES:,} rows | {seconds:.2f} | | {ratio} |")
    for width in (100, 10_000):
        text = nested(width, SAMPLES)
        work = partial(evaluate, parse(text), trace)
        seconds = timed(work)[0]
        ratio = f"{seconds / first:.1f} times the time for windows of 100" if first else ""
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
    if sys.argv[1:]:
        print(with_rtamt(*sys.argv[1:]))
    else:
        run()
