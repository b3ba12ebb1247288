"""One set of tests for every solver that is installed. No answer is taken on trust."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.models import market_split, mixed_model, worst_miss

from trstl_planner.errors import InputError, SolverError
from trstl_planner.milp.model import Model
from trstl_planner.milp.outcome import Limits
from trstl_planner.milp.pulp_solver import available
from trstl_planner.milp.solve import check_solver, solve

INSTALLED = ["highs", *available()]
pytestmark = pytest.mark.slow
every_solver = pytest.mark.parametrize("solver", INSTALLED)


@every_solver
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_the_one_found_by_enumeration(solver, seed):
    model, best = mixed_model(seed)
    solution = solve(model, solver)
    assert solution.outcome == "optimal"
    assert worst_miss(model, solution.values) < 1e-6
    assert [model.matrices().cost @ solution.values, solution.bound] == pytest.approx([best] * 2)


@every_solver
@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize("is_integer", [False, True])
def test_feasible_and_infeasible_are_told_apart(solver, cost, is_integer):
    model = Model()
    x = (model.add_integers if is_integer else model.add_variables)(2, 0, 9)
    model.add_cost(x, cost)
    model.add_row(x, [2, 2], 3, 3)
    assert solve(model, solver).outcome == ("infeasible" if is_integer else "optimal")
    model.add_row(x, [1, 1], lower=2)
    solution = solve(model, solver)
    assert (solution.outcome, solution.values, solution.bound) == ("infeasible", None, math.inf)


@every_solver
def test_a_row_with_no_variable_can_be_infeasible(solver):
    model = Model()
    model.add_variables(1, 0, 1)
    model.add_row([], [], lower=1)
    assert solve(model, solver).outcome == "infeasible"


@every_solver
@pytest.mark.parametrize("with_slack", [False, True])
def test_a_time_out_is_neither_optimal_nor_infeasible(solver, with_slack):
    model = market_split(with_slack)
    solution = solve(model, solver, Limits(seconds=0.3))
    assert solution.outcome in ("feasible", "unknown")
    assert solution.bound <= 1e-6
    assert solution.outcome == "unknown" or worst_miss(model, solution.values) < 1e-4


@pytest.mark.parametrize("solver", [s for s in INSTALLED if s in ("highs", "pulp-highs", "cbc")])
def test_a_node_limit_gives_a_point_that_is_not_called_optimal(solver):
    model = market_split(with_slack=True)
    solution = solve(model, solver, Limits(nodes=1))
    assert solution.outcome == "feasible"
    assert worst_miss(model, solution.values) < 1e-4


def test_a_model_that_rounding_leaves_undecided_is_no_failure():
    """HiGHS 1.16 ends this one as 'Unknown'. One such LP must not cost a search its plan."""
    model = Model()
    x = model.add_variables(3, -1e6, 1e6, [-1, -1e5, 1e-3]).tolist()
    model.add_row(x, [10, -0.1, 0.01], lower=-1e3)
    model.add_row(x, [-1e6, 1e-6, 1e7], lower=1e-3)
    model.add_row(x, [1e7, -1e-4, -1e8], lower=0.1)
    assert solve(model).outcome in ("unknown", "infeasible", "optimal")


def test_names():
    assert {"highs", "pulp-highs"} <= set(INSTALLED)
    assert solve(mixed_model(0)[0], "HiGHS").outcome == "optimal"
    with pytest.raises(InputError, match=r"Did you mean 'gurobi'\? Available here: highs, .*pulp-"):
        check_solver("gurobbi")
    with pytest.raises(InputError, match=r"'MIPCL_CMD' is not installed.* Available here: highs"):
        solve(mixed_model(0)[0], "MIPCL_CMD")


def with_a_broken_solver(folder, script, code):
    """Run Python with a command-line solver that is this shell script."""
    program = folder / "gurobi_cl"
    program.write_text(f'#!/bin/sh\n[ "$#" = 0 ] && exit 0\n{script}\n')
    program.chmod(0o755)
    (folder / "tmp").mkdir()
    setup = (
        "from support.models import mixed_model; from trstl_planner.milp.solve import *\n"
        "model = mixed_model(0)[0]; check_solver('GUROBI_CMD')\n"
    )
    env = os.environ | {
        "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": os.pathsep.join(sys.path),
        "TMPDIR": str(folder / "tmp"),
    }
    return subprocess.run(
        [sys.executable, "-c", setup + code], env=env, capture_output=True, text=True, timeout=60
    )


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    for _ in range(100):
        if not stat.exists() or stat.read_text().rpartition(")")[2].split()[0] == "Z":
            return False
        time.sleep(0.05)
    return True


def test_a_solver_that_ignores_its_limit_is_ended_and_the_next_solve_works(tmp_path):
    result = with_a_broken_solver(
        tmp_path,
        f"echo $$ > {tmp_path}/pid; exec sleep 100",
        "print(solve(model, 'GUROBI_CMD', Limits(1)).outcome, solve(model, 'pulp-highs').outcome)",
    )
    assert (result.stdout, result.stderr) == ("unknown optimal\n", "")
    assert not is_running(int((tmp_path / "pid").read_text()))
    assert list((tmp_path / "tmp").iterdir()) == []


def test_a_solver_ends_when_its_caller_is_killed(tmp_path):
    result = with_a_broken_solver(
        tmp_path,
        f"echo $$ > {tmp_path}/pid; kill -9 $(cat {tmp_path}/caller); exec sleep 100",
        f"import os; print(os.getpid(), file=open('{tmp_path}/caller', 'w'), flush=True)\n"
        "solve(model, 'GUROBI_CMD')",
    )
    assert result.returncode == -9
    assert not is_running(int((tmp_path / "pid").read_text()))


def test_a_solver_that_fails_is_an_error_and_not_infeasible(tmp_path):
    result = with_a_broken_solver(tmp_path, "exit 1", "solve(model, 'GUROBI_CMD')")
    assert f"{SolverError.__name__}: The solver 'GUROBI_CMD' failed" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("raise ImportError('no such thing')", "unexpected error: ImportError: no such thing"),
        ("", "unexpected error: AttributeError: module 'pulp' has no attribute"),
        ("import os; os._exit(7)", "process died with exit status 7."),
    ],
)
def test_a_fault_in_the_solvers_process_is_reported_as_what_it_is(tmp_path, source, words):
    (tmp_path / "pulp.py").write_text(source)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-m", "trstl_planner", "plan", "corner", "--solver", "cbc"]
    result = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)
    assert words in result.stderr
    assert "Traceback" not in result.stderr
    assert "memory" not in result.stderr
