"""The longest hold-up that meets `condition`, which only gets harder as the hold-up grows."""

import math

from trstl_planner.logic import inspect
from trstl_planner.logic.substitution import at_rest
from trstl_planner.logic.tree import Formula
from trstl_planner.monitor.holdup.condition import Condition
from trstl_planner.monitor.holdup.critical import Cause, Critical
from trstl_planner.monitor.holdup.parts import normal_form
from trstl_planner.monitor.stl.recursion import Ends, longest_run
from trstl_planner.monitor.stl.timeline import Timeline

#: Continuous time is searched in steps of this many ticks, which is a microsecond.
_GRAIN = 1000


def tolerates_async_late(formula: Formula) -> bool:
    """Whether its hold-up is surely no shorter: no predicate reads two robots or a velocity."""
    read = inspect.predicates(formula)
    return all(len(inspect.agents(one)) <= 1 and at_rest(one) is one for one in read)


def longest_holdup(
    timeline: Timeline,
    ends: Ends,
    formula: Formula,
    tick: int,
    known: tuple[float, float],
    enough: float = math.inf,
) -> tuple[float, Cause]:
    """The ticks that each robot may lose, for a formula that holds, and what limits them.

    `known` is async late and sync late, in seconds. The answer is often one of them. The search
    ends, with no cause, once it has reached `enough` seconds.
    """
    root, (back, ahead) = normal_form(formula, timeline), timeline.reach(formula)
    is_plain = tolerates_async_late(formula)
    if is_plain and math.isinf(known[0]):
        return math.inf, None
    looks_back = any(isinstance(part, inspect.PAST) for part in inspect.walk(formula))
    start = -ahead - 2 if looks_back and ends.before == "hold" else 0

    def condition(ticks: int) -> Condition:
        end = tick + ahead
        if inspect.is_open_ended(formula):
            # Long after a held last sample nothing changes, so the trace may as well end there.
            end = timeline.last + (ends.after == "hold") * (back + ahead + 2 * ticks + 3)
        return Condition(timeline, ends, start, end, ticks)

    # Past `endless`, every window is shorter than the hold-up, and the condition stays the same.
    endless, grain = longest_run(timeline, formula), _GRAIN if timeline.continuous else 1
    # Continuous time rounds each crossing, so a measure may be a few ticks too high.
    low, guess = (int(min(s / timeline.tick + 0.5, endless)) // grain * grain for s in known)
    met, missed = condition(max(low - (grain > 1) * grain, 0) if is_plain else 0), None
    guesses = [low, low + grain, guess + grain, guess] if is_plain else [grain]
    guesses = [guess] * (enough < math.inf) + guesses
    while missed is None or missed.ticks > met.ticks + grain:
        if met.ticks >= endless:
            return math.inf, None
        if met.ticks and timeline.seconds(met.ticks) >= enough:
            return met.ticks, None
        guesses = [g for g in guesses if met.ticks < g < (missed.ticks if missed else math.inf)]
        if guesses:
            ticks = guesses[0]
        elif missed:
            ticks = (met.ticks + missed.ticks) // (2 * grain) * grain
        else:
            ticks = min(4 * met.ticks + endless // 16384 + grain, endless + grain) // grain * grain
        if (tried := condition(ticks)).on_mission_clock(root).at(tick) > 0:
            met = tried
        else:
            missed = tried
    return met.ticks, Critical(met, missed).of(root, tick)
