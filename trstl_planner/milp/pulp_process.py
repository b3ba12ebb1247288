"""PuLP in a process of its own, so that a time limit and Ctrl-C hold whatever the solver does.

CBC can run far past its limit, and most solvers' libraries print, or ignore signals. A worker leads
its own process group, which is killed when it overruns. Idle workers are kept for the next solve,
and each ends, with whatever it started, as soon as its parent has gone.
"""

from __future__ import annotations

import atexit
import contextlib
import math
import os
import pickle
import queue
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trstl_planner.deadline import time_left
from trstl_planner.errors import SolverError, TrstlError
from trstl_planner.milp.model import Matrices
from trstl_planner.milp.outcome import Limits, Solution

#: How long past its limit a solver may take to hand over what it has, in seconds.
GRACE = 0.1
#: How often a wait for the worker looks whether Ctrl-C has ended it, in seconds.
_POLL = 0.1
_START = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import serve; serve(sys.argv[1])"


class _Worker:
    def __init__(self) -> None:
        self._folder = tempfile.mkdtemp(prefix="trstl-")
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, self._folder, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"TMPDIR": self._folder, "TMP": self._folder},
            start_new_session=True,
        )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: str, *arguments: object, seconds: float = math.inf) -> Any:
        """Call a function of `pulp_solver`. Raises TimeoutError after `seconds`."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        deadline = time.monotonic() + seconds
        try:
            pickle.dump((function, arguments), requests)
            requests.flush()
            with selectors.DefaultSelector() as selector:
                selector.register(answers, selectors.EVENT_READ)
                while not selector.select(max(min(time_left(deadline), _POLL), 0.0)):
                    if seconds < math.inf and time_left(deadline) <= 0:
                        raise TimeoutError
            answer = pickle.load(answers)
        except BaseException as error:
            self.stop()
            if isinstance(error, (EOFError, BrokenPipeError, pickle.UnpicklingError)):
                raise SolverError("The solver's process died. It may be out of memory.") from None
            raise
        if isinstance(answer, TrstlError):
            raise answer
        return answer

    def stop(self) -> None:
        with contextlib.suppress(OSError), self._process:
            if self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)
        shutil.rmtree(self._folder, ignore_errors=True)


#: By the process that started them, since a fork must not use its parent's.
_idle: defaultdict[int, list[_Worker]] = defaultdict(list)


@contextlib.contextmanager
def _worker() -> Iterator[_Worker]:
    idle = _idle[os.getpid()]
    try:
        worker = idle.pop()
    except IndexError:
        worker = _Worker()
    if not worker.is_alive:
        worker.stop()
        worker = _Worker()
    try:
        yield worker
    finally:
        if worker.is_alive:
            idle.append(worker)


@atexit.register
def _stop_idle() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.stop()


def check(name: str) -> None:
    """Raise an InputError unless PuLP has this solver. It leaves a worker ready."""
    with _worker() as worker:
        worker.call("resolve", name)


def available() -> list[str]:
    with _worker() as worker:
        return list(worker.call("available"))


def solve(matrices: Matrices, name: str, limits: Limits) -> Solution:
    """Return within the limit and `GRACE`. Only a new worker's start is always waited for."""
    deadline = time.monotonic() + limits.seconds
    with _worker() as worker:
        worker.call("resolve", name)
        left = replace(limits, seconds=deadline - time.monotonic())
        if left.seconds <= 0:
            return Solution("unknown")
        try:
            solution: Solution = worker.call(
                "solve", matrices, name, left, seconds=left.seconds + GRACE
            )
        except TimeoutError:
            return Solution("unknown")
    return solution


def serve(folder: str) -> None:
    """The worker: answer requests from standard input. What solvers print goes nowhere."""
    source, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    warnings.simplefilter("ignore")
    from trstl_planner.milp import pulp_solver

    requests: queue.SimpleQueue[tuple[str, tuple[object, ...]]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(source))
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            os.killpg(0, signal.SIGKILL)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = requests.get()
        try:
            answer = getattr(pulp_solver, function)(*arguments)
        except TrstlError as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()
