"""Many independent teams, planned on all the cores."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from trstl_planner.milp.highs import release_threads
from trstl_planner.milp.solve import DIRECT
from trstl_planner.synthesis.levels.meta_agents import MetaAgents
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.levels import VIOLATED
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.split import Group, columns_of, part_of, zones_of
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.settings import SEARCH

Optimiser = Callable[[Problem, Budget], Optimum]

#: With fewer agents or zones than this, starting processes costs more than it saves.
_FEWEST = 6
_job: Callable[[int], Optimum]


def by_zones(
    problem: Problem, budget: Budget, optimise: Optimiser, patient: bool
) -> Optimum | None:
    """Give each zone its own optimum. None if there are few zones, or their plans collide."""
    mission = problem.mission
    solid = any(agent.radius > 0 for agent in mission.agents.values())
    # Among obstacles, one roadmap serves all the robots far sooner than one for each zone.
    if len(mission.agents) < _FEWEST or mission.obstacles:
        return None
    if len(zones := zones_of(problem)) < _FEWEST:
        return None
    budget = budget.share(0.5) if solid else budget
    workers = _workers() if budget.solver == DIRECT else 1

    def solved(indices: Sequence[int], budget: Budget) -> dict[int, Optimum]:
        def job(place: int) -> Optimum:
            if budget.spent:
                return Optimum(None, VIOLATED, problem.top)
            share = min(1.0, workers / (len(indices) - place))
            return optimise(part_of(problem, zones[indices[place]]), budget.share(share))

        return dict(zip(indices, _map(job, len(indices), workers), strict=True))

    optima = solved(range(len(zones)), budget if patient else budget.at_most(2 * SEARCH.patience))
    # What time is left goes to the zones that hold the level down.
    enough = min(optimum.upper for optimum in optima.values()) if patient else 0
    unsettled = [i for i, one in optima.items() if one.level < min(enough, one.upper)]
    for index, again in solved(unsettled, budget).items() if unsettled else ():
        best = max(optima[index], again, key=lambda optimum: optimum.level)
        optima[index] = replace(best, upper=max(best.level, min(optima[index].upper, again.upper)))
    return _assembled(problem, zones, list(optima.values()))


def _assembled(problem: Problem, zones: Sequence[Group], optima: list[Optimum]) -> Optimum | None:
    level, upper = min(o.level for o in optima), min(o.upper for o in optima)
    if level == VIOLATED:
        return Optimum(None, level, upper)
    trajectory = np.empty((problem.size, len(problem.mission.signals)))
    for zone, optimum in zip(zones, optima, strict=True):
        trajectory[:, columns_of(problem.mission, zone)] = optimum.trajectory
    fleet = MetaAgents(problem)
    if fleet.crowded and fleet.judged(trajectory).level < level:
        return None
    return Optimum(trajectory, level, upper)


def _workers() -> int:
    """Forking is cheap and asks nothing of the caller's script, but not safe among its threads."""
    threads = [thread for thread in threading.enumerate() if not thread.daemon]
    alone = threads == [threading.current_thread()] and not multiprocessing.current_process().daemon
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and alone else 1


def _map(job: Callable[[int], Optimum], count: int, workers: int) -> list[Optimum]:
    """If a worker dies, what is left is done in this process."""
    done: dict[int, Optimum] = {}
    if workers > 1:
        release_threads()
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _adopt, (job,))
        with pool, suppress(BrokenExecutor):
            done.update(enumerate(pool.map(_run, range(count))))
    return [done[index] if index in done else job(index) for index in range(count)]


def _adopt(job: Callable[[int], Optimum]) -> None:
    global _job
    _job = job
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _run(index: int) -> Optimum:
    return _job(index)
