"""Where the server listens, and the token that it asks for."""

import importlib.util
import ipaddress
import os
from dataclasses import dataclass, field

from trstl_planner.errors import InputError, TrstlError
from trstl_planner.files import read_text

LOOPBACK, TOKEN_VARIABLE = "127.0.0.1", "TRSTL_TOKEN"
_LAST_PORT = 65535


@dataclass(frozen=True)
class Endpoint:
    host: str
    #: 0 takes a free one.
    port: int
    token: str | None = field(repr=False)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def checked_endpoint(host: str, port: int, token_file: str | None) -> Endpoint:
    """With no file, the token is that of the environment."""
    if importlib.util.find_spec("aiohttp") is None:
        raise TrstlError(
            "The HTTP API needs aiohttp. Add the 'server' extra (pip install \".[server]\" in the "
            "project's folder), or install python3-aiohttp."
        )
    if port > _LAST_PORT:
        raise InputError(f"The last port is {_LAST_PORT}, so {port} is none.")
    token = (read_text(token_file) if token_file else os.environ.get(TOKEN_VARIABLE, "")).strip()
    if (token_file and not token) or not all("!" <= letter <= "~" for letter in token):
        raise InputError("A token is one word of ASCII characters.", token_file or TOKEN_VARIABLE)
    if not token and not is_loopback(host):
        raise InputError(
            f"Whoever can reach '{host}' could command the robots, so that address needs a token. "
            f"Put one in the variable {TOKEN_VARIABLE}, or name a token file."
        )
    return Endpoint(host, port, token or None)
