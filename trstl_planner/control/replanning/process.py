"""The replanner in a process of its own, so that a solve that hangs or dies costs no command."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import multiprocessing
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection

from trstl_planner.control.replanning.solver import Answer, InlineSolver
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Options, ReplanRequest

#: Seconds that a new process may take to load the mission.
_START_LIMIT = 120.0
#: Seconds between a process's end and the next one's start.
_RESTART_PAUSE = 0.1
#: Seconds between checks that an idle process is alive.
_IDLE_CHECK = 0.2


class SolverProcess:
    """A `Solver` whose process is replaced when it dies, or takes twice its limit plus `grace`.

    The process is a fresh interpreter, since a fork would copy the locks of the middleware's and
    the solver's threads. A thread here does all the waiting, so no method but `close` blocks.
    """

    lead = 1

    def __init__(
        self, mission: Mission, options: Options, end: int | None, grace: float = 1.0
    ) -> None:
        self.mission = mission
        self.options = dataclasses.replace(options, progress=None)
        self.end = end
        self.memory = InlineSolver(mission, self.options, end).memory
        self.restarts = 0
        self._grace = grace
        self._greeting = pickle.dumps((mission, self.options, end))
        self._requests: queue.SimpleQueue[tuple[ReplanRequest, float] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._process: subprocess.Popen[bytes] | None = None
        self._deadline = math.inf
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="solver", daemon=True)
        self._thread.start()

    @property
    def pid(self) -> int | None:
        """The solver's process, if there is one at this moment."""
        process = self._process
        return None if process is None else process.pid

    def submit(self, situation: ReplanRequest, time_limit: float) -> None:
        self._requests.put((situation, time_limit))

    def poll(self) -> Answer | None:
        if time.monotonic() > self._deadline:
            self._kill()
        try:
            return self._answers.get_nowait()
        except queue.Empty:
            return None

    def close(self) -> None:
        self._closed.set()
        self._kill()
        self._requests.put(None)
        self._thread.join()

    def _kill(self) -> None:
        """End the process, and any solver that it has started in turn."""
        if (pid := self.pid) is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(pid, signal.SIGKILL)

    def _supervise(self) -> None:
        while True:
            ours, theirs = multiprocessing.Pipe()
            try:
                with theirs:
                    self._process = _spawn(theirs)
                if not self._closed.is_set():
                    self._greet(ours)
                    self._serve(ours, self._process)
            except (EOFError, OSError) as error:
                self._refuse(f"the solver's process did not start ({str(error) or 'it ended'})")
            finally:
                self._reap()
                ours.close()
            if self._closed.wait(_RESTART_PAUSE):
                return
            self.restarts += 1

    def _greet(self, connection: Connection) -> None:
        self._deadline = time.monotonic() + _START_LIMIT
        connection.send_bytes(self._greeting)
        connection.recv()
        self._deadline = math.inf

    def _serve(self, connection: Connection, process: subprocess.Popen[bytes]) -> None:
        """Pass requests and answers along until the process ends."""
        while process.poll() is None:
            try:
                request = self._requests.get(timeout=_IDLE_CHECK)
            except queue.Empty:
                continue
            if request is None:
                return
            began = time.monotonic()
            self._deadline = began + 2 * request[1] + self._grace
            try:
                connection.send(request)
                answer = connection.recv()
            except (EOFError, OSError):
                overran = time.monotonic() > self._deadline
                error = "the solver overran its limit" if overran else "the solver's process died"
                self._answers.put(Answer(None, time.monotonic() - began, overran, error))
                return
            self._deadline = math.inf
            self._answers.put(answer)

    def _refuse(self, error: str) -> None:
        """Answer the request that is waiting, if there is one."""
        with contextlib.suppress(queue.Empty):
            self._requests.get_nowait()
            self._answers.put(Answer(None, 0.0, error=error))

    def _reap(self) -> None:
        self._deadline = math.inf
        self._kill()
        process, self._process = self._process, None
        if process is not None:
            process.wait()


def _spawn(connection: Connection) -> subprocess.Popen[bytes]:
    """Start a worker in its own session, out of reach of the terminal's Ctrl-C."""
    socket = connection.fileno()
    return subprocess.Popen(
        [
            sys.executable,
            "-m",
            "trstl_planner.control.replanning.worker",
            str(socket),
            str(os.getpid()),
        ],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        pass_fds=[socket],
        start_new_session=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
