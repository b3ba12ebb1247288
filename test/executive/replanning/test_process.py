import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from trstl_planner.executive.replanning.process import SolverProcess
from trstl_planner.mission.loader import parse_mission
from trstl_planner.synthesis.results import Options, ReplanRequest

TEXT = """
dt: 0.5
horizon: 5
agents: {a: {start: [0], max_accel: 1}}
spec: always[4, 5] (a.x >= 1)
"""
START = ReplanRequest(0, np.zeros((1, 3)))
pytestmark = pytest.mark.slow


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def ask(solver, request=START, limit=30.0):
    solver.submit(request, limit)
    return until(solver.poll)


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.fixture(scope="module")
def solver():
    solver = SolverProcess(parse_mission(TEXT), Options(progress=lambda _: None), 10, grace=1.0)
    yield solver
    pid = solver.pid
    solver.close()
    assert is_gone(pid)


def test_it_plans_in_another_process_and_ignores_ctrl_c(solver):
    assert ask(solver).trajectory.rows[-1, 0] >= 1
    pid = solver.pid
    assert pid != os.getpid()
    os.kill(pid, signal.SIGINT)
    assert ask(solver).trajectory is not None
    assert solver.pid == pid


def test_an_exception_is_an_answer(solver):
    assert ask(solver, ReplanRequest(0, None)).error
    assert ask(solver).trajectory is not None


def test_it_is_restarted_after_dying_in_a_solve(solver):
    ask(solver)
    restarts, pid = solver.restarts, solver.pid
    os.kill(pid, signal.SIGSTOP)
    solver.submit(START, 30.0)
    assert solver.poll() is None
    os.kill(pid, signal.SIGKILL)
    assert "died" in until(solver.poll).error
    assert ask(solver).trajectory is not None
    assert solver.restarts == restarts + 1


def test_a_solve_that_hangs_is_ended(solver):
    ask(solver)
    pid = solver.pid
    os.kill(pid, signal.SIGSTOP)
    answer = ask(solver, ReplanRequest(0, np.zeros((100_000, 3))), limit=0.05)
    assert answer.cut_off
    assert "overran" in answer.error
    assert ask(solver).trajectory is not None
    assert is_gone(pid)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux resumes a suspended helper")
def test_it_dies_with_a_parent_that_is_killed():
    script = f"""
import time, numpy
from trstl_planner.executive.replanning.process import *
from trstl_planner.mission.loader import parse_mission
solver = SolverProcess(parse_mission({TEXT!r}), Options(), 10)
solver.submit(ReplanRequest(0, numpy.zeros((1, 3))), 30)
while not solver.poll():
    time.sleep(0.01)
print(solver.pid, flush=True)
time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        try:
            pid = int(parent.stdout.readline())
            os.kill(pid, signal.SIGSTOP)  # It must end even if it is not reading its socket.
        finally:
            parent.kill()
    assert until(lambda: is_gone(pid))
