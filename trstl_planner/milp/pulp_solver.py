"""Any solver that PuLP reaches. This is the only importer of PuLP, and works on 2.9 to 4.

Wrappers report a time-out as "optimal" or "infeasible", and hand back points that break the rows.
So a claim made after the time limit is not believed, and every point is checked.
"""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pulp

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError, SolverError, did_you_mean
from trstl_planner.milp.model import Matrices
from trstl_planner.milp.outcome import Limits, Solution

#: Each short name's PuLP solvers, of which the first that is available is used, and its package.
_FRIENDLY = {
    "pulp-highs": (("HiGHS", "HiGHS_CMD"), "highspy"),
    "cbc": (("PULP_CBC_CMD", "COIN_CMD"), "'pulp[cbc]'"),
    "scip": (("SCIP_PY", "SCIP_CMD"), "pyscipopt"),
    "gurobi": (("GUROBI", "GUROBI_CMD"), "gurobipy"),
    "cplex": (("CPLEX_PY", "CPLEX_CMD"), "cplex"),
}
#: A switch that is 1e-6 short of 1 loosens its row by 1e-6·M, so integers are held tighter.
_SETTINGS: dict[str, dict[str, Any]] = {
    "HiGHS": {"mip_feasibility_tolerance": 1e-7},
    "GUROBI": {"IntFeasTol": 1e-8, "FeasibilityTol": 1e-8, "DualReductions": 0},
    "SCIP_PY": {"options": ["numerics/feastol=1e-7"]},
}
_NODE_LIMITS = {"HiGHS": "mip_max_nodes", "GUROBI": "NodeLimit"}
_NODE_LIMITS |= dict.fromkeys(("PULP_CBC_CMD", "COIN_CMD", "SCIP_PY", "SCIP_CMD"), "maxNodes")
#: How far a point may miss a row, relative to the size of its terms. CBC prints eight digits.
_TOLERANCE = 1e-5
#: The share of the time, and the most seconds, that are kept for passing the answer back.
_KEPT_SHARE, _KEPT_SECONDS = 0.1, 2.0


@dataclass(frozen=True)
class _Report:
    """What the wrapper says, before it is checked."""

    claim: Literal["optimal", "infeasible", "stopped", "undefined"]
    bound: float = -math.inf


@cache
def resolve(name: str) -> str:
    """PuLP's name for an available solver, or an InputError that lists those there are."""
    own = [known for known in pulp.listSolvers() if known.casefold() == name.casefold()]
    candidates, package = _FRIENDLY.get(name.casefold(), (own, ""))
    if found := next(filter(_is_available, candidates), None):
        return found
    if candidates:
        cause = f"The solver '{name}' is not installed, or has no licence."
        cause += f" Try: pip install {package}." if package else ""
    else:
        cause = f"Unknown solver '{name}'.{did_you_mean(name, ['highs', *_FRIENDLY])}"
    raise InputError(f"{cause} Available here: {', '.join(['highs', *available()])}.")


def available() -> list[str]:
    """The solvers that can be used here, by their short names where they have one."""
    short = {own: name for name, (owns, _) in _FRIENDLY.items() for own in owns}
    usable = (short.get(own, own) for own in pulp.listSolvers() if _is_available(own))
    return sorted(set(usable), key=lambda name: (name not in _FRIENDLY, name))


@cache
def _is_available(name: str) -> bool:
    try:
        return bool(_solver(name, Limits()).available())
    except Exception:  # Each wrapper fails in its own way without its library or its licence.
        return False


def _solver(name: str, limits: Limits) -> Any:
    settings = {"msg": False, **_SETTINGS.get(name, {})}
    if math.isfinite(limits.seconds):
        # GLPK takes whole seconds.
        settings["timeLimit"] = max(1, int(limits.seconds)) if "GLPK" in name else limits.seconds
    if limits.nodes is not None and name in _NODE_LIMITS:
        settings[_NODE_LIMITS[name]] = limits.nodes
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # PuLP 3, of the CBC that it bundles.
        return pulp.getSolver(name, **settings)


def solve(matrices: Matrices, name: str, limits: Limits) -> Solution:
    """Minimise. The solver is only asked to keep to the time: `pulp_process` enforces it."""
    began = time.monotonic()
    own = resolve(name)
    problem, variables = _problem(matrices)
    built = time.monotonic()
    # The wrapper takes about as long to load the model as it took to build.
    seconds = (
        limits.seconds - min(_KEPT_SHARE * limits.seconds, _KEPT_SECONDS) - 2 * (built - began)
    )
    if seconds <= 0:
        return Solution("unknown")
    report = _run(problem, _solver(own, replace(limits, seconds=seconds)), name)
    is_late = time.monotonic() - built >= seconds
    values = _checked_point(matrices, variables)
    if values is not None:
        if report.claim == "optimal" and not is_late:
            return Solution("optimal", values, float(matrices.cost @ values))
        return Solution("feasible", values, report.bound)
    if is_late or (report.claim == "stopped" and limits.nodes is not None):
        return Solution("unknown", bound=report.bound)
    if report.claim == "infeasible":
        return Solution("infeasible", bound=math.inf)
    if report.claim != "optimal" and matrices.cost.any():
        # It may mean "infeasible or unbounded", and with no cost that has one meaning.
        left = replace(limits, seconds=limits.seconds - (time.monotonic() - began))
        bare = solve(replace(matrices, cost=np.zeros_like(matrices.cost)), name, left)
        if bare.values is None:
            return Solution(
                bare.outcome, bound=math.inf if bare.outcome == "infeasible" else -math.inf
            )
    raise SolverError(f"The solver '{name}' ended as '{report.claim}' with no valid solution.")


