"""A running mission: at each step, take up a replan, choose the references and ask for the next."""

import logging
import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from trstl_planner.drivers.command import Command
from trstl_planner.drivers.settings import Settings
from trstl_planner.drivers.tracking.disturbance import Disturbance
from trstl_planner.drivers.tracking.estimator import Snapshot, StateEstimator
from trstl_planner.drivers.tracking.executor import Executor
from trstl_planner.executive.checkpoint import Checkpoint
from trstl_planner.executive.jobs import JobList
from trstl_planner.executive.replanning.history import History
from trstl_planner.executive.replanning.scheduler import Replan, ReplanScheduler
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, ReplanRequest
from trstl_planner.synthesis.schedule.checkpoint import saved
from trstl_planner.synthesis.schedule.memo import Memo
from trstl_planner.synthesis.settings import MPC

_log = logging.getLogger(__name__)

#: Metres from a plan that are only rounding.
_EXACT = 1e-6


class MissionExecution:
    """One run of a mission, from the moment that its first plan is ready."""

    def __init__(
        self,
        scheduler: ReplanScheduler,
        request: ReplanRequest,
        first: Proposal,
        jobs: JobList,
        started_at: float,
        settings: Settings,
    ) -> None:
        """`first` answers the `request`, which is for a later step if the mission is resumed."""
        self._scheduler = scheduler
        self._mission = mission = scheduler.solver.mission
        self._settings = settings
        self.started_at, self.jobs = started_at, jobs
        is_over = jobs.end is not None and request.step >= jobs.end
        self.history = History(
            1 if is_over else first.memory, request.history[:-1], request.step - 1
        )
        self.trajectory = first
        self.executor = Executor(mission)
        self._disturbance = Disturbance(mission)
        self._least_margin = settings.least_margin(mission)
        self._frozen_until: dict[str, int] = {}
        self._upcoming: tuple[ReplanRequest, Proposal] | None = request, first
        self._has_begun = False

    @property
    def is_over(self) -> bool:
        end = self.jobs.end_with_offers
        return end is not None and self.history.step >= end

    @property
    def has_run_out(self) -> bool:
        """Whether the robots have come to the end of a plan that MPC should have replaced."""
        planned = self.trajectory
        return self._is_mpc and self.history.step >= planned.start + len(planned.rows)

    @property
    def has_ended(self) -> bool:
        """Whether there is nothing more to follow. A late robot does not drive on past the end."""
        return self.is_over and (self.has_run_out or not self._is_mpc)

    @property
    def _is_mpc(self) -> bool:
        return all(schedule.is_timed for schedule in self.trajectory.schedules)

    @property
    def margin(self) -> float:
        """How far a robot may be from its reference."""
        return max(self._least_margin, MPC.new_margin * self._disturbance.deviation)

    def correct_history(self, agent: str, estimator: StateEstimator, before: float) -> None:
        """Correct a row that was predicted from a measurement at `before`, now that one from after
        it has come. A robot that ignores its commands would otherwise seem to have moved."""
        step = self._step_at(estimator.stamp)
        if step > self._step_at(before) and step <= self.history.step:
            state = estimator.estimate(self.started_at + step * self._mission.dt)
            self.history.rewrite(step, step, self._mission.state_columns(agent), state)

    def freeze_history(self, agent: str, estimator: StateEstimator) -> None:
        """Record a stale agent as standing where it was last measured."""
        assert estimator.seen is not None
        state = self._mission.agents[agent].standing(estimator.seen)
        first = max(self._step_at(estimator.stamp) + 1, self._frozen_until.get(agent, 0))
        self.history.rewrite(first, self.history.step, self._mission.state_columns(agent), state)
        self._frozen_until[agent] = self.history.step

    def note_commands(self, commands: Mapping[str, Command]) -> None:
        step = self.history.step
        for name, command in commands.items():
            if command.acceleration is not None:
                columns = self._mission.input_columns(name)
                self.history.rewrite(step, step, columns, command.acceleration)

    def _step_at(self, time: float) -> int:
        return math.floor((time - self.started_at) / self._mission.dt + STEP_TOLERANCE)

    def step(self, now: Snapshot, stopping: bool) -> Proposal | None:
        """Do a step's planning. Returns the trajectory that it took up, if that is a new one."""
        if stopping or self.is_over:
            self.history.keep(1)
            self.jobs.close()
        halted, before = self.executor.halted, self.trajectory if self._has_begun else None
        self._has_begun = True
        self.jobs.advance(now.step, before)
        if not stopping or before is None:
            is_fresh = self._take_up(now)
            if not is_fresh and self._scheduler.latency_steps == 0:
                self._ask(now)
                self._take_up(now)
        self.executor.step(now, self.margin, stopping or self.has_ended)
        self._disturbance.add(now, halted | self.executor.stalled)
        if not stopping and self._scheduler.latency_steps > 0:
            self._ask(now)
        return self.trajectory if before is None or self.trajectory.start != before.start else None

    def _ask(self, now: Snapshot) -> None:
        """Ask for a trajectory from where the robots will be when it is ready."""
        latency, end = self._scheduler.latency_steps, self.jobs.end_with_offers
        if self._scheduler.is_busy or self._upcoming is not None:
            return
        if end is not None:
            latency = min(latency, end - 1 - now.step)
        if latency < self._scheduler.solver.latency_steps:
            return
        later, inputs, progress = self.executor.forecast(now, latency, self.margin)
        pairs = zip([now, *later], [*inputs, {}], strict=True)
        forecast = np.array([self._mission.row(one.states, used) for one, used in pairs])
        request = ReplanRequest(
            now.step + latency,
            self.history.followed_by(forecast),
            self.trajectory,
            {**self.executor.obstructing, **now.stale},
            self._disturbance.deviation,
            self.margin,
            self._settings.tracking_margin(self._mission),
            latency,
            progress,
            dict(self.jobs.jobs),
            self.jobs.cancelled,
            end,
            headings=[now, *later][-1].yaws,
        )
        self._scheduler.ask(Replan(request))

    def collect(self, step: int) -> None:
        """Take a replan that has arrived. One that is in time for its step answers its jobs now."""
        if collected := self._scheduler.collect(step):
            request, answer = collected[0].request, collected[1]
            if answer.trajectory is None:
                why = answer.error or ("out of time" if answer.cut_off else "no plan found")
                _log.info("step %d: the replan failed: %s", step, why)
                return
            self._upcoming = request, answer.trajectory
            if step <= request.step:
                self.jobs.settle(request.jobs, answer.trajectory)

    def checkpoint(self) -> Callable[[], Checkpoint]:
        """The progress as it is now. The slow part is left to a call from any thread."""
        planned, changes, step = self.trajectory, self.jobs.changes, self.history.step
        if not isinstance(memo := planned.memo, Memo):
            return partial(Checkpoint, changes, history=self.history.rows, step=step)
        (schedule,), (progress,) = planned.schedules, self.executor.progress()
        return lambda: Checkpoint(changes, saved(memo, schedule, progress, step))

    def _take_up(self, now: Snapshot) -> bool:
        self.collect(now.step)
        if self._upcoming is None or self._upcoming[0].step > now.step:
            return False
        (request, trajectory), self._upcoming = self._upcoming, None
        is_late = request.step < now.step and self._is_mpc and request.previous is not None
        if not self.executor.accepts(trajectory, now, self.margin) or (
            is_late and not self._is_on(trajectory, request, now)
        ):
            _log.info("step %d: dropped a late replan: the robots are not on it", now.step)
            return False
        self.trajectory = trajectory
        self.history.keep(1 if self.is_over else trajectory.memory)
        self.jobs.settle(request.jobs, trajectory)
        _log.info("step %d: took up a plan of robustness %g", now.step, trajectory.robustness)
        self.executor.adopt(trajectory, request.stale)
        return True

    def _is_on(self, late: Proposal, request: ReplanRequest, now: Snapshot) -> bool:
        """Whether the robots are on a late trajectory, or no further from it than from their own.

        Robots that are exactly on a checked trajectory do not leave it for one that is merely near.
        """
        own = distance_from(self._mission, self.trajectory, now)
        is_exact = own <= _EXACT and not request.stale and not self.has_run_out
        allowed = _EXACT if is_exact else max(self._settings.tolerance, own)
        return distance_from(self._mission, late, now) <= allowed and now.step < late.start + len(
            late.rows
        )


def distance_from(mission: Mission, planned: Proposal, now: Snapshot) -> float:
    """The most metres that an agent is from a plan, or will be after a step if that is more."""
    row, distances = planned.rows[min(now.step - planned.start, len(planned.rows) - 1)], [0.0]
    for name in now.states.keys() - now.stale.keys():
        agent, error = mission.agents[name], now.states[name] - row[mission.state_columns(name)]
        distances.append(math.hypot(*error[agent.position_indices]))
        if agent.is_continuous:
            distances.append(
                math.hypot(*agent.advance(error, np.zeros(1), mission.dt)[agent.position_indices])
            )
    return max(distances)
