"""Deciding a level with the MILP."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.synthesis.bounds import tube
from trstl_planner.synthesis.bounds.bottlenecks import queues
from trstl_planner.synthesis.bounds.schedule import Schedule
from trstl_planner.synthesis.levels.encode import add_contacts, add_goals
from trstl_planner.synthesis.levels.fit import merged
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.levels.smoothing import refit
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.collision.bodies import separation_steps
from trstl_planner.synthesis.model.collision.constraints import NO_CONTACTS, CollisionConstraints
from trstl_planner.synthesis.model.graph import Term, ground
from trstl_planner.synthesis.model.motion import Motion, build_motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import SETTINGS

#: Up to this many contacts go into a model at once. Any more are added as answers break them.
_FEW_WALLS, _FEW_PAIRS = 700, 60
#: An answer that breaks up to this many contacts for each lag is worth a linear program.
_MENDABLE = 4


@dataclass(frozen=True, eq=False)
class Answer:
    """A trajectory at the level, or none: `impossible` says whether that is proven."""

    trajectory: Floats | None = None
    impossible: bool = False


def decide(team: MetaAgent, level: int, budget: Budget) -> Answer:
    """Search all that the goals allow. Where robots must queue, take one order at a time."""
    if team.refuted(level):
        return Answer(impossible=True)
    problem = team.problem
    anchors = tube.anchors_of(problem, team.schedule(level))
    apart = separation_steps(problem.mission, level)
    found = (queue.orders() for queue in queues(problem, anchors, apart))
    unqueued: list[dict[str, tube.TimeWindow]] = [{}]
    orders = min((each for each in found if each is not None), key=len, default=unqueued)
    impossible = True
    for done, order in enumerate(orders):
        queued = {
            name: [*own, *([order[name]] if name in order else [])] for name, own in anchors.items()
        }
        share = budget.share(min(1.0, 3 / (len(orders) - done)))
        narrow, seeds = tube.through(problem, queued), _handovers(team.alone, order, apart)
        answer = within(team, level, narrow, team.alone, share, seeds)
        if answer.trajectory is not None:
            return answer
        impossible &= answer.impossible
    return Answer(impossible=impossible)


def nudge(
    team: MetaAgent, level: int, guide: Floats, budget: Budget, steps: int = 2
) -> Floats | None:
    """A trajectory at the level that keeps near the guide, give or take some steps."""
    narrow = tube.around(team.problem, guide, steps)
    limited = replace(budget, nodes=SETTINGS.milp_nodes)
    return within(team, level, narrow, team.alone, limited).trajectory


def _handovers(safety: CollisionConstraints, order: dict[str, tube.TimeWindow], apart: int) -> Ints:
    """The contacts that hold up a queue: each robot when late against the next on time."""
    index = {agent.name: i for i, agent in enumerate(safety.agents)}
    rows = [
        (index[ahead], step, index[behind], step + apart)
        for ahead, behind in pairwise(sorted(order, key=lambda name: order[name].first))
        for step in range(int(order[ahead].first), int(order[ahead].last) + 2)
    ]
    return safety.around(np.array(rows, dtype=np.int64).reshape(-1, 4))


def within(
    team: MetaAgent,
    level: int,
    narrow: Problem,
    safety: CollisionConstraints,
    budget: Budget,
    seeds: Ints = NO_CONTACTS,
) -> Answer:
    """Decide the level within the bounds of `narrow`, which is the team's problem in a tube."""
    if np.any(narrow.bounds[0] > narrow.bounds[1]):
        return Answer(impossible=True)
    root = ground(narrow, narrow.possible, team.asked(level))
    if root is False:
        return Answer(impossible=True)
    schedule, apart = _schedule(team, root), separation_steps(narrow.mission, level)
    contacts = safety.possible(narrow.bounds, apart)
    walls = contacts[:, 2] < 0
    contacts = contacts[np.where(walls, walls.sum() <= _FEW_WALLS, (~walls).sum() <= _FEW_PAIRS)]
    contacts = merged(contacts, seeds)
    while not budget.spent:
        motion = _model(narrow, schedule, safety, contacts)
        solution = budget.solve(motion.model)
        if solution.values is None:
            return Answer(impossible=solution.outcome == "infeasible")
        trajectory = motion.trajectory(solution.values)
        if team.meets(level, trajectory, safety):
            return Answer(trajectory)
        broken, known = safety.broken(trajectory, apart), len(contacts)
        mendable = len(broken) <= _MENDABLE * (apart + 1)
        if (
            mendable
            and (mended := refit(team, level, trajectory, budget, safety, "follow")) is not None
        ):
            return Answer(mended)
        contacts = merged(contacts, safety.around(_telling(broken)))
        if len(contacts) == known:
            break
    return Answer()


def _telling(broken: Ints) -> Ints:
    """Of the contacts of two agents, those at the ends and the middle of their range of lags."""
    kept = broken[:, 2] < 0
    lags = broken[:, 1] - broken[:, 3]
    for agent, other in np.unique(broken[~kept][:, [0, 2]], axis=0):
        pair = (broken[:, 0] == agent) & (broken[:, 2] == other)
        own = np.unique(lags[pair])
        kept |= pair & np.isin(lags, own[[0, len(own) // 2, -1]])
    return broken[kept]


def whole_model(team: MetaAgent, level: int) -> Motion:
    """The level's MILP with every contact in it."""
    problem, root = team.problem, team.graph(level)
    contacts = team.alone.possible(problem.bounds, separation_steps(problem.mission, level))
    motion = _model(problem, team.schedule(level), team.alone, contacts)
    if root is False:
        motion.model.add_rows(motion.model.add_variables(1, 0.0, 0.0)[None], 1.0, lower=1.0)
    return motion


def _schedule(team: MetaAgent, root: Term) -> Schedule | None:
    return None if isinstance(root, bool) else Schedule(root, team.travel)


def _model(
    problem: Problem, schedule: Schedule | None, safety: CollisionConstraints, contacts: Ints
) -> Motion:
    motion = build_motion(problem)
    if schedule is not None:
        add_goals(motion, schedule)
    add_contacts(motion, safety, contacts)
    return motion
