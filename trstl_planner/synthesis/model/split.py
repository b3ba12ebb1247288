"""Taking a problem apart into groups of agents that can be planned on their own."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.logic.inspect import agents
from trstl_planner.logic.tree import InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.forms import position_columns
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.normal_form import agents_of as agents_of
from trstl_planner.synthesis.model.problem import Problem

Group = tuple[str, ...]


def owners_of(goal: Goal) -> frozenset[str]:
    """The agents that it reads. A signal from outside joins none, since each part has them all."""
    return agents_of(goal.node) - {""}


def meta_agents_of(problem: Problem) -> list[Group]:
    """The groups that no goal or constraint joins. They may still be in each other's way."""
    links = [owners_of(goal) for goal in problem.goals]
    links += [frozenset(agents(constraint)) for constraint in problem.mission.constraints]
    return _joined(tuple(problem.mission.agents), links)


def independent_groups(problem: Problem) -> list[Group]:
    """Meta-agents, merged where their starts and regions overlap. The rest may still collide."""
    mission, metas = problem.mission, meta_agents_of(problem)
    boxes = np.array([_bounding_box(part_of(problem, meta)) for meta in metas])
    solid = np.array([any(mission.agents[name].radius > 0 for name in meta) for meta in metas])
    meet = np.all(boxes[:, None, 0] <= boxes[None, :, 1], axis=-1)
    pairs = np.argwhere(meet & meet.T & (solid[:, None] | solid))
    return _joined(tuple(mission.agents), [*metas, *(metas[i] + metas[j] for i, j in pairs)])


def _bounding_box(problem: Problem) -> Floats:
    """A box in the plane, around a meta-agent's starts and the regions that it must visit."""
    mission, points = problem.mission, []
    for name in mission.agents:
        start = problem.history[-1, position_columns(mission, name)[:2]]
        points.append(np.pad(start, (0, 2 - len(start))))
    for literal in problem.forms:
        if isinstance(literal.predicate, InRegion) and literal.positive:
            points.extend(np.reshape(mission.regions[literal.predicate.region].bounds, (2, 2)))
    pad = 2 * max(agent.radius for agent in mission.agents.values())
    return np.array([np.min(points, axis=0) - pad, np.max(points, axis=0) + pad])


def _joined(names: Sequence[str], links: Iterable[Iterable[str]]) -> list[Group]:
    group_of = {name: {name} for name in names}
    for link in links:
        group = set().union(*(group_of[name] for name in link))
        group_of.update(dict.fromkeys(group, group))
    groups: dict[int, list[str]] = {}
    for name in names:
        groups.setdefault(id(group_of[name]), []).append(name)
    return [tuple(group) for group in groups.values()]


def columns_of(mission: Mission, group: Group, with_external: bool = True) -> Ints:
    spans = [
        (mission.state_columns(name).start, mission.input_columns(name).stop) for name in group
    ]
    spans += [(mission.external_columns.start, mission.external_columns.stop)] * with_external
    return np.concatenate([np.arange(*span) for span in spans])


def part_of(problem: Problem, group: Group) -> Problem:
    """The problem of some meta-agents. Goals that read no agent go with the first agent."""
    mission = problem.mission
    if len(group) == len(mission.agents):
        return problem
    first = frozenset([next(iter(mission.agents))])
    return replace(
        problem,
        mission=mission_of(mission, group),
        goals=tuple(g for g in problem.goals if not (owners_of(g) or first).isdisjoint(group)),
        history=problem.history[:, columns_of(mission, group)],
        stale={name: gap for name, gap in problem.stale.items() if name in group},
    )


@lru_cache(maxsize=1024)
def mission_of(mission: Mission, group: Group) -> Mission:
    return replace(
        mission,
        agents={name: mission.agents[name] for name in group},
        constraints=tuple(c for c in mission.constraints if agents(c) <= set(group)),
    )
