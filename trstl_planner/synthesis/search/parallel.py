"""Plan independent groups of agents, which share no task, in parallel, on all the cores."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.milp.budget import Budget
from trstl_planner.milp.highs import release_threads
from trstl_planner.milp.solve import DIRECT
from trstl_planner.processes import forked_map
from trstl_planner.synthesis.levels.partition import MetaAgents
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import VIOLATED
from trstl_planner.synthesis.model.split import Group, columns_of, independent_groups, part_of
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.settings import SEARCH
from trstl_planner.world.outlines import Area

Optimiser = Callable[[Problem, Budget], Optimum]

#: With fewer agents or groups than this, starting processes costs more than it saves.
_FEWEST = 6


def in_parallel(
    problem: Problem, budget: Budget, optimise: Optimiser, use_all_time: bool
) -> Optimum | None:
    """Give each group its own optimum. None if there are few groups, or their plans collide."""
    mission = problem.mission
    solid = any(agent.radius > 0 for agent in mission.agents.values())
    # Among obstacles, one roadmap serves all the robots far sooner than one for each group.
    walled = mission.obstacles or (
        mission.workspace and isinstance(mission.workspace.outline, Area)
    )
    if len(mission.agents) < _FEWEST or walled or problem.has_site_rules or problem.routes_only:
        return None
    if mission.observed or len(groups := independent_groups(problem)) < _FEWEST:
        return None
    budget = budget.share(0.5) if solid else budget
    workers = _workers() if budget.solver == DIRECT else 1

    def solved(indices: Sequence[int], budget: Budget) -> dict[int, Optimum]:
        def job(place: int) -> Optimum:
            if budget.spent:
                return Optimum(None, VIOLATED, problem.max_level)
            share = min(1.0, workers / (len(indices) - place))
            return optimise(part_of(problem, groups[indices[place]]), budget.share(share))

        if workers > 1:
            release_threads()
        return dict(zip(indices, forked_map(job, len(indices), workers), strict=True))

    optima = solved(
        range(len(groups)), budget if use_all_time else budget.at_most(2 * SEARCH.patience)
    )
    # What time is left goes to the groups that limit the level.
    enough = min(optimum.upper for optimum in optima.values()) if use_all_time else 0
    unproven = [i for i, one in optima.items() if one.level < min(enough, one.upper)]
    for index, again in solved(unproven, budget).items() if unproven else ():
        best = max(optima[index], again, key=lambda optimum: optimum.level)
        optima[index] = replace(best, upper=max(best.level, min(optima[index].upper, again.upper)))
    return _assembled(problem, groups, list(optima.values()))


def _assembled(problem: Problem, groups: Sequence[Group], optima: list[Optimum]) -> Optimum | None:
    level, upper = min(o.level for o in optima), min(o.upper for o in optima)
    if level == VIOLATED:
        return Optimum(None, level, upper)
    trajectory = np.empty((problem.size, len(problem.mission.signals)))
    for group, optimum in zip(groups, optima, strict=True):
        trajectory[:, columns_of(problem.mission, group)] = optimum.trajectory
    metas = MetaAgents(problem)
    if metas.interacting and metas.judged(trajectory).level < level:
        return None
    return Optimum(trajectory, level, upper)


def _workers() -> int:
    """A fork is fast and needs no `__main__` check in the caller, but is unsafe among threads."""
    threads = [thread for thread in threading.enumerate() if not thread.daemon]
    alone = threads == [threading.current_thread()] and not multiprocessing.current_process().daemon
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and alone else 1
