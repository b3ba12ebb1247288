"""What is left of the stalls that a run has promised to survive, and whether a change keeps that.

While the stalls are within the promise, keeping the schedule is on time. So a change is safe if
each job then covers what is left, or at least as much of it as before. Times are in steps.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from trstl_planner.fleet.core import NEVER, Prediction, RobotState

#: What stands for a budget with no end.
_AMPLE = NEVER / 1000
#: How often the range of `each` is halved, and the steps that a stall may be overcounted by.
_HALVINGS, _OVERCOUNT = 6, 2


def tolerance(times: Prediction, robots: int) -> tuple[float, float]:
    """The stalls that a schedule survives from now on: in all, and for each robot."""
    total = min(times.spare([0.0] * robots).values(), default=math.inf)
    if not 0 <= total < NEVER / 2:
        return (total, total) if total < 0 else (math.inf, math.inf)
    low, high = total / robots, total
    for _ in range(_HALVINGS if robots > 1 else 0):
        middle = math.sqrt(low * high)
        is_met = min(times.spare([middle] * robots).values()) >= 0
        low, high = (middle, high) if is_met else (low, middle)
    return total, low


@dataclass(frozen=True)
class Lowering:
    """A change that could not be refused has left only these figures."""

    step: int
    #: What it was for, such as "task 'a'".
    cause: str
    total: float
    each: float


@dataclass(frozen=True)
class Allowance:
    """Stalls are undercounted, so it is never less than what is truly left."""

    total: float
    each: tuple[float, ...]
    per_stop: float
    #: For how long each robot had stalled at the last replan.
    stalled: tuple[int, ...]
    #: Set by the replan that lowers it.
    lowered: Lowering | None = None

    @classmethod
    def of(cls, total: float, each: float, per_stop: float, robots: int) -> "Allowance":
        return cls(min(total, _AMPLE), (min(each, _AMPLE),) * robots, per_stop, (0,) * robots)

    def after(self, states: Sequence[RobotState]) -> "Allowance":
        stalled = tuple(state.stalled for state in states)
        used = [
            now - before + (before == 0) * (self.per_stop - _OVERCOUNT) if now > before else 0.0
            for before, now in zip(self.stalled, stalled, strict=True)
        ]
        each = tuple(left - own for left, own in zip(self.each, used, strict=True))
        return replace(self, total=self.total - sum(used), each=each, stalled=stalled, lowered=None)

    def _margins(self, times: Prediction) -> Iterator[dict[str, float]]:
        """For each of the two promises that still holds, by how much each job covers it."""
        has_each = min(self.each) >= 0
        plain = times.spare([0.0] * len(self.each)) if has_each or self.total >= 0 else {}
        if self.total >= 0:
            yield {name: steps - self.total for name, steps in plain.items()}
        if has_each:
            worst, most = times.spare(self.each), sum(self.each)
            yield {name: max(worst[name], steps - most) for name, steps in plain.items()}

    @property
    def is_left(self) -> bool:
        return max(self.total, min(self.each)) >= 0

    def is_met_by(self, times: Prediction) -> bool:
        """Whether some promise still holds, and every job is on time if the stalls end now."""
        return self.is_left and min(times.spare([0.0] * len(self.each)).values(), default=0.0) >= 0

    def endangered(
        self, before: Prediction, after: Prediction, exempt: Collection[str] = ()
    ) -> str | None:
        """The job for which a change breaks what is left by the most, if there is one."""
        if after is before:
            return None
        broken = (
            (margin, name)
            for old, new in zip(self._margins(before), self._margins(after), strict=True)
            for name, margin in new.items()
            if margin < min(old.get(name, 0.0), 0.0) - 1e-6 and name not in exempt
        )
        return min(broken, default=(0.0, None))[1]

    def lowered_for(self, cause: str, step: int, total: float, each: float) -> "Allowance":
        """With no more than a changed schedule's own figures."""
        total, own = min(self.total, total), tuple(min(left, each) for left in self.each)
        return replace(self, total=total, each=own, lowered=Lowering(step, cause, total, min(own)))
