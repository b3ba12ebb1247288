"""Which predicate, at which time, keeps a hold-up from being a tick longer."""

import numpy as np

from trstl_planner.logic.tree import Predicate
from trstl_planner.monitor.holdup.condition import Condition
from trstl_planner.monitor.holdup.parts import Count, Literal, Part, Timed, literals
from trstl_planner.monitor.stl.signals import Signal

#: A predicate, and the tick at which it takes the value that is needed of it.
Cause = tuple[Predicate, int] | None


class Critical:
    """Follows a part that meets the condition `met`, and not `missed`, down to a predicate.

    It gives None below a past operator or a negated `until`, where no one arrival is the cause.
    """

    def __init__(self, met: Condition, missed: Condition) -> None:
        self._met, self._missed, self._grain = met, missed, missed.ticks - met.ticks

    def of(self, part: Part, tick: int, is_own: bool = False) -> Cause:
        met = self._met
        if isinstance(part, Literal) and (is_own or not met.ticks):
            return part.predicate, tick
        if met.ticks and not is_own:
            if isinstance(part, Timed) and met.by_visit(part).at(tick) > 0:
                return self._some(part, tick, True, max(tick - self._missed.ticks, 0))
            if len(part.robots) <= 1 and met.lagging(part).at(tick) > 0:
                return self._every(part, max(tick - self._missed.ticks, 0), tick, True)
        if isinstance(part, Count):
            for operand in part.operands:
                before, after = (signal.at(tick) for signal in self._signals(operand, is_own))
                if before > 0 >= after:
                    return self.of(operand, tick, is_own)
        if not isinstance(part, Timed) or part.is_past or (part.every and part.left):
            return None
        if not part.every:
            return self._some(part, tick, is_own, tick)
        first = max(part.window.first - is_own * self._missed.ticks, 0)
        return self._every(part.right, tick + first, tick + part.window.last, is_own)

    def _signals(self, part: Part, is_own: bool) -> tuple[Signal, Signal]:
        missed = self._missed.on_own_clock if is_own else self._missed.on_mission_clock
        if is_own:
            return self._met.on_own_clock(part), missed(part)
        return self._met.on_mission_clock(part), missed(part)

    def _every(self, part: Part, first: int, last: int, is_own: bool) -> Cause:
        met, missed = self._signals(part, is_own)
        if (tick := _first(missed, first, last, holds=False)) is None:
            return None
        return (
            self.of(part, tick, is_own)
            if met.at(tick) > 0
            else self._arrival(part, tick + self._grain)
        )

    def _some(self, part: Timed, tick: int, is_own: bool, left_from: int) -> Cause:
        met, missed = self._signals(part.right, is_own)
        witness = _first(met, tick + part.window.first, tick + part.window.last, holds=True)
        if witness is None:
            return None
        if part.left and (found := self._every(part.left, left_from, witness - 1, is_own)):
            return found
        if missed.at(witness) > 0:
            return self._arrival(part.right, witness)
        return self.of(part.right, witness, is_own)

    def _arrival(self, part: Part, tick: int) -> Cause:
        """The literal that comes true at the tick, or else one that holds then."""
        timeline, found = self._met.timeline, []
        earlier = tick - self._grain - 2 * timeline.continuous
        for literal in literals(part):
            truth = timeline.truth(literal.predicate).over(earlier, tick)
            before, now = (truth.at(t) > 0 for t in (earlier, tick))
            if now == literal.holds:
                found.append((before == now, literal.predicate))
        return (min(found, key=lambda pair: pair[0])[1], tick) if found else None


def _first(signal: Signal, first: int, last: int, holds: bool) -> int | None:
    first, last = max(first, signal.start), min(last, signal.stop)
    if last < first:
        return None
    ticks, values = signal.points(first, last)
    found = np.flatnonzero((values > 0) == holds)
    return int(np.clip(ticks[found[0]], first, last)) if len(found) else None
