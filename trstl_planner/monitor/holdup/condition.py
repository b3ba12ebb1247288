"""A sufficient condition for a formula to hold however each robot stands still, for r ticks in all.

A robot's *own clock* shows how far it is along its trace. It stops while the robot stands, so at
the mission's time T it shows something from T − r to T, and it skips nothing.

On the own clock, a part that reads one robot holds at t if it holds whenever that clock shows t:

- a literal holds at t, and also with the robot at rest there;
- `always[a, b] φ` has φ from t + max(a − r, 0) to t + b;
- `eventually[a, b] φ` has a *visit*, φ at some time from t + a to t + b − r, or else a *stay*,
  φ from max(s − r, t) to s for some s from t + a to t + b;
- `until` is the same with its left side on [t, s), and its negation is widened as `always` is;
- a past operator is the mirror image of its future one.

On the mission's clock, a part holds at T if

- it reads one robot, and holds on the own clock from T − r to T; or
- it is an `eventually` or `until` of one robot with a visit from T + a to T + b − r, and a left
  side that holds from T − r; or
- its operands hold on the mission's clock, by the ordinary rules.

So a predicate over two robots never holds, unless r is 0.
"""

from functools import reduce

from trstl_planner.logic import tree
from trstl_planner.logic.substitution import at_rest
from trstl_planner.monitor.holdup.parts import Count, Literal, Part, Timed
from trstl_planner.monitor.stl.recursion import Ends
from trstl_planner.monitor.stl.signals import Signal, Window, ranked, throughout, until
from trstl_planner.monitor.stl.timeline import NO_END, Timeline


