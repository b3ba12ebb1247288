"""Running `trstl`: in this process for speed, or in its own where the streams matter."""

import contextlib
import io
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from trstl_planner.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "test" / "data"

#: One cart on a line, which can be in Goal from 2 s on. So it may be up to 2 s late.
CART = """\
dt: 0.5
horizon: 5
regions:
  Goal: {x: [1.9, 9]}
agents:
  cart: {start: [0], max_accel: 1}
spec: always[4, 5] (cart in Goal)
"""


@dataclass(frozen=True)
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        """All of stdout, as strict JSON."""

        def refuse(constant):
            raise ValueError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def trstl(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(word) for word in words])
    return Finished(status, out.getvalue(), err.getvalue())


def start_python(*words, env=(), **options):
    """A new interpreter that can import this checkout, with its streams piped unless given."""
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, *map(str, words)],
        env={**os.environ, "PYTHONPATH": path, **dict(env)},
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
    )


def finish(process):
    with process:
        try:
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    return Finished(process.returncode, out, err)


def saved(folder, text, name="mission.yaml"):
    path = folder / name
    path.write_text(text, encoding="utf-8")
    return path
