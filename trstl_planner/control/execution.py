"""A mission under way: its clock, its history, and the replan at each step."""

from __future__ import annotations

import math
from collections.abc import Mapping

from trstl_planner.control.replanning.history import History
from trstl_planner.control.replanning.scheduler import ReplanScheduler, Request
from trstl_planner.control.status import Command
from trstl_planner.control.tracking.estimator import StateEstimator
from trstl_planner.control.tracking.feedback import standing
from trstl_planner.control.tracking.reference import ReferenceTrajectory
from trstl_planner.control.tracking.snapshot import Snapshot
from trstl_planner.control.tracking.tracker import TrackingController
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.synthesis.results import PlannedTrajectory, ReplanRequest

#: Metres from a course that are only rounding.
_EXACT = 1e-6


class MissionExecution:
    """One attempt at a mission, from the moment that its first course is ready."""

    def __init__(
        self,
        dispatcher: ReplanScheduler,
        pilot: TrackingController,
        first: ReferenceTrajectory,
        now: float,
        tolerance: float,
    ) -> None:
        self._dispatcher = dispatcher
        self._mission = dispatcher.solver.mission
        self._pilot = pilot
        self._tolerance = tolerance
        self.started_at = now
        self.history = History(dispatcher.solver.memory)
        #: The course last taken up, even if the pilot has since left it.
        self.course = first.course
        self.strays: frozenset[str] = frozenset()
        self._doubted: dict[str, int] = {}
        self._upcoming: ReferenceTrajectory | None = first

    @property
    def is_over(self) -> bool:
        end = self._dispatcher.solver.end
        return end is not None and self.history.step >= end

    def confirm(self, agent: str, sensor: StateEstimator, before: float) -> None:
        """Correct a row that was reckoned from a measurement at `before`, now that one from after
        it has come. A robot that ignores its commands would otherwise seem to have moved."""
        step = self._step_at(sensor.stamp)
        if step > self._step_at(before) and step <= self.history.step:
            state = sensor.estimate(self.started_at + step * self._mission.dt)
            self.history.rewrite(step, step, self._mission.state_columns(agent), state)

    def doubt(self, agent: str, sensor: StateEstimator) -> None:
        """A silent agent gets no credit for where it should have gone since it was last seen."""
        assert sensor.seen is not None
        state = standing(self._mission.agents[agent], sensor.seen)
        first = max(self._step_at(sensor.stamp) + 1, self._doubted.get(agent, 0))
        self.history.rewrite(first, self.history.step, self._mission.state_columns(agent), state)
        self._doubted[agent] = self.history.step

    def note_commands(self, commands: Mapping[str, Command]) -> None:
        step = self.history.step
        for name, command in commands.items():
            if command.acceleration is not None:
                columns = self._mission.input_columns(name)
                self.history.rewrite(step, step, columns, command.acceleration)

    def _step_at(self, time: float) -> int:
        return math.floor((time - self.started_at) / self._mission.dt + STEP_TOLERANCE)

    def steer(self, now: Snapshot, stopping: bool) -> PlannedTrajectory | None:
        """Do a step's planning. Returns the course that it took up, if any."""
        if stopping or self.is_over:
            self.history.forget()
        if stopping:
            self.strays = self._pilot.review(now, stopping=True)
            return None
        taken = self._take_up(now)
        if taken is None and self._dispatcher.lead == 0:
            self._ask(now)
            taken = self._take_up(now)
        self.strays = self._pilot.review(now, stopping=False)
        if self._dispatcher.lead > 0:
            self._ask(now)
        return taken

    def _ask(self, now: Snapshot) -> None:
        """Ask for a course from where the robots will be when it is ready."""
        lead, end = self._dispatcher.lead, self._dispatcher.solver.end
        if self._dispatcher.is_busy or self._upcoming is not None:
            return
        if end is not None:
            lead = min(lead, end - 1 - now.step)
        if lead >= self._dispatcher.solver.lead:
            forecast = self._pilot.forecast(now, lead)
            rows = self.history.followed_by(forecast)
            situation = ReplanRequest(now.step + lead, rows, self.course, now.stale)
            self._dispatcher.ask(Request(situation, forecast[:-1]))

    def _take_up(self, now: Snapshot) -> PlannedTrajectory | None:
        if collected := self._dispatcher.collect(now.step):
            request, answer = collected
            if answer.course is not None:
                stale = frozenset(request.situation.stale)
                self._upcoming = ReferenceTrajectory(
                    self._mission, answer.course, request.approach, stale
                )
        if self._upcoming is None or self._upcoming.course.start > now.step:
            return None
        track, self._upcoming = self._upcoming, None
        if track.course.start < now.step and not self._is_still_valid(track, now):
            return None
        self.course = track.course
        self._pilot.follow(track)
        return track.course

    def _is_still_valid(self, late: ReferenceTrajectory, now: Snapshot) -> bool:
        """Whether the robots are on a late course, or no further from it than from their own.

        Robots that are exactly on a checked course do not leave it for one that is merely near.
        """

        def distance(track: ReferenceTrajectory) -> float:
            return max(track.align(now, self._tolerance).values(), default=0.0)

        own, allowed = self._pilot.track, self._tolerance
        if own is not None:
            is_exact = distance(own) <= _EXACT and own.stale == late.stale
            allowed = _EXACT if is_exact else max(allowed, distance(own))
        return distance(late) <= allowed and now.step < late.end
