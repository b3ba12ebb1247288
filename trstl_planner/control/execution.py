"""The MPC loop of a running mission: at each step, take up a replan and ask for the next."""

import logging
import math
from collections.abc import Mapping

from trstl_planner.control.replanning.history import History
from trstl_planner.control.replanning.scheduler import Replan, ReplanScheduler
from trstl_planner.control.status import Command
from trstl_planner.control.tracking.estimator import Snapshot, StateEstimator
from trstl_planner.control.tracking.reference import ReferenceTrajectory
from trstl_planner.control.tracking.safety_filter import SafetyFilter
from trstl_planner.control.tracking.tracker import TrackingController
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.synthesis.results import PlannedTrajectory, ReplanRequest

_log = logging.getLogger(__name__)

#: Metres from a reference that are only rounding.
_EXACT = 1e-6


class MissionExecution:
    """One run of a mission, from the moment that its first plan is ready."""

    def __init__(
        self,
        scheduler: ReplanScheduler,
        tracker: TrackingController,
        first: ReferenceTrajectory,
        now: float,
        tolerance: float,
    ) -> None:
        self._scheduler = scheduler
        self._mission = scheduler.solver.mission
        self._tracker = tracker
        self._tolerance = tolerance
        self.started_at = now
        self.history = History(scheduler.solver.memory)
        #: The trajectory last taken up, even if the robots have since left it.
        self.trajectory = first.trajectory
        self.safety_filter = SafetyFilter(self._mission, tracker, tolerance)
        self._frozen_until: dict[str, int] = {}
        self._upcoming: ReferenceTrajectory | None = first

    @property
    def is_over(self) -> bool:
        end = self._scheduler.solver.end
        return end is not None and self.history.step >= end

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

    def step(self, now: Snapshot, stopping: bool) -> PlannedTrajectory | None:
        """Do a step's planning. Returns the trajectory that it took up, if any."""
        if stopping or self.is_over:
            self.history.forget()
        if stopping:
            self.safety_filter.apply(now, stopping=True)
            return None
        taken = self._take_up(now)
        if taken is None and self._scheduler.latency_steps == 0:
            self._ask(now)
            taken = self._take_up(now)
        self.safety_filter.apply(now, stopping=False)
        if self._scheduler.latency_steps > 0:
            self._ask(now)
        return taken

    def _ask(self, now: Snapshot) -> None:
        """Ask for a trajectory from where the robots will be when it is ready."""
        latency, end = self._scheduler.latency_steps, self._scheduler.solver.end
        if self._scheduler.is_busy or self._upcoming is not None:
            return
        if end is not None:
            latency = min(latency, end - 1 - now.step)
        if latency >= self._scheduler.solver.latency_steps:
            forecast = self._tracker.forecast(now, latency)
            rows = self.history.followed_by(forecast)
            request = ReplanRequest(now.step + latency, rows, self.trajectory, now.stale)
            self._scheduler.ask(Replan(request, forecast[:-1]))

    def _take_up(self, now: Snapshot) -> PlannedTrajectory | None:
        if collected := self._scheduler.collect(now.step):
            replan, answer = collected
            if answer.trajectory is None:
                why = answer.error or ("out of time" if answer.cut_off else "no plan found")
                _log.info("step %d: the replan failed: %s", now.step, why)
            else:
                stale = frozenset(replan.request.stale)
                self._upcoming = ReferenceTrajectory(
                    self._mission, answer.trajectory, replan.approach, stale
                )
        if self._upcoming is None or self._upcoming.trajectory.start > now.step:
            return None
        reference, self._upcoming = self._upcoming, None
        if reference.trajectory.start < now.step and not self._is_still_valid(reference, now):
            _log.info("step %d: dropped a late replan: the robots are not on it", now.step)
            return None
        self.trajectory = reference.trajectory
        _log.info("step %d: took up a plan of robustness %g", now.step, self.trajectory.robustness)
        self._tracker.follow(reference)
        return self.trajectory

    def _is_still_valid(self, late: ReferenceTrajectory, now: Snapshot) -> bool:
        """Whether the robots are on a late trajectory, or no further from it than from their own.

        Robots that are exactly on a checked trajectory do not leave it for one that is merely near.
        """

        def distance(reference: ReferenceTrajectory) -> float:
            return max(reference.align(now, self._tolerance).values(), default=0.0)

        own, allowed = self._tracker.reference, self._tolerance
        if own is not None:
            is_exact = distance(own) <= _EXACT and own.stale == late.stale
            allowed = _EXACT if is_exact else max(allowed, distance(own))
        return distance(late) <= allowed and now.step < late.end
