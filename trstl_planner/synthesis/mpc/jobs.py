"""MPC while tasks come and go. An offered job is kept if a replan meets it and loses no other."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.logic.inspect import released
from trstl_planner.logic.tree import released_at
from trstl_planner.milp.budget import Budget
from trstl_planner.mission.jobs import candidates, with_any_tasks
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.stl.offline import satisfies
from trstl_planner.synthesis.mpc.replanner import Replanner
from trstl_planner.synthesis.results import Options, Proposal, ReplanRequest, Task
from trstl_planner.traces.trace import Trace

_NO_ORDERS = "This mission runs by MPC, which takes no orders."


class JobReplanner:
    """`mission` has the tasks that are known from the start."""

    def __init__(self, mission: Mission, options: Options, end: int | None) -> None:
        self._mission, self._options, self._end = mission, options, end
        self._key: object = ({}, frozenset(), end)
        self._replanner = Replanner(mission, options, end)
        self.memory = self._replanner.memory

    def replan(self, request: ReplanRequest, budget: Budget) -> Proposal | None:
        jobs = {name: request.jobs[name] for name in request.formulas}
        kept = {name: job for name, job in jobs.items() if not job.is_offer}
        planned = self._with(kept, request, budget)
        robots, refused = {}, dict.fromkeys(request.orders, _NO_ORDERS)
        for name, job in jobs.items():
            if not job.is_offer or planned is None:
                continue
            tried = self._with({**kept, name: job}, replace(request, previous=planned), budget)
            if tried is None or budget.spent:
                return None
            if any(task not in planned.lost for task in tried.lost):
                refused[name] = "No plan was found that meets it as well as the accepted tasks."
            else:
                planned, kept[name], robots[name] = tried, job, self._robots(name, request, tried)
        return planned and replace(planned, robots=robots, refused=refused)

    def _with(
        self, jobs: Mapping[str, Task], request: ReplanRequest, budget: Budget
    ) -> Proposal | None:
        end = request.end or self._end
        key = ({name: job.release for name, job in jobs.items()}, request.cancelled, end)
        if key != self._key:
            own = {n: task for n, task in self._mission.tasks.items() if n not in request.cancelled}
            mission = with_any_tasks(self._mission, own | {n: request.formulas[n] for n in jobs})
            self._key, self._replanner = key, Replanner(mission, self._options, end)
        planned = self._replanner.replan(request, budget)
        return planned and replace(planned, memory=self._replanner.memory)

    def _robots(self, name: str, request: ReplanRequest, planned: Proposal) -> tuple[str, ...]:
        """The first robot that does the job alone in this plan."""
        mission, first = self._mission, request.step + 1 - len(request.history)
        rows = np.vstack([request.history[:-1], planned.rows])
        trace = Trace.from_rows(mission.signals, rows, mission.dt)
        release = max(request.jobs[name].release - first, 0) * mission.dt
        for robot, own in candidates(request.formulas[name]).items():
            if satisfies(
                released_at(release, released(own)[1]), trace, mission.regions, mission.dt
            ):
                return (robot,)
        return ()
