"""A mission in two: the *team*, whose tasks no schedule describes, and the rest of the fleet."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Formula
from trstl_planner.mission.jobs import with_any_tasks, with_tasks
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.compiler.robots import groups_of
from trstl_planner.synthesis.model.split import mission_of

#: For a task's name and a part of it: a clause on why a schedule cannot take that part.
Unfit = Callable[[str, Formula], str | None]


def conjuncts(task: Formula) -> Iterator[Formula]:
    """Formulas that all hold just where the task does."""
    is_all = isinstance(task, tree.AtLeast) and task.count == len(task.operands)
    if is_all or isinstance(task, tree.And):
        yield from (part for operand in inspect.children(task) for part in conjuncts(operand))
    elif isinstance(task, tree.Always):
        yield from (tree.Always(task.interval, part) for part in conjuncts(task.operand))
    else:
        yield task


def ties_of(mission: Mission) -> Iterator[tuple[set[str], float, float]]:
    """For each comparison of several agents that must hold for a time: they, and from which step to
    which."""
    yield from ((inspect.agents(one), 0, math.inf) for one in mission.constraints)
    for part in (one for task in mission.tasks.values() for one in conjuncts(task)):
        first = last = 0.0
        while isinstance(part, tree.Always):
            first, last = first + part.interval.low, last + part.interval.high
            part = part.operand
        if isinstance(part, tree.Comparison):
            yield inspect.agents(part), first / mission.dt, last / mission.dt


def _without(part: Formula, team: Collection[str]) -> Formula:
    """A job for the members outside the team, if there are any. Any other part is as it was."""
    release, job = inspect.released(part)
    if not isinstance(job, tree.Exists) or set(job.members) <= set(team):
        return part
    pairs = zip(job.members, job.operands, strict=True)
    members, operands = zip(*(pair for pair in pairs if pair[0] not in team), strict=True)
    return tree.released_at(release, replace(job, members=members, operands=operands))


@dataclass(frozen=True, eq=False)
class Division:
    mission: Mission
    team: frozenset[str]
    #: Why the team runs by MPC, as a clause. None if there is no team.
    reason: str | None

    @classmethod
    def of(cls, mission: Mission, unfit: Unfit) -> "Division":
        """The team has each robot that needs MPC, and any that shares a condition with one."""
        robots = mission.commanded.keys()
        parts = [(name, one) for name, task in mission.tasks.items() for one in conjuncts(task)]
        fleet = max(groups_of(mission), key=len, default=())
        needs: list[tuple[Collection[str], str | None]] = [
            (mission.models, "an agent has a model of its own"),
            (robots - fleet, "the robots differ in their dimensions"),
            *((inspect.agents(one), unfit("", one)) for one in mission.constraints),
            *((robots & inspect.agents(one), unfit(name, one)) for name, one in parts),
        ]
        needs = [(names, reason) for names, reason in needs if names and reason]
        team, size = {name for names, _ in needs for name in names}, 0
        while size < (size := len(team)):
            for part in (*mission.constraints, *(one for _, one in parts)):
                if not team.isdisjoint(read := inspect.agents(_without(part, team))):
                    team |= robots & read
        return cls(mission, frozenset(team), needs[0][1] if needs else None)

    def shares(self, task: Formula) -> tuple[Formula | None, Formula | None] | None:
        """What the team and the fleet each have to do for a task. None if it needs both at once.

        A part that reads no robot is left out, since no plan changes whether it holds.
        """
        robots, parts = self.mission.commanded.keys(), list(conjuncts(task))
        found: tuple[list[Formula], list[Formula]] = ([], [])
        for part in (_without(one, self.team) for one in parts):
            read = inspect.agents(part)
            if read <= robots - self.team:
                found[1].append(part)
            elif not robots & read <= self.team:
                return None
            elif robots & read:
                found[0].append(part)
        team, fleet = (
            task if own == parts else tree.And(tuple(own)) if own[1:] else next(iter(own), None)
            for own in found
        )
        return team, fleet

    @cached_property
    def _shares(self) -> Mapping[str, tuple[Formula | None, Formula | None] | None]:
        return {name: self.shares(task) for name, task in self.mission.tasks.items()}

    def _part(self, names: Collection[str], side: int) -> tuple[Mission, dict[str, Formula]]:
        whole, releases = self.mission, self.mission.releases
        groups = {g: tuple(n for n in own if n in names) for g, own in whole.groups.items()}
        part = replace(
            mission_of(whole, tuple(n for n in whole.agents if n in names)), groups=groups
        )
        shares = {n: own for n, both in self._shares.items() if both and (own := both[side])}
        return part, {
            name: _released_once(own, releases[name]) if name in releases else own
            for name, own in shares.items()
        }

    @cached_property
    def team_mission(self) -> Mission:
        """It has the observed agents and the signals from outside too."""
        part, tasks = self._part(self.team | self.mission.observed.keys(), 0)
        return with_any_tasks(replace(part, orders={}), tasks)

    @cached_property
    def fleet_mission(self) -> Mission:
        part, tasks = self._part(self.mission.commanded.keys() - self.team, 1)
        own = with_tasks if self.mission.takes_orders else with_any_tasks
        return own(replace(part, external={}), tasks)


def _released_once(share: Formula, release: float) -> Formula:
    """With its release in front, where each of its parts has had it."""
    parts = share.operands if isinstance(share, tree.And) else [share]
    inner = tuple(inspect.released(part)[1] for part in parts)
    return tree.released_at(release, tree.And(inner) if inner[1:] else inner[0])
