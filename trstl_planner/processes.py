"""Helper processes: PuLP's solvers, the replanner, parallel groups and the nodes of `trstl run`.

A helper leads its own session, so the terminal's Ctrl-C does not reach it, and killing its process
group also kills whatever it started. One socket joins it to its parent and carries pickled calls
and answers. Each side learns of the other's death from the end of that stream.
"""

from __future__ import annotations

import contextlib
import ctypes
import gc
import math
import os
import pickle
import queue
import selectors
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import IO, Any, NoReturn

from trstl_planner.deadline import time_left

#: Seconds between checks for Ctrl-C while waiting for an answer.
_POLL = 0.1
_PR_SET_PDEATHSIG = 1
_SIGEV_THREAD = 2
_SERVE = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as p; p._main(sys.argv[1])"


class HelperDied(Exception):
    """The helper ended before it answered."""


class Helper:
    """The parent's handle on a helper. Make one with `run`, `spawn` or `fork`, and `stop` it."""

    def __init__(self, pid: int, channel: socket.socket, reap: Callable[[], int]) -> None:
        self.pid = pid
        #: The exit status, once stopped.
        self.status: int | None = None
        self._channel, self._reap, self._scratch = channel, reap, ""

    @classmethod
    def run(
        cls,
        command: Sequence[str],
        environment: Mapping[str, str],
        stdout: IO[bytes] | int | None = None,
        stderr: IO[bytes] | None = None,
    ) -> Helper:
        """Start a program that ends when its standard input does: see `on_end_of_input`."""
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                command,
                env=environment,
                stdin=theirs.fileno(),
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        return cls(process.pid, ours, process.wait)

    @classmethod
    def spawn(cls, scratch: bool = False) -> Helper:
        """Start a fresh interpreter, which is safe among threads. What it prints is discarded.

        The first `call` passes a module-level factory and its arguments. The function that the
        factory returns answers all later calls. With `scratch`, the helper's temporary files go to
        a folder that is removed when it ends.
        """
        folder = tempfile.mkdtemp(prefix="trstl-") if scratch else ""
        environment = os.environ | ({"TMPDIR": folder, "TMP": folder} if scratch else {})
        command = [sys.executable, "-c", _SERVE, folder, *map(os.path.abspath, sys.path)]
        helper = cls.run(command, environment, subprocess.DEVNULL)
        helper._scratch = folder
        return helper

    @classmethod
    def fork(cls, function: Callable[..., object]) -> Helper:
        """Answer calls with `function` in a copy of this process: fast, but not among threads."""
        ours, theirs = socket.socketpair()
        with theirs:
            if (pid := os.fork()) == 0:
                try:
                    ours.close()
                    os.setsid()
                    _serve(theirs, function)
                finally:
                    os._exit(1)
        return cls(pid, ours, lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))

    def fileno(self) -> int:
        """Of the socket that is the helper's standard input."""
        return self._channel.fileno()

    def has_ended(self, wait: float = 0.0) -> bool:
        """Whether a helper that owes no answer has ended, or does within `wait` seconds."""
        return self.status is not None or bool(_readable([self], wait))

    def call(self, *arguments: object, seconds: float = math.inf) -> Any:
        """Return or raise what the helper's function does, or raise `HelperDied`.

        After `seconds` the helper is stopped and TimeoutError raised. Ctrl-C ends any finite limit
        at once, as `deadline` describes.
        """
        deadline = time.monotonic() + seconds
        self._send(arguments, seconds)
        return self._receive(deadline)

    def kill(self) -> None:
        """Kill the helper and its process group, without waiting. Any thread may call this."""
        for send in (os.kill, os.killpg) if self.status is None else ():
            with contextlib.suppress(ProcessLookupError, PermissionError):
                send(self.pid, signal.SIGKILL)

    def stop(self, grace: float = 0.0) -> None:
        """Give the helper `grace` seconds to end by itself, then kill it and clean up."""
        if self.status is not None:
            return
        try:
            if grace:
                with contextlib.suppress(OSError):
                    self._channel.shutdown(socket.SHUT_WR)
                self.has_ended(grace)
        finally:
            self.kill()
            self.status = self._reap()
            self._channel.close()
            if self._scratch:
                shutil.rmtree(self._scratch, ignore_errors=True)

    def _send(self, arguments: tuple[object, ...], seconds: float = math.inf) -> None:
        """A failure stops the helper. `_receive` reports it."""
        request = pickle.dumps(arguments)
        try:
            self._channel.settimeout(None if seconds == math.inf else max(seconds, _POLL))
            self._channel.sendall(request)
        except BaseException as error:
            self.stop()
            if not isinstance(error, OSError):
                raise

    def _receive(self, deadline: float = math.inf) -> Any:
        try:
            while self.status is not None or not _readable([self], min(time_left(deadline), _POLL)):
                if deadline < math.inf and time_left(deadline) <= 0:
                    raise TimeoutError
                if self.status is not None:
                    raise EOFError
            with self._channel.makefile("rb") as stream:
                answer, raised = pickle.load(stream)
        except BaseException as error:
            self.stop()
            if isinstance(error, (EOFError, ConnectionError, pickle.UnpicklingError)):
                raise HelperDied from None
            raise
        if raised:
            raise answer
        return answer


