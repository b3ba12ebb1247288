"""Who may ask, and how often. It also gives every failure the same form."""

import hmac
import logging
import time
from collections.abc import Awaitable, Callable
from functools import lru_cache
from typing import Any

from aiohttp import web
from yarl import URL

from trstl_planner.errors import InputError
from trstl_planner.server.endpoint import Endpoint, is_loopback
from trstl_planner.server.web.answers import Refusal
from trstl_planner.server.web.limits import LIMITS

_log = logging.getLogger(__name__)

#: They say nothing of the mission, and the console is where a token is entered.
_PUBLIC = ("/", "/openapi.json")
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}


class _TokenBucket:
    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst, self._left, self._time = rate, burst, burst, time.monotonic()

    def take(self, what: str) -> None:
        now = time.monotonic()
        self._left, self._time = min(self._left + (now - self._time) * self._rate, self._burst), now
        if self._left < 1:
            raise Refusal(429, f"One address may send {self._rate:g} {what} a second.")
        self._left -= 1


def _authority(url: str) -> tuple[str | None, int | None]:
    try:
        parsed = URL(url)
        return parsed.host, parsed.explicit_port
    except ValueError:
        return None, None


def guard(endpoint: Endpoint) -> Any:
    """The middleware."""

    @lru_cache(maxsize=4096)
    def buckets(address: str | None) -> tuple[_TokenBucket, _TokenBucket]:
        return _TokenBucket(*LIMITS.requests), _TokenBucket(*LIMITS.commands)

    def check(request: web.Request) -> None:
        own = _authority(f"http://{request.headers.get('Host', '')}")
        # A page can point a name of its own at this address. It cannot know a token.
        if not endpoint.token and not is_loopback(own[0] or ""):
            raise Refusal(403, "With no token, this server answers only as localhost.")
        is_command = request.method not in ("GET", "HEAD")
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
        is_foreign = origin is not None and (_authority(origin) != own or not own[0])
        if is_foreign or (is_command and site in ("cross-site", "same-site")):
            raise Refusal(403, "A page from another origin cannot use this server.")
        if endpoint.token and request.path not in _PUBLIC:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            pair = given.strip().encode(errors="replace"), endpoint.token.encode()
            if scheme.lower() != "bearer" or not hmac.compare_digest(*pair):
                reason = "Send the server's token, as 'Authorization: Bearer TOKEN'."
                raise Refusal(401, reason, WWW_Authenticate="Bearer")
        requests, commands = buckets(request.remote)
        if request.path not in _PUBLIC:
            requests.take("requests")
        # A flood of orders must not keep an operator from stopping the robots.
        if is_command and request.path != "/api/pause":
            commands.take("commands")

    @web.middleware
    async def guarded(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        try:
            check(request)
            return await handler(request)
        except Refusal as refusal:
            return refusal.response()
        except InputError as error:
            return Refusal(422, str(error)).response()
        except web.HTTPError as error:
            allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else {}
            reason = f"{error.reason}. /openapi.json describes the API."
            return Refusal(error.status, reason, **allowed).response()
        except ConnectionError:
            raise
        except Exception:
            _log.exception("%s %r failed", request.method, request.path)
            return Refusal(500, "A fault in trstl itself. Its log has more.").response()

    return guarded


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
