"""The arguments that say how to plan, checked."""

import math
from typing import get_args

from trstl_planner.errors import InputError
from trstl_planner.milp.solve import check_solver
from trstl_planner.synthesis.results import Encoding, Options


def options_of(
    encoding: Encoding, solver: str, time_limit: float | None, duration: float | None
) -> Options:
    if encoding not in get_args(Encoding):
        raise InputError(f"encoding is 'levels' or 'paper', not {encoding!r}.")
    for name, seconds in (("time_limit", time_limit), ("duration", duration)):
        if seconds is not None and not 0 < seconds < math.inf:
            raise InputError(f"{name} must be a finite time above 0 s, not {seconds}.")
    check_solver(solver)
    return Options(encoding, solver, time_limit, duration)
