"""An order, and what has become of it. Times are in seconds on the mission's clock."""

import math
from dataclasses import dataclass
from typing import Literal

OrderState = Literal["queued", "assigned", "loaded", "delivered", "refused", "cancelled", "failed"]


@dataclass(frozen=True)
class Order:
    """One robot stands in `pick` for `load_time`, no sooner than `release`. It then stands in
    `drop` for `unload_time`, and that ends within `within` of the release.

    State files hold these fields by position, and a hash of them. So a new field comes last, and
    must leave the hash of a mission that does not use it as it is.
    """

    pick: str
    drop: str
    release: float = 0.0
    within: float = math.inf
    load_time: float = 0.0
    unload_time: float = 0.0
    size: float = 1.0
    priority: int = 0
    #: With none, any robot may take it.
    group: str | None = None

    @property
    def fields(self) -> dict[str, object]:
        """As in a mission, without those that have no value."""
        return {key: value for key, value in vars(self).items() if value not in (None, math.inf)}

    @property
    def deadline(self) -> float:
        return self.release + self.within


@dataclass(frozen=True)
class OrderStatus:
    """An order that is delivered late has the state `delivered`, and a slack below 0."""

    state: OrderState
    robot: str | None = None
    #: When loading and unloading ended.
    picked_at: float | None = None
    delivered_at: float | None = None
    #: The deadline less the time of delivery, which until then is a prediction.
    slack: float | None = None
    reason: str | None = None
