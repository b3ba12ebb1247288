"""What the executive's process sends to the web server's. That sends numbered commands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from trstl_planner.executive.commands import Decision
from trstl_planner.executive.events import Event
from trstl_planner.mission.orders import Order, OrderStatus

OrderRecord = tuple[Order, OrderStatus]


@dataclass(frozen=True)
class Update:
    """The rest of it is at least as new as its answers."""

    #: The body of `GET /api/state`.
    state: Mapping[str, Any]
    #: Those that have changed. None stands for one that is forgotten.
    orders: Mapping[str, OrderRecord | None]
    #: The formula of each task that was added, and the names of those that are cancelled.
    formulas: Mapping[str, str]
    cancelled: Sequence[str]
    events: Sequence[Event]
    metrics: Mapping[str, float]
    answers: Mapping[int, Decision] = field(default_factory=dict)
    #: Pickled, if it is a new one. The orders are then all that there are.
    mission: bytes | None = None