def forked_map(job: Callable[[int], Any], count: int, workers: int) -> list[Any]:
    """`[job(0), ..., job(count - 1)]` on forked helpers. What a dead one leaves is done here."""
    done: dict[int, Any] = {}
    waiting = list(reversed(range(count)))
    busy: dict[Helper, int] = {}
    with contextlib.ExitStack() as stack:

        def assign(helper: Helper) -> None:
            if waiting:
                index = waiting.pop()
                helper._send((index,))
                if helper.status is None:
                    busy[helper] = index

        for _ in range(min(workers, count) if workers > 1 else 0):
            helper = Helper.fork(job)
            stack.callback(helper.stop)
            assign(helper)
        while busy:
            for helper in _readable(busy, _POLL):
                index = busy.pop(helper)
                with contextlib.suppress(HelperDied):
                    done[index] = helper._receive()
                    assign(helper)
    return [done[index] if index in done else job(index) for index in range(count)]


def _readable(helpers: Iterable[Helper], seconds: float) -> list[Helper]:
    with selectors.DefaultSelector() as selector:
        for helper in helpers:
            selector.register(helper._channel, selectors.EVENT_READ, helper)
        return [key.data for key, _ in selector.select(seconds)]


def on_end_of_input(callback: Callable[[], None]) -> None:
    """In a program started by `Helper.run`: call back when the parent stops it, or dies."""

    def watch() -> None:
        while os.read(0, 1024):
            pass
        callback()

    threading.Thread(target=watch, daemon=True).start()


class _SignalEvent(ctypes.Structure):
    """Linux's `struct sigevent`, for a timer that calls a function in a thread of its own."""

    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 64),
    )


def end_within(seconds: int, status: int) -> None:
    """End this process with the status if it is still there after that time. Only Linux does.

    The timer is the C library's, so it also ends a call that hangs while it holds the GIL.
    """
    library = ctypes.CDLL(None) if sys.platform == "linux" else None
    if library is None or not hasattr(library, "timer_create"):
        return
    event = _SignalEvent(status, 0, _SIGEV_THREAD, ctypes.cast(library._exit, ctypes.c_void_p))
    timer, interval_and_delay = ctypes.c_void_p(), (ctypes.c_long * 4)(0, 0, seconds, 0)
    if library.timer_create(time.CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
        library.timer_settime(timer, 0, interval_and_delay, None)


def _main(scratch: str) -> NoReturn:
    channel = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _serve(channel, None, scratch)


def _serve(
    channel: socket.socket, function: Callable[..., Any] | None, scratch: str = ""
) -> NoReturn:
    """Answer calls. A thread reads them, so the parent's death is noticed even during one."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # A suspended helper has to resume before it can notice.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGCONT))
    requests: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            with channel.makefile("rb") as stream:
                while True:
                    requests.put(pickle.load(stream))
        finally:
            if scratch:
                shutil.rmtree(scratch, ignore_errors=True)
            os.killpg(0, signal.SIGKILL)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        arguments = requests.get()
        answer, raised = None, False
        try:
            if function is None:
                function = arguments[0](*arguments[1:])
            else:
                answer = function(*arguments)
        except Exception as error:
            if function is None:
                raise
            answer, raised = error, True
        with contextlib.suppress(ConnectionError):
            channel.sendall(pickle.dumps((answer, raised)))


def favour_real_time() -> None:
    """For a process whose main thread commands robots. A worker may then keep the interpreter from
    it for 0.1 ms, and not for the usual 5 ms, which it would lose at each call into C."""
    sys.setswitchinterval(1e-4)
    freeze_imports()


def freeze_imports() -> None:
    """Keep the garbage collector from scanning what is loaded, which takes it some 20 ms.

    It is for the project's own processes, before their real-time work. It acts once.
    """
    if not gc.get_freeze_count():
        gc.freeze()
