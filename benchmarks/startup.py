"""How soon the command answers when there is little to do."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 9


def median_seconds(*arguments: str) -> float:
    seconds = []
    for _ in range(RUNS):
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds)


def run() -> None:
    print("| command | wall time | beside `import numpy` |\n|---|---|---|")
    baseline = median_seconds("-c", "import numpy")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        log.write_text("time,x\n" + "".join(f"{t},{t % 7}\n" for t in range(100)))
        commands = {
            "`trstl --help`": ["--help"],
            "`trstl monitor`, 100 samples": ["monitor", str(log), "--spec", "F[0,9] (x > 5)"],
        }
        for name, arguments in commands.items():
            seconds = median_seconds("-m", "trstl_planner", *arguments)
            print(f"| {name} | {seconds:.2f} s | {seconds / baseline:.1f} times |")


if __name__ == "__main__":
    run()
