"""A problem's goals and constraints as tours and jobs. It needs no roadmap.

A job has its task's name. The mission's constraints are a job with no name.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import permutations, product

from trstl_planner.deadline import check_time
from trstl_planner.fleet.core import NEVER, Job, Mutex, Rule, Time, Tour, Way
from trstl_planner.logic.printer import show
from trstl_planner.synthesis.compiler.network import JobId, Tours, avoids, tours_of
from trstl_planner.synthesis.compiler.regions import Regions
from trstl_planner.synthesis.compiler.requirements import alternatives_of, is_lasting
from trstl_planner.synthesis.model.goals import Goal, goals_for, options_of
from trstl_planner.synthesis.model.normal_form import Junction, Literal, agents_of, descendants
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import spread
from trstl_planner.synthesis.model.zones import is_kept_by_zones
from trstl_planner.synthesis.settings import ASSIGNMENT, COMPILER


class Compiler:
    def __init__(self, problem: Problem, regions: Regions | None = None) -> None:
        self.problem = problem
        self.regions = regions or Regions(problem.mission, problem.margin)

    @cached_property
    def constraints(self) -> Tours:
        """Those on one robot's position."""
        literals = (Literal(constraint, True) for constraint in self.problem.mission.constraints)
        return merged(
            {robot: Tour(rules=[Rule(("", 0), self.regions.of([literal]), Time(1), Time(NEVER))])}
            for literal in literals
            if (robot := self.regions.owner(literal))
        )

    def mutexes(self, goal: Goal, part: int = 0) -> Tours:
        """The goal as zones for only so many robots at a time. It is empty for any other goal."""
        node, problem, regions = goal.node, self.problem, self.regions
        if not isinstance(node, Junction) or not 0 < node.count < len(node.operands):
            return {}
        outside = {
            regions.owner(o): o for o in node.operands if isinstance(o, Literal) and avoids(o)
        }
        if "" in outside or len(outside) < len(node.operands):
            return {}
        if len({problem.mission.agents[robot].dimensions for robot in outside}) > 1:
            return {}
        (before, after), (first, last) = spread(problem, 1), goal.steps(problem.end)
        window = (
            Time(first - problem.now, -before),
            Time(NEVER if is_lasting(goal) else last - problem.now, after),
        )
        own = {robot: regions.of([literal]) for robot, literal in outside.items()}
        job = goal.task, part
        if len(own) > 2 and len({region.id for region in own.values()}) == 1:
            most = len(own) - node.count
            return {r: Tour(mutexes=[Mutex(job, o, "", o, *window, most)]) for r, o in own.items()}
        return merged(
            {a: Tour(mutexes=[Mutex(job, own[a], b, own[b], *window)])}
            for a, b in permutations(own, 2)
        )

    def alternatives(self, goal: Goal, part: int = 0) -> list[Tours]:
        """The ways to meet the goal. It has none if its times must be given, as under MPC."""
        return self._expanded(goal, (goal.task, part))[0]

    def has_choice(self, goal: Goal) -> bool:
        """Whether the goal can be met in several ways, as by `or`."""
        return self._expanded(goal, (goal.task, 0))[1]

    def _expanded(self, goal: Goal, job: JobId) -> tuple[list[Tours], bool]:
        problem = self.problem
        if is_kept_by_zones(problem.mission, goal):
            return [{}], False
        if problem.now == 0 and problem.end <= problem.last:
            for waits in (False, True) if problem.mission.objective.kind == "holdup" else (False,):
                ways = alternatives_of(problem, goal, COMPILER.alternatives, waits)
                if found := [
                    tours
                    for way in ways
                    for tours in tours_of(way, job, self.regions, problem.end == NEVER)
                ]:
                    return found, len(ways) > 1
        return [], False

    def obstacle(self, goal: Goal) -> str | None:
        """A clause on why robots that make their tours would not surely meet the goal."""
        if is_kept_by_zones(self.problem.mission, goal):
            return None
        options = options_of(goal)
        for own in goals_for(goal, next(iter(options))) if options else [goal]:
            for node in descendants(own.node):
                if isinstance(node, Literal) and not self.regions.owner(node):
                    text = show(node.predicate)
                    return f"'{text}' in task '{goal.task}' is not on one robot's position"
            if not (self.mutexes(own) or self.alternatives(own)):
                return f"task '{goal.task}' is not made of visits and regions to stay in or out of"
        return None

    def jobs(self, goal: Goal, part: int = 0) -> list[Job]:
        """One job, if any one robot can meet the goal. Or else one for each robot that it needs.

        What an `exists` asks of other robots is left out: see `involves_others`.
        """
        job = goal.task, part
        if options := options_of(goal):
            return [
                Job(
                    job,
                    [
                        way
                        for robots in self._alike(goal, options)
                        for way in self._ways(goal, robots, part)
                    ],
                )
            ]
        found = (
            [mutexes] if (mutexes := self.mutexes(goal, part)) else self.alternatives(goal, part)
        )
        if found and all(len(tours) == 1 for tours in found):
            return [
                Job(job, [Way([robot], tour) for tours in found for robot, tour in tours.items()])
            ]
        return jobs_for(min(found, key=bool), job) if found else []

    def repeating(self, goal: Goal, part: int) -> Job | None:
        """A goal with no end as a job that repeats, if it is one visit in each window."""
        once = replace(goal, last=goal.first, to_end=False)
        if self.obstacle(once) or involves_others(once) or len(jobs := self.jobs(once, part)) != 1:
            return None
        tours = [way.tour for way in jobs[0].ways]
        visits = [
            t.visits[0]
            for t in tours
            if len(t.visits) == 1 and not t.rules and t.visits[0].leave is None
        ]
        is_plain = len(visits) == len(tours) and len({visit.earliest.base for visit in visits}) == 1
        has_period = is_plain and all(visit.latest.base < NEVER / 2 for visit in visits)
        return jobs[0].replace(repeats=True) if has_period else None

    def _alike(self, goal: Goal, members: Iterable[str]) -> list[list[str]]:
        """The members in sets for which the goal is the same, but for their names."""
        first, *_, last = [*options_of(goal).values()] * 2
        named, routed = agents_of(first) & agents_of(last), self.problem.mission.double_integrators
        sets: dict[str | int, list[str]] = {}
        for robot in members:
            is_plain = robot in routed and robot not in named
            sets.setdefault(routed[robot].dimensions if is_plain else robot, []).append(robot)
        return list(sets.values())

    def _ways(self, goal: Goal, robots: list[str], part: int) -> Iterator[Way]:
        check_time()
        own = (g for g in goals_for(goal, robots[0]) if agents_of(g.node) == {robots[0]})
        parts = [found for g in own if (found := self.alternatives(g, part))]
        for chosen in _combinations([len(found) for found in parts]):
            tours = merged(found[k] for found, k in zip(parts, chosen, strict=True))
            yield Way(robots, tours.get(robots[0], Tour()))


def involves_others(goal: Goal) -> bool:
    """Whether it is an `exists` that asks something of a robot other than the chosen one."""
    return any(agents_of(node) - {robot} for robot, node in options_of(goal).items())


def jobs_for(tours: Tours, job: JobId = ("", 0)) -> list[Job]:
    return [Job(job, [Way([robot], tour)]) for robot, tour in tours.items()]


def merged(parts: Iterable[Tours]) -> Tours:
    whole: Tours = {}
    for robot, tour in (pair for tours in parts for pair in tours.items()):
        whole[robot] = whole[robot] + tour if robot in whole else tour
    return whole


def _combinations(counts: Sequence[int]) -> list[tuple[int, ...]]:
    """Of one alternative for each goal. Where there are too many, each is still in one of them."""
    found = dict.fromkeys(
        tuple(k % count for count in counts) for k in range(max(counts, default=0))
    )
    for chosen in product(*map(range, counts)):
        if len(found) >= ASSIGNMENT.most_ways:
            break
        found[chosen] = None
    return list(found)
