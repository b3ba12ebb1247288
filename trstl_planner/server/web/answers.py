"""Answers as JSON. Every failure has a `reason`."""

from collections.abc import Mapping
from typing import Any

from aiohttp import web

from trstl_planner.executive.commands import Decision
from trstl_planner.json_text import to_json

_STATUSES = {None: 409, "unknown": 404, "not_stored": 503, "not_running": 503}


class Refusal(Exception):
    def __init__(self, status: int, reason: str, **headers: str) -> None:
        self.status, self.reason, self.headers = status, reason, headers

    def response(self) -> web.Response:
        retry = {"Retry-After": "1"} if self.status in (429, 503) else {}
        headers = retry | {key.replace("_", "-"): value for key, value in self.headers.items()}
        return answer({"accepted": False, "reason": self.reason}, self.status, headers)


def answer(
    data: Mapping[str, Any], status: int = 200, headers: Mapping[str, str] | None = None
) -> web.Response:
    return web.json_response(text=to_json(data), status=status, headers=headers)


def accepted(decision: Decision, status: int = 200, **more: Any) -> web.Response:
    """Raises the refusal, unless the change has been made and stored."""
    if not decision.accepted or decision.fault:
        raise Refusal(_STATUSES[decision.fault], decision.sentence)
    data = {
        "accepted": True,
        "message": decision.sentence,
        "robots": decision.robots,
        "slack": more.get("slack") if decision.slack is None else decision.slack,
        "endangered": decision.endangered,
    }
    return answer(more | data, status)
