"""Deciding a level for the whole problem, by independence detection.

Meta-agents are solved alone, and merged into one MILP only when their solutions collide. A level
that some of them cannot reach among themselves is out of reach of all.
"""

from collections.abc import Sequence

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.levels.exact import Answer, decide, trust_region_step
from trstl_planner.synthesis.levels.partition import Group, MetaAgents, others_of
from trstl_planner.synthesis.model.collision.bodies import Body
from trstl_planner.synthesis.search.heuristic import Heuristic


def solve(
    metas: MetaAgents, level: int, budget: Budget, hint: Floats | None, pair: Sequence[str] = ()
) -> Answer:
    """`pair` is two robots that the routes could not keep apart. They are merged first."""
    groups = {i: frozenset([i]) for i in range(len(metas.members))}
    first = frozenset(i for i in groups if set(pair) & set(metas.members[i].problem.mission.agents))
    if pair and metas.cannot_pass(level, pair, first):
        return Answer(impossible=True, agents=metas.names(first))
    groups.update(dict.fromkeys(first, first))
    waiting = sorted(dict.fromkeys(groups.values()), key=len)
    whole = np.zeros((metas.problem.size, len(metas.problem.mission.signals)))
    while waiting:
        group = waiting.pop()
        answer = _solve_group(metas, group, level, budget, hint)
        if answer.trajectory is None:
            return Answer(None, answer.impossible, metas.names(group))
        whole[:, metas.columns(group)] = answer.trajectory
        if not waiting and (merged := _colliding(metas, metas.parts(whole), groups, level)):
            waiting.append(merged)
            groups.update(dict.fromkeys(merged, merged))
    return Answer(whole)


def _solve_group(
    metas: MetaAgents, group: Group, level: int, budget: Budget, hint: Floats | None
) -> Answer:
    meta = metas.merged(group)
    own = None if hint is None else hint[:, metas.columns(group)]
    for known in (own, meta.latest):
        if known is not None and meta.meets(level, known, meta.alone):
            return Answer(known)
    found = None
    if metas.interacting and len(group) < len(metas.members):
        found = Heuristic(MetaAgents(meta.problem, meta.extra)).at(level, budget, own)
    if found is None and own is not None and meta.alone.can_collide and not meta.refuted(level):
        found = trust_region_step(meta, level, own, budget.share(0.3))
    return decide(meta, level, budget) if found is None else Answer(found)


def _colliding(
    metas: MetaAgents, parts: dict[int, Floats], groups: dict[int, Group], level: int
) -> Group | None:
    """The smallest union of two groups that collide at the level."""
    bodies = metas.bodies(parts)

    def collides(i: int, others: Sequence[Body]) -> bool:
        meta = metas.members[i]
        return meta.safe_level(parts[i], meta.collision(others), level) < level

    unions = (
        groups[i] | groups[j]
        for i in bodies
        if collides(i, others_of(bodies, i))
        for j in bodies
        if groups[i] != groups[j] and collides(i, bodies[j])
    )
    return min(unions, key=len, default=None)
