"""Which alternative each task takes, and in which order each robot makes its visits.

Both are chosen by a beam search over travel times on the roadmap, as if robots never met. A robot
keeps its best few itineraries, and the route search picks among them by the traffic.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.fleet.requirements import Time
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.tasks import Invariant, Region, Tasks, Visit
from trstl_planner.synthesis.model.goals import Goal

#: The steps that a robot needs from one region, or from its start, to another.
TravelTime = Callable[[str, Region | None, Region], float]

_MOST_LEVELS = 96


@dataclass(frozen=True, eq=False)
class Itinerary:
    visits: tuple[Visit, ...]
    invariants: tuple[Invariant, ...]
    #: The level that travel times allow, plus a fraction that is greater the sooner it ends.
    score: float

    @property
    def tasks(self) -> Tasks:
        return (*self.visits, *self.invariants)


@dataclass(frozen=True, eq=False)
class Tour:
    """An itinerary that the assignment of jobs has chosen, by its places in a `TaskModel`."""

    #: The alternative that each of the robot's goals takes.
    choices: Mapping[Goal, int]
    #: Each visit's goal, and its place in that alternative.
    visits: tuple[tuple[Goal, int], ...]
    level: int

    def itinerary(self, alternatives: Mapping[Goal, Sequence[Tasks]]) -> Itinerary:
        chosen = {goal: alternatives[goal][index] for goal, index in self.choices.items()}
        visits = dict.fromkeys(chosen[goal][place] for goal, place in self.visits)
        return Itinerary(
            tuple(task for task in visits if isinstance(task, Visit)),
            tuple(t for tasks in chosen.values() for t in tasks if isinstance(t, Invariant)),
            self.level,
        )


@dataclass(frozen=True, eq=False)
class _Partial:
    visits: tuple[Visit, ...]
    #: At each level: when the last visit ends, and by how much the worst one is late.
    time: Floats
    lateness: Floats


class Sequencer:
    def __init__(self, travel: TravelTime, top: int, last: int, settings: RouterSettings) -> None:
        self._travel, self._last, self._settings = travel, last, settings
        self._levels = np.unique(np.linspace(0, min(top, last), _MOST_LEVELS).round())

    def choose(
        self, goals: Iterable[Sequence[Tasks]], given: Mapping[str, Itinerary]
    ) -> dict[str, list[Itinerary]]:
        """Each robot's itineraries, best first, given the alternatives of each goal.

        Those that are `given` meet other goals already.
        """
        chosen: dict[str, list[Itinerary]] = defaultdict(lambda: [Itinerary((), (), 0.0)])
        fixed: dict[str, Tasks] = defaultdict(tuple)
        open_goals = []
        for options in goals:
            if len(options) > 1:
                open_goals.append(options)
                continue
            for task in options[0]:
                fixed[task.agent] += (task,)
        for agent, tasks in fixed.items():
            chosen[agent] = [] if agent in given else self.orders(tasks)
        for agent, itinerary in given.items():
            chosen[agent] = self._around(itinerary, fixed[agent])
        for options in sorted(open_goals, key=lambda options: len(_agents(options))):
            if len(agents := _agents(options)) == 1:
                chosen[agents[0]] = self._extended(chosen[agents[0]], options)
            elif agents:
                # The robots cannot each choose for themselves, so the choice is made now.
                tried = [self._shared(chosen, tasks) for tasks in options]
                chosen.update(max(tried, key=_weakest))
        return dict(chosen)

    def _around(self, given: Itinerary, more: Tasks) -> list[Itinerary]:
        """The itinerary with further tasks. If it is short, other orders may suit the traffic."""
        if any(isinstance(task, Visit) for task in more):
            return self.orders(given.tasks + more)
        rules = tuple(task for task in more if isinstance(task, Invariant))
        first = replace(given, invariants=given.invariants + rules)
        is_short = len(given.visits) <= self._settings.reordered_visits
        others = (
            [o for o in self.orders(first.tasks) if o.visits != first.visits] if is_short else []
        )
        return [first, *others][: self._settings.itineraries]

    def _shared(
        self, chosen: dict[str, list[Itinerary]], tasks: Tasks
    ) -> dict[str, list[Itinerary]]:
        return {
            agent: self._extended(chosen[agent], [tuple(t for t in tasks if t.agent == agent)])
            for agent in _agents([tasks])
        }

    def _extended(self, known: list[Itinerary], options: Sequence[Tasks]) -> list[Itinerary]:
        bases = {frozenset(one.tasks): one.tasks for one in known}.values()
        found = [one for base in bases for tasks in options for one in self.orders(base + tasks)]
        return sorted(found, key=lambda one: -one.score)[: self._settings.itineraries]

    def orders(self, tasks: Tasks) -> list[Itinerary]:
        """The best orders of one robot's visits."""
        visits = sorted(
            dict.fromkeys(t for t in tasks if isinstance(t, Visit)), key=lambda v: v.latest
        )
        invariants = tuple(task for task in tasks if isinstance(task, Invariant))
        # Visits at given times can only be made in the order of those times.
        free = any(visit.release is None for visit in visits)
        follows = {visit: self._predecessors(visit, invariants) for visit in visits}
        nothing = np.zeros(len(self._levels))
        beam = [_Partial((), nothing, nothing)]
        for index in range(len(visits)):
            check_time()
            longer = []
            for partial in beam:
                left = [v for v in visits if v not in partial.visits] if free else [visits[index]]
                ready = [v for v in left if follows[v].issubset(partial.visits)]
                ready = ready or [v for v in left if v.after is None or v.after in partial.visits]
                longer += [self._then(partial, visit, left) for visit in ready]
            beam = sorted(longer, key=self._score, reverse=True)[: self._settings.beam]
        best = beam[: self._settings.itineraries]
        return [Itinerary(one.visits, invariants, self._score(one)) for one in best]

    def _predecessors(self, visit: Visit, invariants: Iterable[Invariant]) -> set[Visit]:
        """The visit that it is nested in, and those until which the robot may not be there."""
        found = {visit.after} if visit.after else set()
        for rule in invariants:
            is_pending = rule.since is None and rule.first.base <= visit.earliest.base
            if rule.until and rule.until != visit and is_pending:
                is_barred = self._travel(visit.agent, visit.region, rule.region) > 0
                found |= {rule.until} if is_barred else set()
        return found

    def _then(self, partial: _Partial, visit: Visit, left: Sequence[Visit]) -> _Partial:
        previous = partial.visits[-1] if partial.visits else None
        way = self._travel(visit.agent, previous.region if previous else None, visit.region)
        leaves = partial.time
        if previous and previous.release and way > 0:
            leaves = np.maximum(leaves, self._at(previous.release))
        arrives = leaves + way if previous or way > 0 else leaves - np.inf
        begins = np.maximum(arrives, self._at(visit.earliest))
        ends = begins + self._at(visit.dwell)
        lateness = np.maximum(begins - self._at(visit.latest), ends - self._last)
        if urgent := next((other for other in left if other is not visit), None):
            lateness = np.maximum(lateness, ends - self._at(urgent.latest))
        lateness = np.maximum(partial.lateness, lateness)
        return _Partial((*partial.visits, visit), np.maximum(ends, partial.time), lateness)

    def _at(self, time: Time) -> Floats:
        return time.base + time.slope * self._levels

    def _score(self, partial: _Partial) -> float:
        late = np.flatnonzero(partial.lateness > 0)
        if len(late) and late[0] == 0:
            return -float(partial.lateness[0])
        index = late[0] - 1 if len(late) else -1
        return float(self._levels[index] + 1 / (2 + partial.time[index] + partial.time[0]))


def _agents(options: Iterable[Tasks]) -> list[str]:
    return list(dict.fromkeys(task.agent for tasks in options for task in tasks))


def _weakest(itineraries: dict[str, list[Itinerary]]) -> float:
    return min((own[0].score for own in itineraries.values()), default=np.inf)
