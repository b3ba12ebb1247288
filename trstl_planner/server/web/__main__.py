"""Run by `Gateway`, to which its standard input is a socket. It ends when that does."""

import asyncio
import contextlib
import logging
import os
import threading
from multiprocessing.connection import Connection

from aiohttp import web

from trstl_planner.errors import InputError
from trstl_planner.server.endpoint import Endpoint
from trstl_planner.server.web.fleet import Fleet
from trstl_planner.server.web.limits import LIMITS
from trstl_planner.server.web.routes import application

#: Commands and plans matter more than pages.
_NICENESS = 5


async def _serve(pipe: Connection) -> None:
    endpoint: Endpoint = pipe.recv()
    loop, fleet, ended = asyncio.get_running_loop(), Fleet(pipe.send), asyncio.Event()
    runner = web.AppRunner(
        application(fleet, endpoint), access_log=None, keepalive_timeout=LIMITS.idle_time
    )
    await runner.setup()
    try:
        await web.TCPSite(runner, endpoint.host, endpoint.port, reuse_address=True).start()
    except (OSError, UnicodeError) as error:
        cause = os.strerror(number) if (number := getattr(error, "errno", 0) or 0) > 0 else error
        pipe.send(InputError(f"Cannot listen on {endpoint.host}:{endpoint.port}: {cause}."))
        return
    pipe.send(runner.addresses[0][1])

    def receive() -> None:
        with contextlib.suppress(EOFError, OSError):
            while update := pipe.recv():
                loop.call_soon_threadsafe(fleet.take, update)
            # The answers in the last update have yet to be sent.
            loop.call_soon_threadsafe(loop.call_later, 0.2, ended.set)
            return
        os._exit(0)

    threading.Thread(target=receive, daemon=True).start()
    await ended.wait()


if __name__ == "__main__":
    os.nice(_NICENESS)
    # A malformed request is its sender's concern, and must not fill the log.
    logging.getLogger("aiohttp.server").disabled = True
    asyncio.new_event_loop().run_until_complete(_serve(Connection(os.dup(0))))
    os._exit(0)
