"""Jobs and named robots' goals as *orders*: each is served by one robot, in one of its ways.

A job is expanded for one member of its group, and the others of as many dimensions share that.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from trstl_planner.deadline import check_time
from trstl_planner.synthesis.assignment.jobs import goals_for, options_of
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import Invariant, Visit
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.normal_form import agents_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import ASSIGNMENT


@dataclass(frozen=True, eq=False)
class Way:
    order: int
    #: The robots that may take it. Its tasks name the first.
    robots: tuple[str, ...]
    #: For each of the order's goals that it describes, by number: the alternative that it takes.
    choices: dict[int, int]
    #: The numbers of its stops and its rules.
    stops: range
    rules: range


@dataclass(frozen=True, eq=False)
class Stop:
    way: int
    visit: Visit
    #: The number of its goal, and its place in the alternative.
    source: tuple[int, int]
    after: int


@dataclass(frozen=True, eq=False)
class Rule:
    way: int
    invariant: Invariant
    #: The stops after which it applies, and until which, or −1.
    since: int
    until: int


class Orders:
    """The jobs come first. What needs several robots at once is left to the route search."""

    def __init__(self, problem: Problem, jobs: Sequence[Goal]) -> None:
        fixed = [goal for goal in problem.goals if not options_of(goal)]
        expanded = [
            (order, robots, goals_for(job, robots[0]))
            for order, job in enumerate(jobs)
            for robots in _alike(problem, job)
        ]
        own = [goal for goal in fixed if len(agents_of(goal.node)) == 1]
        expanded += [(k, tuple(agents_of(g.node)), [g]) for k, g in enumerate(own, len(jobs))]
        self.goals, self.job_count = [*jobs, *own], len(jobs)
        #: The problem that has the goals of every way.
        self.problem = replace(problem, goals=tuple(g for *_, goals in expanded for g in goals))
        self.model = TaskModel(self.problem, RouterSettings.alternatives)
        self.ways: list[Way] = []
        self.stops: list[Stop] = []
        self.rules: list[Rule] = []
        for order, robots, goals in expanded:
            check_time()
            for choices in self._choices(robots[0], goals):
                self._add(order, robots, goals, choices)

    def goals_of(self, order: int, robot: str) -> list[Goal]:
        goal = self.goals[order]
        return goals_for(goal, robot) if order < self.job_count else [goal]

    def _choices(self, robot: str, goals: Sequence[Goal]) -> Iterator[dict[int, int]]:
        counts = {
            number: len(alternatives)
            for number, goal in enumerate(goals)
            if agents_of(goal.node) == {robot} and (alternatives := self.model.goals.get(goal))
        }
        # Where there are too many combinations, each alternative is still in one of them.
        diagonal = [
            tuple(k % count for count in counts.values())
            for k in range(max(counts.values(), default=0))
        ]
        found = dict.fromkeys(diagonal)
        for chosen in product(*map(range, counts.values())):
            if len(found) >= ASSIGNMENT.most_ways:
                break
            found[chosen] = None
        return (dict(zip(counts, chosen, strict=True)) for chosen in found)

    def _add(
        self, order: int, robots: tuple[str, ...], goals: Sequence[Goal], choices: dict[int, int]
    ) -> None:
        way, first_stop, first_rule = len(self.ways), len(self.stops), len(self.rules)
        for number, choice in choices.items():
            stops: dict[Visit | None, int] = {None: -1}
            for place, task in enumerate(self.model.goals[goals[number]][choice]):
                if isinstance(task, Visit):
                    stops[task] = len(self.stops)
                    self.stops.append(Stop(way, task, (number, place), stops[task.after]))
                else:
                    self.rules.append(Rule(way, task, stops[task.since], stops[task.until]))
        added = range(first_stop, len(self.stops)), range(first_rule, len(self.rules))
        self.ways.append(Way(order, robots, choices, *added))


def _alike(problem: Problem, job: Goal) -> list[tuple[str, ...]]:
    """The members in sets for which the job is the same, but for their names."""
    options, routed = options_of(job), problem.mission.double_integrators
    first, *_, last = options.values()
    named = agents_of(first) & agents_of(last)
    sets: dict[str | int, list[str]] = defaultdict(list)
    for robot in options:
        is_plain = robot in routed and robot not in named
        sets[routed[robot].dimensions if is_plain else robot].append(robot)
    return [tuple(robots) for robots in sets.values()]
