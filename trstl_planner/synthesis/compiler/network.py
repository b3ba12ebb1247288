"""An alternative's requirements as each robot's tour of visits and rules.

Conditions that are not on one robot's position are left out, for the linear programs to meet.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from trstl_planner.fleet.core import Rule, Time, Tour, Visit
from trstl_planner.logic.tree import InRegion
from trstl_planner.synthesis.compiler.regions import Regions
from trstl_planner.synthesis.compiler.requirements import Alternative, Requirement, TimePoint
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.normal_form import Literal

#: One way to meet a goal: what each of its robots has to do.
Tours = dict[str, Tour]
JobId = tuple[str, int]
_Windows = dict[TimePoint | None, tuple[Time, Time]]
#: Where in its window an event is put, when what follows it needs its time to be known.
_SHARES = (1.0, 0.5, 0.0, 0.75, 0.25)


def tours_of(
    alternative: Alternative, job: JobId, regions: Regions, is_relative: bool
) -> list[Tours]:
    """The alternative with its events decoupled in a few ways, so that every window is fixed.

    With `is_relative`, a visit's deadline is left to follow from when the visit before it is made.
    """
    network = _Network(
        [one for one in alternative if regions.owner(one.literal)], regions, is_relative
    )
    if network.needs_level:
        return []
    windows = map(network.decoupled, _SHARES if network.has_choice else (0.0,))
    return [network.tours(own, job) for own in {tuple(w.values()): w for w in windows}.values()]


def tours_of_intervals(intervals: Iterable[LiteralInterval], regions: Regions, now: int) -> Tours:
    """Literals over given steps. Intervals of one literal that overlap become one."""
    spans: dict[Literal, list[list[int]]] = defaultdict(list)
    for interval in sorted(intervals, key=lambda interval: interval.first):
        own = spans[interval.literal]
        if own and interval.first <= own[-1][1] + 1:
            own[-1][1] = max(own[-1][1], interval.last)
        else:
            own.append([interval.first, interval.last])
    tours: Tours = {}
    for literal, own in spans.items():
        for first, last in own if (robot := regions.owner(literal)) else ():
            fixed = _fixed(literal, Time(first - now), Time(last - now), ("", 0), regions)
            tours[robot] = tours.get(robot, Tour()) + fixed
    return tours


def avoids(literal: Literal) -> bool:
    return isinstance(literal.predicate, InRegion) and not literal.positive


def _fixed(literal: Literal, first: Time, last: Time, job: JobId, regions: Regions) -> Tour:
    region = regions.of([literal])
    if first.base > 0 and not avoids(literal):
        return Tour([Visit(job, 0, region, first, first, leave=last)])
    return Tour(rules=[Rule(job, region, first, last)])


def _towards(time: Time, other: Time, share: float, is_whole: bool = True) -> Time:
    """The time that is a share of the way to the other: a whole step at each level, or not."""
    way = other - time
    slope = way.slope * share
    return time + Time(round(way.base * share), round(slope) if is_whole else slope)


class _Network:
    """An event is left free if it is one robot's visit. Any other is given a time."""

    def __init__(
        self, requirements: list[Requirement], regions: Regions, is_relative: bool
    ) -> None:
        self._is_relative = is_relative
        self._requirements, self._regions, self._owner = requirements, regions, regions.owner
        #: Parents come before their children.
        self._events: dict[TimePoint, None] = {}
        for one in requirements:
            self._note(one.first.event)
            self._note(one.last.event)
        #: For each free event, the requirements that make up its visit.
        self._visits: dict[TimePoint, list[Requirement]] = {}
        for event in reversed(self._events):
            if (core := self._core(event)) and self._is_free(event, core[0]):
                self._visits[event] = core
        self.has_choice = any(e not in self._visits or self._binds(e) for e in self._events)
        #: Whether some event must be given a time, and that depends on the level.
        self.needs_level = any(e.narrows and e not in self._visits for e in self._events)

    def _note(self, event: TimePoint | None) -> None:
        if event is not None:
            self._note(event.parent)
            self._events[event] = None

    def _children(self, event: TimePoint) -> list[TimePoint]:
        return [other for other in self._events if other.parent is event]

    def _binds(self, event: TimePoint) -> bool:
        """Whether an earlier time for the event brings a later deadline forward."""
        return any(child.latest is not None for child in self._children(event))

    def _core(self, event: TimePoint) -> list[Requirement]:
        own = [one for one in self._requirements if one.first.event is one.last.event is event]
        own.sort(key=lambda one: avoids(one.literal))
        return [one for one in own if (one.first, one.last) == (own[0].first, own[0].last)]

    def _is_free(self, event: TimePoint, visit: Requirement) -> bool:
        agent = self._owner(visit.literal)
        for one in self._requirements:
            begins, ends = one.first.event is event, one.last.event is event
            if (begins or ends) and self._owner(one.literal) != agent:
                return False
            if ends and not begins and one.last.offset > visit.last.offset:
                return False
            same = (one.first, one.last) == (visit.first, visit.last)
            if begins and not (same or avoids(one.literal) or one.last.event in self._visits):
                return False
        # A child's visit comes after this one, which must be enough to keep it late enough.
        return all(
            (core := self._visits.get(child))
            and self._owner(core[0].literal) == agent
            and (visit.last.offset - core[0].first.offset).base >= child.soonest.base
            for child in self._children(event)
        )

    def decoupled(self, share: float) -> _Windows:
        windows: _Windows = {None: (Time(0), Time(0))}
        for event in self._events:
            since = windows[event.parent][0]
            soonest = since + event.soonest
            due = windows[event.parent][self._is_relative]
            latest = event.limit if event.latest is None else due + event.latest
            if event not in self._visits:
                soonest = latest = _towards(soonest, latest, share)
            elif self._binds(event) and not self._is_relative:
                soonest = _towards(soonest, latest, share, is_whole=not event.narrows)
            windows[event] = soonest, latest
        return windows

    def tours(self, windows: _Windows, job: JobId) -> Tours:
        free = (event for event in self._events if event in self._visits)
        index: dict[TimePoint | None, int] = {event: k for k, event in enumerate(free)}
        visits: dict[str, list[Visit]] = defaultdict(list)
        rules: dict[str, list[Rule]] = defaultdict(list)
        fixed: Tours = defaultdict(Tour)
        soonest_times = self.decoupled(0.0)
        for event in filter(None, index):
            core = self._visits[event][0]
            first, last = core.first.offset, core.last.offset
            # Whatever begins during the visit holds throughout it.
            during = (o for o in self._requirements if o.first.event is event)
            region = self._regions.of(o.literal for o in during if o.first.offset <= last)
            soonest, latest = (time + first for time in windows[event])
            after = index.get(event.parent, -1)
            within = None
            if event.parent in self._visits and event.latest is not None:
                within = event.latest + first - self._visits[event.parent][0].last.offset
            visit = Visit(
                job, index[event], region, soonest, latest, last - first, None, after, within
            )
            visits[self._owner(core.literal)].append(visit)
        for one in self._requirements:
            begins, ends, robot = one.first.event, one.last.event, self._owner(one.literal)
            first, last = windows[begins][0] + one.first.offset, windows[ends][1] + one.last.offset
            if begins not in index and ends not in index:
                fixed[robot] += _fixed(one.literal, first, last, job, self._regions)
            elif begins is None or one not in self._visits.get(begins, ()):
                if begins in index:  # The visit may be made before the time that it was given.
                    first = soonest_times[begins][0] + one.first.offset
                until = -1 if ends is begins else index.get(ends, -1)
                region = self._regions.of([one.literal])
                rules[robot].append(Rule(job, region, first, last, index.get(begins, -1), until))
        return {r: Tour(visits[r], rules[r]) + fixed[r] for r in [*visits, *rules, *fixed]}
