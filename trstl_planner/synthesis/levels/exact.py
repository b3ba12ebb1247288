"""Deciding a level with the MILP."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.bounds import tube
from trstl_planner.synthesis.bounds.bottlenecks import queues
from trstl_planner.synthesis.bounds.schedule import Schedule
from trstl_planner.synthesis.levels.encode import add_collision_constraints, add_goals
from trstl_planner.synthesis.levels.fit import merged
from trstl_planner.synthesis.levels.meta_agent import MetaAgent
from trstl_planner.synthesis.levels.smoothing import refit
from trstl_planner.synthesis.model.collision.constraints import NO_CONSTRAINTS, CollisionModel
from trstl_planner.synthesis.model.graph import Term, ground
from trstl_planner.synthesis.model.motion import Motion, build_motion
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.settings import MILP, SEARCH


@dataclass(frozen=True, eq=False)
class Answer:
    """A trajectory at the level, or none: `impossible` says whether that is proven."""

    trajectory: Floats | None = None
    impossible: bool = False
    #: With no trajectory: the agents for which none was found.
    agents: tuple[str, ...] = ()


def decide(meta: MetaAgent, level: int, budget: Budget) -> Answer:
    """Search all that the goals allow. Where robots must queue, take one order at a time."""
    if meta.refuted(level):
        return Answer(impossible=True)
    problem = meta.problem
    windows = tube.time_windows_of(problem, meta.schedule(level))
    apart = problem.separation_steps(level)
    found = (queue.orders() for queue in queues(problem, windows, apart))
    unqueued: list[dict[str, tube.TimeWindow]] = [{}]
    orders = min((each for each in found if each is not None), key=len, default=unqueued)
    impossible = True
    for done, order in enumerate(orders):
        queued = {
            name: [*own, *([order[name]] if name in order else [])] for name, own in windows.items()
        }
        share = budget.share(min(1.0, 3 / (len(orders) - done)))
        narrow, seeds = tube.through(problem, queued), _consecutive_pairs(meta.alone, order, apart)
        answer = within(meta, level, narrow, meta.alone, share, seeds)
        if answer.trajectory is not None:
            return answer
        impossible &= answer.impossible
    return Answer(impossible=impossible)


def trust_region_step(
    meta: MetaAgent, level: int, seed: Floats, budget: Budget, steps: int = 2
) -> Floats | None:
    """A trajectory at the level that keeps near the seed path, give or take some steps."""
    narrow = tube.around(meta.problem, seed, steps)
    limited = replace(budget, nodes=SEARCH.milp_nodes)
    return within(meta, level, narrow, meta.alone, limited).trajectory


def _consecutive_pairs(
    collision: CollisionModel, order: dict[str, tube.TimeWindow], apart: int
) -> Ints:
    """The constraints that hold up a queue: each robot when late against the next on time."""
    index = {agent.name: i for i, agent in enumerate(collision.agents)}
    rows = [
        (index[ahead], step, index[behind], step + apart)
        for ahead, behind in pairwise(sorted(order, key=lambda name: order[name].first))
        for step in range(int(order[ahead].first), int(order[ahead].last) + 2)
    ]
    return collision.around(np.array(rows, dtype=np.int64).reshape(-1, 4))


def within(
    meta: MetaAgent,
    level: int,
    narrow: Problem,
    collision: CollisionModel,
    budget: Budget,
    seeds: Ints = NO_CONSTRAINTS,
) -> Answer:
    """Decide the level within the bounds of `narrow`, which is the problem in a tube."""
    if np.any(narrow.bounds[0] > narrow.bounds[1]):
        return Answer(impossible=True)
    root = ground(narrow, narrow.possible, meta.asked(level))
    if root is False:
        return Answer(impossible=True)
    schedule, apart = _schedule(meta, root), narrow.separation_steps(level)
    constraints = collision.possible(narrow.bounds, apart)
    walls = constraints[:, 2] < 0
    constraints = constraints[
        np.where(walls, walls.sum() <= MILP.eager_obstacles, (~walls).sum() <= MILP.eager_pairs)
    ]
    constraints = merged(constraints, seeds)
    while not budget.spent:
        motion = _model(narrow, schedule, collision, constraints)
        solution = budget.solve(motion.model)
        if solution.values is None:
            return Answer(impossible=solution.outcome == "infeasible")
        trajectory = motion.trajectory(solution.values)
        if meta.meets(level, trajectory, collision):
            return Answer(trajectory)
        broken, known = collision.broken(trajectory, apart), len(constraints)
        repairable = len(broken) <= MILP.repairable * (apart + 1)
        if (
            repairable
            and (repaired := refit(meta, level, trajectory, budget, collision, "follow"))
            is not None
        ):
            return Answer(repaired)
        constraints = merged(constraints, collision.around(_representative(broken)))
        if len(constraints) == known:
            break
    return Answer()


def _representative(broken: Ints) -> Ints:
    """Of the constraints of two agents, those at the ends and the middle of their range of lags."""
    kept = broken[:, 2] < 0
    lags = broken[:, 1] - broken[:, 3]
    for agent, other in np.unique(broken[~kept][:, [0, 2]], axis=0):
        pair = (broken[:, 0] == agent) & (broken[:, 2] == other)
        own = np.unique(lags[pair])
        kept |= pair & np.isin(lags, own[[0, len(own) // 2, -1]])
    return broken[kept]


def whole_model(meta: MetaAgent, level: int) -> Motion:
    """The level's MILP with every constraint in it."""
    problem, root = meta.problem, meta.graph(level)
    constraints = meta.alone.possible(problem.bounds, problem.separation_steps(level))
    motion = _model(problem, meta.schedule(level), meta.alone, constraints)
    if root is False:
        motion.model.add_rows(motion.model.add_variables(1, 0.0, 0.0)[None], 1.0, lower=1.0)
    return motion


def _schedule(meta: MetaAgent, root: Term) -> Schedule | None:
    return None if isinstance(root, bool) else Schedule(root, meta.travel)


def _model(
    problem: Problem, schedule: Schedule | None, collision: CollisionModel, constraints: Ints
) -> Motion:
    motion = build_motion(problem)
    if schedule is not None:
        add_goals(motion, schedule)
    add_collision_constraints(motion, collision, constraints)
    return motion