class Condition:
    """Each signal is positive where its part holds, from `start` for as long as the part exists."""

    def __init__(self, timeline: Timeline, ends: Ends, start: int, end: int, ticks: int) -> None:
        self.timeline, self.ticks = timeline, ticks
        self._is_held, self._start, self._end = ends.before == "hold", start, end
        self._own: dict[Part, Signal] = {}
        self._mission: dict[Part, Signal] = {}
        self._lagging: dict[Part, Signal] = {}

    def on_mission_clock(self, part: Part) -> Signal:
        if part not in self._mission:
            is_alone = len(part.robots) <= 1 or not self.ticks
            ways = [self.lagging(part)] if is_alone and not _is_conjunction(part) else []
            if isinstance(part, Count):
                ways.append(self._count(part, [self.on_mission_clock(o) for o in part.operands]))
            elif isinstance(part, Timed):
                left = self.on_mission_clock(part.left) if part.left else None
                right = self.on_mission_clock(part.right)
                ways.append(self._timed(part, part.window, left, right))
                ways += [] if part.every else [self.by_visit(part)]
            self._mission[part] = _some(ways) if ways else self._constant(part, False)
        return self._mission[part]

    def lagging(self, part: Part) -> Signal:
        """Whether the part holds on the own clock, whatever that shows."""
        if part not in self._lagging:
            self._lagging[part] = self._behind(self.on_own_clock(part))
        return self._lagging[part]

    def by_visit(self, part: Timed) -> Signal:
        """Whether a visit meets the part on the mission's clock."""
        window = part.window
        if part.every or part.is_past or window.last == NO_END or len(part.robots) > 1:
            return self._constant(part, False)
        left, right = (
            self.on_own_clock(part.left) if part.left else None,
            self.on_own_clock(part.right),
        )
        visit = self._visit(part, left, right)
        if left is None:
            return visit
        left, right = (signal.over(self._start, visit.stop) for signal in (left, right))
        # A robot that is behind may meet the right side on its way to where it should be.
        is_open_now = not (window.first or self.timeline.continuous)
        return visit.minimum(self._behind(left.maximum(right) if is_open_now else left))

    def on_own_clock(self, part: Part) -> Signal:
        if part not in self._own:
            if isinstance(part, Literal):
                self._own[part] = self._literal(part)
            elif isinstance(part, Count):
                self._own[part] = self._count(part, [self.on_own_clock(o) for o in part.operands])
            else:
                assert isinstance(part, Timed)
                self._own[part] = self._own_timed(part)
        return self._own[part]

    def _literal(self, part: Literal) -> Signal:
        def truth(predicate: tree.Predicate | tree.Constant) -> Signal:
            if isinstance(predicate, tree.Constant):
                return self._constant(part, predicate.value == part.holds)
            signal = self.timeline.truth(predicate).over(self._start, self._end)
            return signal if part.holds else -signal

        moving, resting = truth(part.predicate), at_rest(part.predicate)
        return (
            moving
            if resting is part.predicate or not self.ticks
            else moving.minimum(truth(resting))
        )

    def _own_timed(self, part: Timed) -> Signal:
        left, right = (
            self.on_own_clock(part.left) if part.left else None,
            self.on_own_clock(part.right),
        )
        first, last, first_open, last_open = part.window
        r = self.ticks
        if part.every:
            wider = Window(max(first - r, 0), last, first_open and first >= r, last_open)
            return self._timed(part, wider, left, right)
        if last != NO_END and r + first_open + last_open <= last - first:
            return self._visit(part, left, right)  # Any stay holds a visit.
        # A stay that is shorter than r begins now, and ends as the window opens.
        opens = first + first_open
        short = self._timed(part, Window(opens, opens), left, right)
        short = short.minimum(self._timed(part, Window(0, opens), None, right, every=True))
        stayed = _throughout(right, r, backwards=not part.is_past)
        later = Window(max(first, r), last, first_open and first >= r, last_open)
        return _some(
            [self._visit(part, left, right), short, self._timed(part, later, left, stayed)]
        )

    def _visit(self, part: Timed, left: Signal | None, right: Signal) -> Signal:
        window = part.window
        if window.last != NO_END:
            return self._timed(part, window._replace(last=window.last - self.ticks), left, right)
        if part.is_past:
            return self._timed(part, window, left, right)
        latest = self._end - part.reserve - self.ticks
        if latest < self._start:
            return self._constant(part, False)
        in_time = right.over(self._start, latest).over(self._start, right.stop, beyond=-1)
        return self._timed(part, window, left, in_time)

    def _timed(
        self, part: Timed, window: Window, left: Signal | None, right: Signal, every: bool = False
    ) -> Signal:
        """The part's operator with another window and other operands, by the ordinary rules."""
        every = every or part.every
        if window.last < window.first + (window.first_open or window.last_open):
            return self._constant(part, every)
        start, stop = self._start, self._end - part.ahead
        held = window.first + 1 if part.is_past and self._is_held else 0
        # All is constant before `start`, so a past window needs to reach only its first tick.
        operands = [s.over(start - held, self._end - part.reserve) for s in (left, right) if s]
        operands = [-s for s in operands] if every else operands
        if part.is_past:
            operands, start, stop = [s.mirrored() for s in operands], -stop, -start
        longest = max(operands[0].stop - start, window.first) + 2
        window = window._replace(last=min(window.last, longest))
        if left is None:
            found = operands[0].best_in(window, start, stop)
        else:
            found = until(operands[0], operands[1], window, start, stop)
        found = found.mirrored() if part.is_past else found
        return -found if every else found

    def _count(self, part: Count, operands: list[Signal]) -> Signal:
        if not 0 < part.least <= len(operands):
            return self._constant(part, part.least <= 0)
        return ranked([s.over(self._start, self._end - part.ahead) for s in operands], part.least)

    def _behind(self, signal: Signal) -> Signal:
        """Whether the signal holds over the last r ticks. Nobody is late before the start."""
        since_start = _throughout(signal.over(0, signal.stop), self.ticks, backwards=True)
        if not self._start:
            return since_start
        padded = since_start.mirrored().over(-signal.stop, -self._start, beyond=1).mirrored()
        return padded.minimum(signal)

    def _constant(self, part: Part, value: bool) -> Signal:
        constant = self.timeline.constant(1 if value else -1, is_truth=True)
        return constant.over(self._start, self._end - part.ahead)


def _is_conjunction(part: Part) -> bool:
    """Whether it is an `and` or an `always`, which gains nothing by being taken whole."""
    if isinstance(part, Timed):
        return part.every and part.left is None
    return isinstance(part, Count) and part.least == len(part.operands)


def _some(signals: list[Signal]) -> Signal:
    return reduce(lambda a, b: a.maximum(b), signals)


def _throughout(signal: Signal, ticks: int, backwards: bool) -> Signal:
    """Whether the signal holds for so many ticks more, as far as it goes."""
    if backwards:
        return _throughout(signal.mirrored(), ticks, backwards=False).mirrored()
    return throughout(signal, Window(0, ticks), signal.start, signal.stop)
