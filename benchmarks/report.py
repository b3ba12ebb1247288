"""The report of a large fleet: its size, and how quickly Chromium opens and plays it.

`python -m benchmarks.report` needs chromium and chromedriver on the PATH.
"""

import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from selenium import webdriver

import trstl_planner as trstl
from benchmarks import grids

ROBOTS, RUNS = 200, 5
#: Each script ends by calling its last argument. The second frame begins once the first is drawn.
_DRAWN = "const drawn = (then) => requestAnimationFrame(() => requestAnimationFrame(then));"
_OPENED = _DRAWN + "drawn(() => arguments[0](performance.now()));"
_SLID = (
    _DRAWN
    + """
    const [slider, began] = [document.querySelector("#sliders input"), performance.now()];
    slider.value = arguments[0] * slider.max;
    slider.dispatchEvent(new Event("input"));
    drawn(() => arguments[1](performance.now() - began));
"""
)
_COLOURED = """
    const poll = () => document.querySelector("#sliders[aria-busy=false]")
        ? arguments[0](performance.now()) : setTimeout(poll, 20);
    poll();
"""
_PLAYED = """
    const stamps = [];
    const frame = (now) => {
        stamps.push(now);
        if (document.getElementById("play").textContent === "Pause") requestAnimationFrame(frame);
        else arguments[0](stamps.slice(1).map((stamp, i) => stamp - stamps[i]));
    };
    document.getElementById("map").scrollIntoView({ block: "center" });
    document.getElementById("play").click();
    requestAnimationFrame(frame);
"""


def in_browser(page: Path, program: str, driver_program: str) -> Iterator[tuple[str, str]]:
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless", "disable-gpu", "no-sandbox", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    options.add_argument("--window-size=1280,1000")
    with webdriver.Chrome(options, webdriver.ChromeService(driver_program)) as driver:
        driver.set_script_timeout(120)
        run, opened, coloured = driver.execute_async_script, [], []
        for _ in range(RUNS):
            driver.get("about:blank")
            driver.get(page.as_uri())
            opened.append(run(_OPENED) / 1000)
            coloured.append(run(_COLOURED) / 1000)
        yield "opened and drawn, median / slowest", _pair(opened, "{:.2f} s")
        yield "the sliders in sight coloured, median / slowest", _pair(coloured, "{:.2f} s")
        frames = run(_PLAYED)
        slow = statistics.quantiles(frames, n=100)[-1]
        yield "playing the whole run", f"{1000 / statistics.mean(frames):.0f} frames a second"
        yield "a frame, at the 99th percentile", f"{slow:.0f} ms"
        slid = [run(_SLID, (1 + move) / RUNS) for move in range(RUNS)]
        yield "a slider's move judged and drawn, median / slowest", _pair(slid, "{:.0f} ms")


def _pair(values: list[float], form: str) -> str:
    return f"{form.format(statistics.median(values))} / {form.format(max(values))}"


def run() -> None:
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (program and (driver_program := shutil.which("chromedriver"))):
        print("The report's benchmark needs chromium and chromedriver on the PATH.")
        return
    mission = trstl.build_mission(grids.scattered(grids.warehouse(), ROBOTS).mission())
    mission = trstl.with_objective(mission, separation="ordered")
    trace = trstl.plan(mission, time_limit=10).trace
    print(f"| {ROBOTS} robots, {len(trace)} samples | result |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("report.html", "figure.png", "animation.gif"):
            path, began = Path(folder, name), time.process_time()
            trstl.write_report(path, mission, trace)
            size, seconds = path.stat().st_size / 1e6, time.process_time() - began
            print(
                f"| `{name}` | {size:.1f} MB, judged and written in {seconds:.1f} s of CPU time |"
            )
        for measure, result in in_browser(Path(folder, "report.html"), program, driver_program):
            print(f"| {measure} | {result} |", flush=True)


if __name__ == "__main__":
    run()
