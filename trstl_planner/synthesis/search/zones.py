"""Many independent teams, planned on all the cores."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trstl_planner.milp.highs import release_threads
from trstl_planner.milp.solve import DIRECT
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.levels import VIOLATED
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.search.bisection import Optimum
from trstl_planner.synthesis.search.fleet import Fleet
from trstl_planner.synthesis.search.split import Group, columns_of, part_of, zones_of

Optimiser = Callable[[Problem, Budget], Optimum]

#: With fewer agents or zones than this, starting processes costs more than it saves.
_FEWEST = 6
_job: Callable[[int], Optimum]


def by_zones(problem: Problem, budget: Budget, optimise: Optimiser) -> Optimum | None:
    """Give each zone its own optimum. None if there are few zones, or their plans collide."""
    if len(problem.mission.agents) < _FEWEST or len(zones := zones_of(problem)) < _FEWEST:
        return None
    workers = _workers() if budget.solver == DIRECT else 1

    def job(index: int) -> Optimum:
        if budget.spent:
            return Optimum(None, VIOLATED, problem.top)
        # Most zones need little of their share, so each may take several.
        share = min(1.0, 4 * workers / (len(zones) - index))
        return optimise(part_of(problem, zones[index]), budget.share(share))

    return _assembled(problem, zones, _map(job, len(zones), workers))


def _assembled(problem: Problem, zones: Sequence[Group], optima: list[Optimum]) -> Optimum | None:
    level, upper = min(o.level for o in optima), min(o.upper for o in optima)
    if level == VIOLATED:
        return Optimum(None, level, upper)
    trajectory = np.empty((problem.size, len(problem.mission.signals)))
    for zone, optimum in zip(zones, optima, strict=True):
        trajectory[:, columns_of(problem.mission, zone)] = optimum.trajectory
    fleet = Fleet(replace(problem, deadline=math.inf))
    if fleet.crowded and fleet.judged(trajectory).level < level:
        return None
    return Optimum(trajectory, level, upper)


def _workers() -> int:
    """Forking is cheap and asks nothing of the caller's script, but not safe among its threads."""
    threads = [thread for thread in threading.enumerate() if not thread.daemon]
    alone = threads == [threading.current_thread()] and not multiprocessing.current_process().daemon
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" and alone else 1


def _map(job: Callable[[int], Optimum], count: int, workers: int) -> list[Optimum]:
    if workers == 1:
        return [job(index) for index in range(count)]
    release_threads()
    with multiprocessing.get_context("fork").Pool(workers, _adopt, (job,)) as pool:
        return pool.map(_run, range(count), chunksize=1)


def _adopt(job: Callable[[int], Optimum]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _run(index: int) -> Optimum:
    return _job(index)
