"""PuLP in a helper process, so that a time limit and Ctrl-C hold whatever the solver does.

CBC can run far past its limit, and most solvers' libraries print, or ignore signals.
Idle helpers are kept for the next solve.
"""

from __future__ import annotations

import atexit
import contextlib
import importlib
import os
import signal
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from trstl_planner.errors import SolverError, TrstlError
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
    except MemoryError:
        raise SolverError("The solver ran out of memory.") from None
    except HelperDied:
        raise SolverError(f"The solver's process died{_cause_of_death(helper)}.") from None
    finally:
        if helper and helper.status is None:
            idle.append(helper)


def _cause_of_death(helper: Helper | None) -> str:
    status = helper.status if helper else None
    if status is None:
        return ""
    if status == -signal.SIGKILL:
        return ": it was killed, which the system does when it is out of memory"
    return f": {signal.strsignal(-status)}" if status < 0 else f" with exit status {status}"


@atexit.register
def _stop_idle() -> None:
    for helper in _idle.pop(os.getpid(), []):
        helper.stop()


def _load_pulp() -> Callable[..., object]:
    """In the helper: a call names a function of `pulp_solver`."""
    warnings.simplefilter("ignore")
    return _call


def _call(function: str, *arguments: object) -> object:
    """Any error comes back as one of ours, since a library's own may not survive pickling."""
    try:
        solver = importlib.import_module("trstl_planner.milp.pulp_solver")
        return getattr(solver, function)(*arguments)
    except (TrstlError, MemoryError):
        raise
    except Exception as error:
        raise SolverError(
            f"The solver's process met an unexpected error: {type(error).__name__}: {error}"
        ) from None
