"""HiGHS, called directly with arrays: going through PuLP costs more than most of our solves."""

from __future__ import annotations

import math
from collections.abc import Mapping

import highspy
import numpy as np

from trstl_planner.deadline import is_interrupted
from trstl_planner.errors import SolverError
from trstl_planner.milp.model import Matrices
from trstl_planner.milp.outcome import Limits, Solution

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kIterationLimit, _Status.kInterrupt)
_LONG_LP_ROWS = 20_000
# Every model that we build has a bounded cost, so the second of these means the first.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
#: Our linear programs are small and well scaled, and solve in under half the time like this.
_QUICK_LP: Mapping[str, str | int] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
}
#: Our MILPs ask only for a feasible point, and come here when the primal heuristics have failed.
#: Releases of HiGHS that lack one of these options pass over it.
_LEAN_MIP: Mapping[str, bool | int] = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
_CAREFUL: Mapping[str, str | int] = {"presolve": "choose", "simplex_scale_strategy": 2}


def solve(matrices: Matrices, limits: Limits) -> Solution:
    highs = _load(matrices, limits)
    # Python hears Ctrl-C only while it runs, so a solve that may be long calls back into it.
    if matrices.integer.any():
        highs.cbMipInterrupt.subscribe(_stop_if_interrupted)
    elif len(matrices.row_lower) > _LONG_LP_ROWS:
        highs.cbSimplexInterrupt.subscribe(_stop_if_interrupted)
    if not matrices.integer.any():
        _run_with(highs, _QUICK_LP)
    if highs.getModelStatus() not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt):
        _run_with(highs, _CAREFUL)
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _INFEASIBLE:
        return Solution("infeasible", bound=math.inf)
    if status == _Status.kUnknown:
        return Solution("unknown")
    if status != _Status.kOptimal and status not in _STOPPED:
        raise SolverError(f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'.")
    values = np.array(highs.getSolution().col_value)
    if status == _Status.kOptimal:
        return Solution("optimal", values, info.objective_function_value)
    bound = info.mip_dual_bound if matrices.integer.any() else -math.inf
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        return Solution("feasible", values, bound)
    return Solution("unknown", bound=bound)


def _stop_if_interrupted(event: highspy.highs.HighsCallbackEvent) -> None:
    if is_interrupted():
        event.interrupt()


def release_threads() -> None:
    """End HiGHS's worker threads, which a forked process would wait for in vain."""
    highspy.Highs.resetGlobalScheduler(True)


def _run_with(highs: highspy.Highs, options: Mapping[str, str | int]) -> None:
    highs.clearSolver()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.run()


def _load(matrices: Matrices, limits: Limits) -> highspy.Highs:
    highs = highspy.Highs()
    # `threads` is left alone: HiGHS fails every solve after it changes within a process.
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", float(limits.seconds))
    if matrices.integer.any():
        highs.setOptionValue("mip_feasibility_tolerance", 1e-7)
        for name, value in _LEAN_MIP.items():
            highs.setOptionValue(name, value)
        if limits.nodes is not None:
            highs.setOptionValue("mip_max_nodes", limits.nodes)
    status = highs.passModel(
        len(matrices.cost),
        len(matrices.row_lower),
        len(matrices.weights),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        matrices.cost,
        matrices.lower,
        matrices.upper,
        matrices.row_lower,
        matrices.row_upper,
        matrices.starts.astype(np.int32),
        matrices.columns.astype(np.int32),
        matrices.weights,
        matrices.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: its numbers may be too large.")
    return highs
