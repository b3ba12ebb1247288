"""The closed loop as a state machine with no clock of its own: the caller says what time it is."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.execution import MissionExecution
from trstl_planner.control.replanning.scheduler import ReplanScheduler, Request
from trstl_planner.control.replanning.shortfall import shortfall
from trstl_planner.control.replanning.solver import Answer, Solver
from trstl_planner.control.settings import Settings
from trstl_planner.control.status import Command, State, Status, Tick
from trstl_planner.control.tracking.estimator import StateEstimator
from trstl_planner.control.tracking.reference import ReferenceTrajectory
from trstl_planner.control.tracking.snapshot import Snapshot
from trstl_planner.control.tracking.tracker import TrackingController
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import ReplanRequest

#: A tick may come this share of a period early. One that comes later than the rest is the next.
_EARLY = 0.35
#: Seconds between two calls that can only mean that the clock was set forward.
_LEAP = 3600.0
#: How many times in a row the solver may fail at the first plan.
_ATTEMPTS = 3
#: The speed in m/s below which a measured robot is at rest.
_REST = 0.02
_WAITING = "Waiting for a first plan from where the robots stand."
_UNDER_WAY = (State.WAITING, State.RUNNING, State.BRAKING)


class Controller:
    """Takes measurements at any rate, and gives commands when `tick` is called, every `period`.

    No call waits for a solver that runs in its own process. Use it from one thread.
    """

    def __init__(self, solver: Solver, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        self._sensors: dict[str, StateEstimator] = {}
        self._sortie: MissionExecution | None = None
        self._successor: Solver | None = None
        self._now: float | None = None
        self._clock_jumps = 0
        self._has_flown = False
        self._enter(State.IDLE, "Not started.")
        self._install(solver)

    def _install(self, solver: Solver) -> None:
        self._dispatcher = ReplanScheduler(solver)
        self.mission: Mission = solver.mission
        dt = self.mission.dt
        self._ticks_per_step = max(1, math.ceil(dt / self._settings.max_period - STEP_TOLERANCE))
        self.period = dt / self._ticks_per_step
        self._pilot = TrackingController(self.mission, self._settings, self.period)
        self._sortie = None
        self._shortfall: str | None = None
        self._stale: frozenset[str] = frozenset()
        self._sensors = {
            name: StateEstimator(agent, self._settings, self._sensors.get(name))
            for name, agent in self.mission.agents.items()
        }

    def _enter(self, state: State, message: str) -> None:
        self._state, self._message = state, message

    def start(self) -> bool:
        """Fly the mission from its beginning. False if it is under way already."""
        if self._state in _UNDER_WAY:
            return False
        self._prepare()
        return True

    def _prepare(self) -> None:
        self._dispatcher.cancel()
        self._enter(State.WAITING, _WAITING)

    def stop(self) -> None:
        """End the mission, and brake. Where braking would hit something, a robot first follows
        its course until it no longer would."""
        self._dispatcher.cancel()
        self._enter(State.STOPPED, "Stopped on request.")

    def load(self, solver: Solver) -> None:
        """Change to another solver's mission, which starts if the last one had been started.

        The robots first leave their course as for `stop`, unless the agents or the step change.
        """
        if self._successor is not None:
            self._successor.close()
        self._successor = solver
        if self._state not in (State.IDLE, State.STOPPED):
            self._prepare()
        fleet = (self.mission.signals, self.mission.dt)
        if self._pilot.track is None or (solver.mission.signals, solver.mission.dt) != fleet:
            self._change_mission()

    def _change_mission(self) -> None:
        if self._successor is not None:
            self._dispatcher.solver.close()
            self._install(self._successor)
            self._successor = None

    def close(self) -> None:
        """End the solver's process."""
        self._change_mission()
        self._dispatcher.solver.close()

    def measure(
        self, agent: str, state: Floats, stamp: float, now: float, frame: str | None = None
    ) -> None:
        """Take an agent's states as they were at `stamp`. A faulty measurement is only reported."""
        self._watch_clock(now)
        sensor = self._sensors[agent]
        before = sensor.stamp
        sensor.measure(state, stamp, now, frame)
        if self._sortie is not None and sensor.stamp > before:
            self._sortie.confirm(agent, sensor, before)

    def reject(self, agent: str, fault: str, now: float) -> None:
        """Report a measurement that was too faulty to pass on."""
        self._watch_clock(now)
        self._sensors[agent].reject(fault, now)

    def _watch_clock(self, now: float) -> None:
        """A clock that goes back to before the mission began means a world that was reset, and
        the mission starts again. After any other jump it goes on, with its deadlines unmoved."""
        jump = 0.0 if self._now is None else now - self._now
        if -_EARLY * self.period <= jump <= _LEAP:
            return
        self._now = now
        self._clock_jumps += 1
        if self._sortie is not None and now > self._sortie.started_at + self.period:
            self._sortie.started_at += jump
            for sensor in self._sensors.values():
                sensor.shift(jump)
            return
        self._sensors = {
            n: StateEstimator(a, self._settings) for n, a in self.mission.agents.items()
        }
        self._has_flown = False
        self._pilot.abandon()
        self._sortie = None
        if self._state not in (State.IDLE, State.STOPPED):
            self._prepare()

    def tick(self, now: float) -> Tick:
        """The commands to send now, for every agent that has ever been measured.

        Until a mission first starts the robots are not ours, and the commands need not be sent.
        """
        self._watch_clock(now)
        self._now = now
        if self._pilot.track is None:
            self._change_mission()
            if self._state is State.WAITING:
                self._sortie = None
                self._seek_first_course(now)
        if self._sortie is not None:
            return self._fly(self._sortie, now)
        return Tick(self._state, self._command(self._snapshot(0, 0.0, now, now), now, now))

    def _seek_first_course(self, now: float) -> None:
        snapshot = self._snapshot(0, 0.0, now, now)
        unseen = [name for name, sensor in self._sensors.items() if sensor.is_stale(now)]
        if unseen:
            self._enter(State.WAITING, f"Waiting for measurements of {', '.join(unseen)}.")
            return
        if not self._dispatcher.is_busy:
            rows = self._pilot.forecast(snapshot, 0)
            self._dispatcher.ask(Request(ReplanRequest(0, rows), rows[:0], is_first=True))
        self._enter(State.WAITING, _WAITING)
        if collected := self._dispatcher.collect(0):
            self._consider(*collected, snapshot, now)

    def _consider(self, request: Request, answer: Answer, snapshot: Snapshot, now: float) -> None:
        """Set off on a first course, or give up. Otherwise the request is made again."""
        solver, course = self._dispatcher.solver, answer.course
        self._shortfall = None if course is None else shortfall(solver, course)
        if self._dispatcher.failures >= _ATTEMPTS:
            self._enter(State.FAILED, f"There is no first plan: {answer.error}")
        elif answer.cut_off and (course is None or self._shortfall):
            if not self._dispatcher.extend_first_limit():
                limit = solver.options.time_limit
                self._enter(State.FAILED, f"No plan was found within the limit of {limit:g} s.")
        elif course is not None:
            self._set_off(
                ReferenceTrajectory(self.mission, course, request.approach, frozenset()),
                snapshot,
                now,
            )
        elif not answer.error:
            self._enter(State.INFEASIBLE, "No safe plan starts from where the robots are.")

    def _set_off(self, track: ReferenceTrajectory, snapshot: Snapshot, now: float) -> None:
        """Start the mission's clock, unless the robots have moved since the plan was asked for."""
        tolerance = self._settings.tolerance
        if max(track.align(snapshot, tolerance).values()) > tolerance:
            return
        if self._shortfall and not self._settings.allow_partial:
            self._enter(State.INFEASIBLE, self._shortfall)
            return
        self._sortie = MissionExecution(self._dispatcher, self._pilot, track, now, tolerance)
        self._has_flown = True
        self._enter(State.RUNNING, "Setting off.")

    def _fly(self, sortie: MissionExecution, now: float) -> Tick:
        count = math.floor((now - sortie.started_at) / self.period + _EARLY)
        count = max(count, sortie.history.step * self._ticks_per_step, 0)
        step, part = divmod(count, self._ticks_per_step)
        due = sortie.started_at + count * self.period
        stopping = self._state in (State.STOPPED, State.WAITING)
        is_new_step = step > sortie.history.step
        taken = None
        if is_new_step:
            began = self._snapshot(step, 0.0, due - part * self.period, now)
            sortie.history.add(step, self._pilot.row(began.states, {}))
            for name in began.stale:
                sortie.doubt(name, self._sensors[name])
            taken = sortie.steer(began, stopping)
        snapshot = self._snapshot(step, part * self.period, due, now)
        if not is_new_step and (stopping or snapshot.stale.keys() != self._stale):
            sortie.strays = self._pilot.review(snapshot, stopping)
        self._stale = frozenset(snapshot.stale)
        commands = self._command(snapshot, due, now)
        if is_new_step:
            sortie.note_commands(commands)
        if stopping:
            return Tick(self._state, commands)
        self._report_progress(sortie)
        return Tick(self._state, commands, step, sortie.started_at, taken)

    def _report_progress(self, sortie: MissionExecution) -> None:
        if sortie.is_over:
            self._enter(State.FINISHED, "The mission's time is up.")
        elif self._pilot.track is None:
            self._enter(State.BRAKING, "Braking until there is a safe plan to follow.")
        elif held := self._pilot.held_back(self._stale):
            self._enter(State.RUNNING, f"Following the plan, but holding back {', '.join(held)}.")
        else:
            self._enter(State.RUNNING, "Following the plan.")

    def _snapshot(self, step: int, phase: float, time: float, now: float) -> Snapshot:
        """The states at `time`, with each agent that is silent `now` amid where it may be."""
        states, stale = {}, {}
        for name, sensor in self._sensors.items():
            if not sensor.is_stale(now):
                states[name] = sensor.estimate(time)
            elif sensor.seen is not None:
                whereabouts = sensor.whereabouts(now)
                states[name], stale[name] = whereabouts.state, whereabouts.spread
        stuck = frozenset(n for n in states.keys() - stale.keys() if not self._sensors[n].obeys)
        return Snapshot(step, phase, states, stale, stuck)

    def _command(self, snapshot: Snapshot, time: float, now: float) -> dict[str, Command]:
        reckoned = {name: self._sensors[name].estimate(time) for name in snapshot.stale}
        snapshot = dataclasses.replace(snapshot, states={**snapshot.states, **reckoned})
        commands = self._pilot.commands(snapshot)
        for name, command in commands.items() if self._has_flown else ():
            sent = command.acceleration
            self._sensors[name].note_command(
                np.zeros_like(command.drive) if sent is None else sent, now
            )
        return commands

    @property
    def at_rest(self) -> bool:
        """Whether every robot has stopped, as far as can be told."""
        now = self._now or 0.0
        states = {n: s.estimate(now) for n, s in self._sensors.items() if s.seen is not None}
        return self._pilot.track is None and self._pilot.are_at_rest(states, _REST)

    def status(self, now: float) -> Status:
        sortie, dispatcher = self._sortie, self._dispatcher
        flying = self._state in (State.RUNNING, State.BRAKING)
        faults = {name: sensor.fault(now) for name, sensor in self._sensors.items()}
        return Status(
            state=self._state,
            message=self._message,
            step=sortie.history.step if sortie else None,
            robustness=sortie.course.robustness if sortie else None,
            shortfall=self._shortfall,
            lost=sortie.course.lost if sortie else (),
            stale=tuple(name for name, sensor in self._sensors.items() if sensor.is_stale(now)),
            off_course=tuple(sorted(sortie.strays)) if sortie else (),
            held_back=self._pilot.held_back(self._stale) if flying else (),
            faults={name: fault for name, fault in faults.items() if fault},
            replan_time=dispatcher.times.summary(),
            solver_restarts=dispatcher.solver.restarts,
            solver_error=dispatcher.error,
            clock_jumps=self._clock_jumps,
        )
