"""PuLP in a helper process, so that a time limit and Ctrl-C hold whatever the solver does.

CBC can run far past its limit, and most solvers' libraries print, or ignore signals.
Idle helpers are kept for the next solve.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from trstl_planner.errors import SolverError
from trstl_planner.milp.model import Matrices
from trstl_planner.milp.outcome import Limits, Solution
from trstl_planner.processes import Helper, HelperDied

#: How long past its limit a solver may take to hand over what it has, in seconds.
GRACE = 0.1
#: By the process that started them, since a fork must not use its parent's.
_idle: defaultdict[int, list[Helper]] = defaultdict(list)


def check(name: str) -> None:
    """Raise an InputError unless PuLP has this solver. It leaves a helper ready."""
    with _helper() as helper:
        helper.call("resolve", name)


def solve(matrices: Matrices, name: str, limits: Limits) -> Solution:
    """Return within the limit and `GRACE`. Only a new helper's start is always waited for."""
    deadline = time.monotonic() + limits.seconds
    with _helper() as helper, contextlib.suppress(TimeoutError):
        helper.call("resolve", name)
        left = replace(limits, seconds=deadline - time.monotonic())
        if left.seconds > 0:
            return helper.call("solve", matrices, name, left, seconds=left.seconds + GRACE)
    return Solution("unknown")


@contextlib.contextmanager
def _helper() -> Iterator[Helper]:
    idle = _idle[os.getpid()]
    helper = None
    with contextlib.suppress(IndexError):
        helper = idle.pop()
    if helper and helper.has_ended():
        helper.stop()
        helper = None
    try:
        if helper is None:
            helper = Helper.spawn(scratch=True)
            helper.call(_load_pulp)
        yield helper
    except (HelperDied, MemoryError):
        raise SolverError("The solver's process died. It may be out of memory.") from None
    finally:
        if helper and helper.status is None:
            idle.append(helper)


@atexit.register
def _stop_idle() -> None:
    for helper in _idle.pop(os.getpid(), []):
        helper.stop()


def _load_pulp() -> Callable[..., object]:
    """In the helper: a call names a function of `pulp_solver`."""
    warnings.simplefilter("ignore")
    from trstl_planner.milp import pulp_solver

    return lambda function, *arguments: getattr(pulp_solver, function)(*arguments)
