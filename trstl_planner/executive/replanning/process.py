"""The replanner in a process of its own, so that a solve that hangs or dies delays no command."""

import contextlib
import dataclasses
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable

from trstl_planner.executive.replanning.solver import Answer, InlineSolver
from trstl_planner.mission.model import Mission
from trstl_planner.processes import Helper, HelperDied, freeze_imports
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options, ReplanRequest

#: Seconds that a new process may take to load the mission.
_START_LIMIT = 120.0
#: Seconds between a process's end and the next one's start.
_RESTART_PAUSE = 0.1
#: Seconds between checks that an idle process is alive.
_IDLE_CHECK = 0.2
#: Commands matter more than plans, so the solver yields the CPU to the process that sends them.
_NICENESS = 2


class SolverProcess:
    """A `Solver` whose process is replaced when it dies, or takes twice its limit plus `grace`.

    The process is a fresh interpreter, since a fork would copy the locks of the middleware's and
    the solver's threads. A thread here does all the waiting, so only `wait` and `close` block.
    """

    latency_steps = 1

    def __init__(
        self, mission: Mission, options: Options, end: int | None, grace: float = 1.0
    ) -> None:
        self.mission = mission
        self.options = dataclasses.replace(options, progress=None)
        self.end = end
        self.memory = InlineSolver(mission, self.options, end).memory
        self.restarts = 0
        self._grace = grace
        # Pickling on the thread would fail if the mission cached a property meanwhile.
        self._pickled = pickle.dumps(mission)
        self._requests: queue.SimpleQueue[tuple[ReplanRequest, float] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Answer] = queue.SimpleQueue()
        self._helper: Helper | None = None
        self._closed, self._is_idle = threading.Event(), threading.Event()
        self._is_idle.set()
        self._thread = threading.Thread(target=self._supervise, name="solver", daemon=True)
        self._thread.start()

    @property
    def pid(self) -> int | None:
        """The solver's process, if there is one at this moment."""
        helper = self._helper
        return None if helper is None else helper.pid

    def submit(self, request: ReplanRequest, time_limit: float) -> None:
        self._is_idle.clear()
        self._requests.put((request, time_limit))

    def wait(self, seconds: float) -> None:
        """For the answer to the last request, if it has not come."""
        self._is_idle.wait(seconds)

    def poll(self) -> Answer | None:
        try:
            return self._answers.get_nowait()
        except queue.Empty:
            return None

    def for_mission(self, mission: Mission) -> "SolverProcess":
        end = run_length(mission, self.options.duration)
        return SolverProcess(mission, self.options, end, self._grace)

    def close(self) -> None:
        self._closed.set()
        if helper := self._helper:
            helper.kill()
        self._requests.put(None)
        self._thread.join()

    def _supervise(self) -> None:
        while True:
            try:
                helper = self._helper = Helper.spawn()
                if not self._closed.is_set():
                    helper.call(_load, self._pickled, self.options, self.end, seconds=_START_LIMIT)
                    self._serve(helper)
            except (HelperDied, OSError) as error:
                cause = f"the solver's process did not start ({str(error) or 'it ended'})"
                with contextlib.suppress(queue.Empty):
                    self._requests.get_nowait()
                    self._answers.put(Answer(None, 0.0, error=cause))
            finally:
                if self._helper:
                    self._helper.stop()
                self._helper = None
            if self._closed.wait(_RESTART_PAUSE):
                return
            self.restarts += 1

    def _serve(self, helper: Helper) -> None:
        """Pass requests and answers along until the process ends."""
        while not helper.has_ended():
            try:
                request = self._requests.get(timeout=_IDLE_CHECK)
            except queue.Empty:
                continue
            if request is None:
                return
            began = time.monotonic()
            try:
                answer = helper.call(*request, seconds=2 * request[1] + self._grace)
            except TimeoutError:
                answer = Answer(
                    None, time.monotonic() - began, True, "the solver overran its limit"
                )
            except HelperDied:
                answer = Answer(None, time.monotonic() - began, error="the solver's process died")
            except Exception as error:  # The robots need an answer, whatever went wrong.
                answer = Answer(None, 0.0, error=f"{type(error).__name__}: {error}")
            self._is_idle.set()
            self._answers.put(answer)


def _load(mission: bytes, options: Options, end: int | None) -> Callable[..., Answer]:
    """Runs in the helper."""
    os.nice(_NICENESS)
    solver = InlineSolver(pickle.loads(mission), options, end)  # This imports the planner.
    freeze_imports()
    return solver.solve
