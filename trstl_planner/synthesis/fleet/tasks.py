"""What each robot is asked to do, in the terms that the route search understands.

A *visit* is a stay in a region that may begin at any time in a window. An *invariant* is a region
to stay in over a time, or until a visit is done. A *mutex* is a zone for one robot at a time.
Conditions that are not on one robot's position are left out, for the linear programs to meet.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import permutations

from trstl_planner.logic.tree import InRegion
from trstl_planner.synthesis.fleet.requirements import Alternative, Event, Requirement, Time
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.normal_form import Junction, Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import spread

#: Where all of these literals hold.
Region = frozenset[Literal]
#: The robot whose position each literal reads, for the literals that read nothing else.
Owners = Mapping[Literal, str]

#: Where in its window an event is put, when what follows it needs its time to be known.
_SHARES = (1.0, 0.5, 0.0, 0.75, 0.25)


@dataclass(frozen=True)
class Visit:
    agent: str
    region: Region
    earliest: Time
    latest: Time
    dwell: Time
    #: The visit that must come before it.
    after: Visit | None = None
    #: For a visit that begins an invariant: when the robot may leave the region.
    release: Time | None = None


@dataclass(frozen=True)
class Invariant:
    agent: str
    region: Region
    first: Time
    last: Time
    #: It applies only once one visit is done, and only until another is.
    since: Visit | None = None
    until: Visit | None = None


@dataclass(frozen=True)
class Mutex:
    """From `first` to `last`, the agent's literal holds, or else the partner's does."""

    agent: str
    literal: Literal
    partner: str
    partner_literal: Literal
    first: Time
    last: Time


Tasks = tuple[Visit | Invariant, ...]


def mutexes_of(problem: Problem, goal: Goal, owners: Owners) -> list[Mutex]:
    """The goal as zones for one robot at a time, or none if it is not of that kind."""
    node = goal.node
    if not isinstance(node, Junction) or not 0 < node.count < len(node.operands):
        return []
    outside = [o for o in node.operands if isinstance(o, Literal) and _avoids(o) and o in owners]
    if len({owners[literal] for literal in outside}) < len(node.operands):
        return []
    before, after = spread(problem, 1)
    first, last = goal.steps(problem.end)
    window = Time(first - problem.now, -before), Time(last - problem.now, after)
    return [Mutex(owners[a], a, owners[b], b, *window) for a, b in permutations(outside, 2)]


def tasks_of_intervals(intervals: Iterable[LiteralInterval], owners: Owners, now: int) -> Tasks:
    """Literals over given steps, as tasks. Intervals of one literal that overlap become one."""
    spans: dict[Literal, list[list[int]]] = defaultdict(list)
    for interval in sorted(intervals, key=lambda interval: interval.first):
        own = spans[interval.literal]
        if own and interval.first <= own[-1][1] + 1:
            own[-1][1] = max(own[-1][1], interval.last)
        else:
            own.append([interval.first, interval.last])
    return tuple(
        task
        for literal, own in spans.items()
        for first, last in own
        if literal in owners
        for task in _fixed(owners[literal], literal, Time(first - now), Time(last - now))
    )


def tasks_of(alternative: Alternative, owners: Owners) -> list[Tasks]:
    """The alternative with its events decoupled in a few ways, so that every window is fixed."""
    network = _Network([one for one in alternative if one.literal in owners], owners)
    if network.needs_level:
        return []
    return list(dict.fromkeys(map(network.decoupled, _SHARES if network.has_choice else (0.0,))))


def _avoids(literal: Literal) -> bool:
    return isinstance(literal.predicate, InRegion) and not literal.positive


def _fixed(agent: str, literal: Literal, first: Time, last: Time) -> Iterator[Visit | Invariant]:
    region = frozenset([literal])
    yield Invariant(agent, region, first, last)
    if first.base > 0 and not _avoids(literal):
        yield Visit(agent, region, first, first, Time(0), release=last)


class _Network:
    """An event is left free if it is one robot's visit. Any other is given a time."""

    def __init__(self, requirements: list[Requirement], owners: Owners) -> None:
        self._requirements, self._owners = requirements, owners
        #: Parents come before their children.
        self._events: dict[Event, None] = {}
        for one in requirements:
            self._note(one.first.event)
            self._note(one.last.event)
        #: For each free event, the requirements that make up its visit.
        self._visits: dict[Event, list[Requirement]] = {}
        for event in reversed(self._events):
            if (core := self._core(event)) and self._is_free(event, core[0]):
                self._visits[event] = core
        self.has_choice = any(e not in self._visits or self._binds(e) for e in self._events)
        #: Whether some event must be given a time, and that depends on the level.
        self.needs_level = any(e.narrows and e not in self._visits for e in self._events)

    def _note(self, event: Event | None) -> None:
        if event is not None:
            self._note(event.parent)
            self._events[event] = None

    def _children(self, event: Event) -> list[Event]:
        return [other for other in self._events if other.parent is event]

    def _binds(self, event: Event) -> bool:
        """Whether an earlier time for the event brings a later deadline forward."""
        return any(child.latest is not None for child in self._children(event))

    def _core(self, event: Event) -> list[Requirement]:
        own = [one for one in self._requirements if one.first.event is one.last.event is event]
        own.sort(key=lambda one: _avoids(one.literal))
        return [one for one in own if (one.first, one.last) == (own[0].first, own[0].last)]

    def _is_free(self, event: Event, visit: Requirement) -> bool:
        agent = self._owners[visit.literal]
        for one in self._requirements:
            begins, ends = one.first.event is event, one.last.event is event
            if (begins or ends) and self._owners[one.literal] != agent:
                return False
            if ends and not begins and one.last.offset > visit.last.offset:
                return False
            same = (one.first, one.last) == (visit.first, visit.last)
            if begins and not (same or _avoids(one.literal) or one.last.event in self._visits):
                return False
        # A child's visit comes after this one, which must be enough to keep it late enough.
        return all(
            (core := self._visits.get(child))
            and self._owners[core[0].literal] == agent
            and (visit.last.offset - core[0].first.offset).base >= child.soonest.base
            for child in self._children(event)
        )

    def decoupled(self, share: float) -> Tasks:
        windows: dict[Event | None, tuple[Time, Time]] = {None: (Time(0), Time(0))}
        visits: dict[Event | None, Visit] = {}
        for event in self._events:
            since = windows[event.parent][0]
            soonest = since + event.soonest
            latest = event.limit if event.latest is None else since + event.latest
            if event not in self._visits:
                soonest = latest = soonest.towards(latest, share)
            elif self._binds(event):
                soonest = soonest.towards(latest, share, is_whole=not event.narrows)
            windows[event] = soonest, latest
            if event in self._visits:
                visits[event] = self._visit(event, soonest, latest, visits.get(event.parent))
        tasks: list[Visit | Invariant] = list(visits.values())
        for one in self._requirements:
            begins, ends, agent = one.first.event, one.last.event, self._owners[one.literal]
            first, last = windows[begins][0] + one.first.offset, windows[ends][1] + one.last.offset
            if begins not in visits and ends not in visits:
                tasks.extend(_fixed(agent, one.literal, first, last))
            elif begins is None or one not in self._visits.get(begins, ()):
                since_visit, until_visit = visits.get(begins), visits.get(ends)
                until_visit = None if ends is begins else until_visit
                region = frozenset([one.literal])
                tasks.append(Invariant(agent, region, first, last, since_visit, until_visit))
        return tuple(tasks)

    def _visit(self, event: Event, soonest: Time, latest: Time, after: Visit | None) -> Visit:
        core = self._visits[event][0]
        first, last = core.first.offset, core.last.offset
        # Whatever begins during the visit holds throughout it.
        during = (o for o in self._requirements if o.first.event is event)
        region = frozenset(o.literal for o in during if o.first.offset <= last)
        agent = self._owners[core.literal]
        return Visit(agent, region, soonest + first, latest + first, last - first, after)
