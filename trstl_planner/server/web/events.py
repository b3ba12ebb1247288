"""The latest events, numbered, as server-sent events."""

import asyncio
import contextlib
import itertools
import time
from collections import deque
from collections.abc import Iterable

from aiohttp import web

from trstl_planner.executive.events import Event
from trstl_planner.json_text import to_json
from trstl_planner.server.web.answers import Refusal
from trstl_planner.server.web.limits import LIMITS

#: Seconds between comments in a quiet stream, which keep proxies from closing it.
_HEARTBEAT = 5.0
_GAP = {"kind": "gap", "sentence": "Some events are missing here. Read the state and orders again."}


class EventLog:
    def __init__(self) -> None:
        self._texts: deque[bytes] = deque(maxlen=LIMITS.kept_events)
        #: From the clock, so that no id of an earlier server is taken for one of these.
        self._last = time.time_ns() // 1000
        self._news = asyncio.Event()
        self._streams = 0

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            self._last += 1
            self._texts.append(f"id: {self._last}\ndata: {to_json(vars(event))}\n\n".encode())
            self._news.set()
            self._news = asyncio.Event()

    def _after(self, seen: int) -> bytes:
        count, kept = self._last - seen, len(self._texts)
        if 0 <= count <= kept:
            return b"".join(itertools.islice(self._texts, kept - count, None))
        return b"".join([f"data: {to_json(_GAP)}\n\n".encode(), *self._texts])

    async def stream(
        self, request: web.Request, seen: int | None, latest: int, follows: bool
    ) -> web.StreamResponse:
        """The events after the one that was `seen`, or with none the `latest` few."""
        if self._streams >= LIMITS.streams:
            raise Refusal(429, f"{LIMITS.streams} streams of events are open already.")
        seen = self._last - min(latest, len(self._texts)) if seen is None else seen
        headers = {"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        response = web.StreamResponse(headers=headers)
        self._streams += 1
        try:
            await response.prepare(request)
            while True:
                text, seen, news = self._after(seen), self._last, self._news
                await asyncio.wait_for(response.write(text or b":\n\n"), LIMITS.transfer_time)
                if not follows:
                    break
                with contextlib.suppress(asyncio.TimeoutError):
                    await asyncio.wait_for(news.wait(), _HEARTBEAT)
        except (asyncio.TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        finally:
            self._streams -= 1
        return response
