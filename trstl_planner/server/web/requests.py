"""The parts of a request, checked. A mistake is an `InputError`."""

import asyncio
import json
import re
from typing import Any

from aiohttp import web

from trstl_planner.errors import InputError
from trstl_planner.mission.validation.fields import Name
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.server.web.answers import Refusal
from trstl_planner.server.web.limits import LIMITS


async def body_of(request: web.Request) -> dict[str, Any]:
    """It is read as JSON whatever its stated type, since curl's default is a form's."""
    try:
        data = await asyncio.wait_for(request.read(), LIMITS.transfer_time)
    except asyncio.TimeoutError:
        raise Refusal(408, f"The body did not arrive within {LIMITS.transfer_time:g} s.") from None
    except web.HTTPRequestEntityTooLarge:
        raise Refusal(413, f"A body may have {LIMITS.body_bytes:,} bytes.") from None
    except web.RequestPayloadError:
        raise InputError("The body is not encoded as its headers say.") from None
    try:
        body = json.loads(data, object_pairs_hook=_with_unique_keys)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The body is not JSON: {error}.") from None
    if not isinstance(body, dict):
        raise InputError("The body must be one JSON object.")
    return body


def _with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"The key {key!r} is given twice.")
        found[key] = value
    return found


def checked_name(value: object, what: str) -> str:
    """As a mission file would have it, and fit for a path."""
    name: str = Name().read(Node(None if isinstance(value, bool) else value, path=what)).value
    if len(name) > LIMITS.name_length or name in (".", ".."):
        raise InputError(f"A name has at most {LIMITS.name_length} characters, and is not . or ..")
    return name


def name_in(request: web.Request) -> str:
    return checked_name(request.match_info["name"], "name")


def whole_number(text: str | None, what: str, least: int, most: int) -> int | None:
    if text is not None and not (re.fullmatch("[0-9]{1,19}", text) and least <= int(text) <= most):
        raise InputError(f"'{what}' must be a whole number from {least} to {most}, not {text!r}.")
    return None if text is None else int(text)


def choice(request: web.Request, key: str, options: tuple[str, ...]) -> str | None:
    if (word := request.query.get(key)) not in (None, *options):
        raise InputError(f"'{key}' must be one of {', '.join(options)}, not {word!r}.")
    return word