def _run(problem: Any, solver: Any, name: str) -> _Report:
    try:
        result = problem.solve(solver)
    except Exception as error:  # Each solver's library has its own errors, such as for its licence.
        # PuLP 3 has no entry for the status that HiGHS ends with at a node limit.
        if isinstance(error, KeyError) and solver.name == "HiGHS":
            return _Report("stopped")
        raise SolverError(f"The solver '{name}' failed: {error}") from None
    if isinstance(result, int):  # PuLP 3. Later versions return an object.
        status, bound = pulp.LpStatus[result], None
        if status == "Optimal" and problem.sol_status != pulp.LpSolutionOptimal:
            status = "Stopped"
        if solver.name == "HiGHS" and problem.isMIP():
            bound = problem.solverModel.getInfo().mip_dual_bound
    else:
        # A command's bound is scraped from its log, and can be any number there.
        status = result.status.name
        bound = None if isinstance(solver, pulp.LpSolver_CMD) else result.best_bound
    if status in ("Optimal", "GapLimit", "Infeasible"):  # No gap is set but the solver's own.
        return _Report("infeasible" if status == "Infeasible" else "optimal")
    if status in ("Undefined", "Unbounded", "NumericalError"):
        return _Report("undefined")
    return _Report("stopped", bound if bound is not None and math.isfinite(bound) else -math.inf)


def _checked_point(matrices: Matrices, variables: list[Any]) -> Floats | None:
    """The variables' values, if they meet the bounds, the rows and integrality."""
    values = np.array([variable.varValue for variable in variables], dtype=float)
    # A solver may leave out a variable that is zero, or that no row holds.
    values = np.where(np.isnan(values), np.clip(0.0, matrices.lower, matrices.upper), values)
    count = len(matrices.row_lower)
    rows = np.repeat(np.arange(count), np.diff(matrices.starts))
    terms = matrices.weights * values[matrices.columns]
    sums, sizes = np.bincount(rows, terms, count), np.bincount(rows, np.abs(terms), count)
    misses = (
        np.maximum(matrices.row_lower - sums, sums - matrices.row_upper) / (1 + sizes),
        np.maximum(matrices.lower - values, values - matrices.upper) / (1 + np.abs(values)),
        np.abs(values - np.round(values))[matrices.integer],
    )
    return values if all(np.all(miss <= _TOLERANCE) for miss in misses) else None


def _problem(matrices: Matrices) -> tuple[Any, list[Any]]:
    """Variable j is called x{j} and row i r{i}, since PuLP merges names such as r-1 and r_1."""
    problem = pulp.LpProblem("mission", pulp.LpMinimize)
    add = getattr(problem, "add_variable", pulp.LpVariable)
    linear = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    columns = zip(matrices.lower.tolist(), matrices.upper.tolist(), matrices.integer, strict=True)
    variables = [
        add(f"x{j}", _finite(low), _finite(high), "Integer" if is_integer else "Continuous")
        for j, (low, high, is_integer) in enumerate(columns)
    ]
    # A variable exists for PuLP only where it is written, and the cost cannot be empty.
    is_written = (matrices.cost != 0) | (
        np.bincount(matrices.columns, minlength=len(variables)) == 0
    )
    is_written[0] = True
    costs = [(variables[j], float(matrices.cost[j])) for j in np.flatnonzero(is_written)]
    problem.setObjective(linear(costs))
    weights, starts = matrices.weights.tolist(), matrices.starts.tolist()
    terms = [(variables[j], w) for j, w in zip(matrices.columns.tolist(), weights, strict=True)]
    limits = zip(matrices.row_lower.tolist(), matrices.row_upper.tolist(), strict=True)
    for i, (low, high) in enumerate(limits):
        used = [term for term in terms[starts[i] : starts[i + 1]] if term[1]]
        row = linear(used or [(variables[0], 0.0)])
        if low == high:
            problem.addConstraint(row == low, f"r{i}")
            continue
        if low > -math.inf:
            problem.addConstraint(row >= low, f"r{i}_low")
        if high < math.inf:
            problem.addConstraint(row <= high, f"r{i}")
    return problem, variables


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None


def write(matrices: Matrices, path: Path) -> None:
    """Write the model as LP if the path ends in .lp, and otherwise as MPS."""
    problem, _ = _problem(matrices)
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))
