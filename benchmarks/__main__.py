"""Runs benchmarks, each in a new process, and writes their tables into `docs/performance.md`.

With no names it runs those that measure speed, which need an idle machine. `soak` stands for the
long runs that count failures.
"""

import os
import platform
import subprocess
import sys
from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path

from benchmarks.tables import with_tables
from trstl_planner.files import open_atomic

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
SPEED = (
    *("fleets", "order_stream", "deliveries", "job_stream", "kiva", "stalls", "velocity_bases"),
    *("real_time", "server", "closed_loop", "report", "planning", "monitor", "limits", "startup"),
)
SOAK = ("shift", "random_missions", "promise", "dead_ends", "people", "vehicles")


def machine() -> str:
    names = ("highspy", "pulp", "numpy", "shapely")
    cells = os.cpu_count(), platform.machine(), platform.python_version(), *map(version, names)
    rows = ("cores", "processor", "Python", *names), ("---",) * len(cells), cells
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def write(part: str, output: str) -> None:
    page = with_tables(PAGE.read_text("utf-8"), part, output)
    with open_atomic(PAGE) as file:
        file.write(page.encode())


def main() -> int:
    parser = ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="NAME", help=", ".join((*SPEED, *SOAK, "soak")))
    parser.add_argument("--kiva", metavar="FOLDER", help="the Kiva instances, for their table")
    args, failed = parser.parse_args(), []
    parts = SOAK if args.parts == ["soak"] else args.parts or SPEED
    if unknown := set(parts) - {*SPEED, *SOAK}:
        parser.error(f"there is no benchmark '{min(unknown)}'")
    write("machine", machine())
    for part in parts:
        if part == "kiva" and not args.kiva:
            print("The Kiva table is left as it is, since no folder was given.\n")
            continue
        command = [sys.executable, "-m", f"benchmarks.{part}", *[args.kiva] * (part == "kiva")]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        print(done.stdout, flush=True)
        try:
            done.check_returncode()
            write(part, done.stdout)
        except (subprocess.CalledProcessError, ValueError) as error:
            failed.append(f"The tables of {part} are left as they are: {error}")
    print(*failed, sep="\n", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
