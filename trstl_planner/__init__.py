"""Plan and monitor multi-robot STL missions for the most tolerance of timing error.

The names in `__all__` are the Python API; the modules below may change. Times are in seconds and
lengths in metres. Bad input raises `InputError`, and a solver's failure `SolverError`. A mission
that cannot be met is a result, not an exception.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from trstl_planner.api.closed_loop import ClosedLoop, closed_loop
    from trstl_planner.api.missions import build_mission, load_mission, with_objective
    from trstl_planner.api.monitoring import (
        evaluate,
        evaluate_over_time,
        format_formula,
        guarantee,
        online_monitor,
        stress,
    )
    from trstl_planner.api.planning import plan, risk, simulate, stress_promise, tradeoff
    from trstl_planner.api.reports import write_orders, write_report
    from trstl_planner.api.traces import make_trace, read_trace, shift, write_trace
    from trstl_planner.errors import InputError, SolverError, TrstlError
    from trstl_planner.mission.model import Mission
    from trstl_planner.monitor.delay.stress import Stress
    from trstl_planner.monitor.guarantee import Guarantee
    from trstl_planner.monitor.online.monitor import OnlineMonitor
    from trstl_planner.monitor.verdict import Verdict
    from trstl_planner.sim.risk import Risk
    from trstl_planner.sim.simulate import Execution
    from trstl_planner.synthesis.results import Plan
    from trstl_planner.traces.trace import Trace

    Flight, Promise = Execution, Guarantee

__all__ = [
    "ClosedLoop",
    "Execution",
    "Flight",
    "Guarantee",
    "InputError",
    "Mission",
    "OnlineMonitor",
    "Plan",
    "Promise",
    "Risk",
    "SolverError",
    "Stress",
    "Trace",
    "TrstlError",
    "Verdict",
    "build_mission",
    "closed_loop",
    "evaluate",
    "evaluate_over_time",
    "format_formula",
    "guarantee",
    "load_mission",
    "make_trace",
    "online_monitor",
    "plan",
    "read_trace",
    "risk",
    "shift",
    "simulate",
    "stress",
    "stress_promise",
    "tradeoff",
    "with_objective",
    "write_orders",
    "write_report",
    "write_trace",
]

#: Earlier names, which keep working.
_ALIASES = {"Flight": "Execution", "Promise": "Guarantee"}
#: Where the names are looked for, the quickest to import first.
_HOMES = (
    "errors",
    "api.traces",
    "api.monitoring",
    "api.missions",
    "api.planning",
    "api.closed_loop",
    "api.reports",
)


def __getattr__(name: str) -> object:
    """Import on first use, so that the command starts fast and a monitor loads no solver."""
    if name in __all__:
        name = _ALIASES.get(name, name)
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
