"""The web server's copy of the running mission, and its way to the executive."""

import asyncio
import contextlib
import itertools
import math
import pickle
import time
from collections.abc import Callable

from trstl_planner.executive.commands import AnyCommand, Decision
from trstl_planner.json_text import to_json
from trstl_planner.mission.model import Mission
from trstl_planner.server.messages import OrderRecord, Update
from trstl_planner.server.web.answers import Refusal
from trstl_planner.server.web.events import EventLog
from trstl_planner.server.web.limits import LIMITS


class Fleet:
    """These three are there once `current` has returned."""

    mission: Mission
    as_planned: Mission
    latest: Update

    def __init__(self, send: Callable[[tuple[int, AnyCommand]], None]) -> None:
        self._send, self._numbers = send, itertools.count()
        self._pending: dict[int, asyncio.Future[Decision]] = {}
        self._heard, self._has_left_waiting = asyncio.Event(), asyncio.Event()
        self._heard_at = -math.inf
        self._state_text: str | None = None
        self.orders: dict[str, OrderRecord] = {}
        self.events = EventLog()

    def take(self, update: Update) -> None:
        if update.mission:
            self.mission, self.orders = pickle.loads(update.mission), {}
            self.as_planned = self.mission.with_deviations()
        for name, record in update.orders.items():
            if record:
                self.orders[name] = record
            else:
                self.orders.pop(name, None)
        self.latest, self._state_text, self._heard_at = update, None, time.monotonic()
        self.events.add(update.events)
        self._heard.set()
        if update.state["state"] == "waiting":
            self._has_left_waiting.clear()
        else:
            self._has_left_waiting.set()
        for number, decision in update.answers.items():
            self._pending.pop(number).set_result(decision)

    async def current(self) -> None:
        """Raises unless what is known is up to date."""
        if not self._heard.is_set():
            await _wait(self._heard, LIMITS.silence)
        if time.monotonic() > self._heard_at + LIMITS.silence:
            raise Refusal(503, "The planner does not answer, or cannot finish a write.")

    async def started(self) -> None:
        """Give a mission that waits for its first plan the time to start."""
        if not self._has_left_waiting.is_set():
            await _wait(self._has_left_waiting, LIMITS.start_time)
        await self.current()

    @property
    def state_text(self) -> str:
        self._state_text = self._state_text or to_json(self.latest.state)
        return self._state_text

    async def ask(self, command: AnyCommand, is_urgent: bool = False) -> Decision:
        if len(self._pending) >= LIMITS.pending + is_urgent * LIMITS.pending:
            raise Refusal(429, f"{LIMITS.pending} commands wait for an answer already.")
        number = next(self._numbers)
        self._pending[number] = decided = asyncio.get_running_loop().create_future()
        self._send((number, command))
        if not (await asyncio.wait([decided], timeout=LIMITS.answer_time))[0]:
            raise Refusal(503, "The planner has not answered. Send the same request again.")
        return decided.result()


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(asyncio.TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)
