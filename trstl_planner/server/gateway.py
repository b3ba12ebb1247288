"""Joins an executive to a web server in a process of its own.

No client can therefore take time from the thread that commands the robots. A change is passed on
only once it is stored, so that a restart takes back nothing that a client has seen.
"""

import contextlib
import logging
import math
import os
import queue
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from functools import partial
from multiprocessing.connection import Connection

from trstl_planner.errors import InputError, TrstlError
from trstl_planner.executive.commands import Decision
from trstl_planner.executive.events import Event
from trstl_planner.executive.executive import Executive
from trstl_planner.processes import Helper
from trstl_planner.server.endpoint import Endpoint
from trstl_planner.server.messages import Update
from trstl_planner.server.updates import Updates

_log = logging.getLogger(__name__)

#: Seconds: between updates while no step begins, before a restart, and for the last answers.
_PERIOD, _RESTART_PAUSE, _GRACE = 0.2, 1.0, 2.0
#: A server that has left this many updates unread is replaced.
_MOST_UNREAD = 600


class _WebProcess:
    def __init__(self, endpoint: Endpoint, executive: Executive) -> None:
        """It waits until the server listens."""
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        self.helper = Helper.run([sys.executable, "-m", "trstl_planner.server.web"], environment)
        self._pipe, self._executive = Connection(os.dup(self.helper.fileno())), executive
        self.answers: deque[tuple[int, Decision]] = deque()
        self.outbox: queue.SimpleQueue[Update | None] = queue.SimpleQueue()
        self.is_new = True
        try:
            self._pipe.send(endpoint)
            found = self._pipe.recv()
        except (EOFError, OSError):
            found = TrstlError("The web server's process ended as it started.")
        if isinstance(found, TrstlError):
            self.stop()
            raise found
        self.port: int = found
        self._sender = threading.Thread(target=self._send, name="updates", daemon=True)
        self._sender.start()

    def _send(self) -> None:
        with contextlib.suppress(OSError):
            while update := self.outbox.get():
                self._pipe.send(update)
            self._pipe.send(None)

    def pass_commands(self) -> None:
        """Until the process ends."""
        with contextlib.suppress(EOFError, OSError):
            while True:
                number, command = self._pipe.recv()
                self._executive.submit(command).add_done_callback(partial(self._answer, number))

    def _answer(self, number: int, decided: Future[Decision]) -> None:
        self.answers.append((number, decided.result()))

    def stop(self) -> None:
        self.outbox.put(None)
        self.helper.stop()
        self._pipe.close()


class Gateway:
    """Call `exchange` after each tick, on the executive's thread. It never waits."""

    def __init__(self, executive: Executive, endpoint: Endpoint) -> None:
        self._executive, self._updates = executive, Updates(executive)
        self._web = _WebProcess(endpoint, executive)
        self._endpoint = Endpoint(endpoint.host, self._web.port, endpoint.token)
        self._events: list[Event] = []
        #: Each with its server, and the write that it waits for.
        self._held: deque[tuple[_WebProcess, int, Update]] = deque()
        self._last: tuple[int | None, float] = (None, -math.inf)
        self._is_closed = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="web", daemon=True)
        self._thread.start()

    @property
    def url(self) -> str:
        host = self._endpoint.host
        return f"http://{f'[{host}]' if ':' in host else host}:{self._endpoint.port}/"

    def _supervise(self) -> None:
        while not self._is_closed.is_set():
            self._web.pass_commands()
            self._web.stop()
            while not self._is_closed.wait(_RESTART_PAUSE):
                _log.warning("The web server has ended, and is started again.")
                with contextlib.suppress(TrstlError, InputError):
                    self._web = _WebProcess(self._endpoint, self._executive)
                    break

    def exchange(self, step: int | None = None, events: Iterable[Event] = ()) -> None:
        web, executive, wall = self._web, self._executive, time.monotonic()
        self._events += events
        is_due = step not in (None, self._last[0]) or wall >= self._last[1] + _PERIOD
        if is_due or web.answers:
            self._last = (self._last[0] if step is None else step), wall
            answers = dict(web.answers.popleft() for _ in range(len(web.answers)))
            update = self._updates.next(self._events, answers, web.is_new)
            self._held.append((web, executive.saves[0], update))
            self._events, web.is_new = [], False
        while self._held and self._held[0][1] <= executive.saves[1]:
            receiver, _, update = self._held.popleft()
            if receiver.outbox.qsize() < _MOST_UNREAD:
                receiver.outbox.put(update)
            else:
                receiver.helper.kill()

    def close(self) -> None:
        """After the executive has been closed, so that every request has its answer."""
        self._is_closed.set()
        self.exchange()
        for web, _, update in self._held:
            web.outbox.put(update)
        self._web.outbox.put(None)
        self._thread.join(_GRACE)
        self._web.helper.kill()
