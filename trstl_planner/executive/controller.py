"""The state machine around the replanner, the executor and the tracking controller."""

import dataclasses
import logging
import math
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Command
from trstl_planner.drivers.settings import CONTROLLER, Settings
from trstl_planner.drivers.tracking.estimator import Snapshot, StateEstimator
from trstl_planner.drivers.tracking.executor import Executor
from trstl_planner.drivers.tracking.feedback import braking
from trstl_planner.drivers.tracking.tracker import TrackingController
from trstl_planner.executive.checkpoint import Checkpoint, resumed_request
from trstl_planner.executive.execution import MissionExecution, distance_from
from trstl_planner.executive.jobs import Decision, JobList, TaskChanges, answered
from trstl_planner.executive.replanning.scheduler import Replan, ReplanScheduler
from trstl_planner.executive.replanning.shortfall import shortfall
from trstl_planner.executive.replanning.solver import Answer, Solver
from trstl_planner.executive.status import State, Status, Tick
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import Proposal, ReplanRequest

_log = logging.getLogger(__name__)

_WAITING = "Waiting for a first plan from where the robots stand."


class Controller:
    """Takes measurements at any rate, and gives commands when `tick` is called, every `period`.

    The caller gives the time. No call waits for a solver's process. Use it from one thread.
    """

    def __init__(self, solver: Solver, settings: Settings | None = None) -> None:
        self._settings = settings or Settings()
        self._estimators: dict[str, StateEstimator] = {}
        self._execution: MissionExecution | None = None
        self._successor: Solver | None = None
        self._now: float | None = None
        self._clock_jumps = 0
        self._has_started = False
        #: The progress to carry on from, and the time of its step 0.
        self._resuming: tuple[Checkpoint, float] | None = None
        self._state, self._message = State.IDLE, "Not started."
        self._install(solver)

    def _install(self, solver: Solver) -> None:
        self._scheduler = ReplanScheduler(solver)
        self.mission: Mission = solver.mission
        dt = self.mission.dt
        self._ticks_per_step = max(1, math.ceil(dt / self._settings.max_period - STEP_TOLERANCE))
        self.period = dt / self._ticks_per_step
        self._tracker = TrackingController(self.mission, self._settings, self.period)
        self._execution = None
        #: None while every robot is braking in a straight line, or standing.
        self._executor: Executor | None = None
        self._shortfall: str | None = None
        self._stale: frozenset[str] = frozenset()
        self._waiting: dict[str, str] = {}
        self._estimators = {
            name: StateEstimator(self.mission, name, self._settings, self._estimators.get(name))
            for name in self.mission.agents
        }

    def _enter(self, state: State, message: str) -> None:
        if (state, message) != (self._state, self._message):
            _log.info("%s: %s", state.value, message)
        self._state, self._message = state, message

    def start(self) -> bool:
        """Run the mission from its beginning. False if it is under way already."""
        if self._state in (State.WAITING, State.RUNNING, State.BRAKING):
            return False
        self._prepare()
        return True

    def resume(self, checkpoint: Checkpoint, started_at: float) -> None:
        """Carry on with a mission that began at that time, from where the robots now stand."""
        self._prepare()
        self._resuming = checkpoint, started_at

    def checkpoint(self) -> Callable[[], Checkpoint] | None:
        """See `MissionExecution.checkpoint`. None unless the mission's clock runs."""
        is_running = self._state in (State.RUNNING, State.BRAKING, State.FINISHED)
        return self._execution.checkpoint() if self._execution and is_running else None

    def set_task(self, name: str, formula: str) -> Future[Decision]:
        """Offer a job that is released now, or with no formula cancel a task.

        The answer comes in a later `tick`, once a replan has tried the job.
        """
        execution = self._execution
        if execution is None or self._state not in (State.RUNNING, State.BRAKING):
            return answered(False, f"The mission is not running. {self._message}")
        if formula.strip():
            return execution.jobs.offer(name, formula, execution.history.step + 1)
        return execution.jobs.cancel(name, execution.history.step)

    @property
    def task_changes(self) -> TaskChanges | None:
        """None unless the mission's clock has started."""
        return self._execution.jobs.changes if self._execution else None

    def _prepare(self) -> None:
        self._end_jobs()
        self._resuming = None
        self._scheduler.cancel()
        self._enter(State.WAITING, _WAITING)

    def stop(self) -> None:
        """End the mission. Each robot brakes at once, along its path if it must."""
        self._end_jobs()
        self._scheduler.cancel()
        self._enter(State.STOPPED, "Stopped on request.")

    def _end_jobs(self) -> None:
        if self._execution is not None:
            self._execution.jobs.close()

    def load(self, solver: Solver) -> None:
        """Change to another solver's mission, which starts if the last one had been started.

        The robots first brake as for `stop`, unless the agents or the step change.
        """
        if self._successor is not None:
            self._successor.close()
        self._successor = solver
        if self._state not in (State.IDLE, State.STOPPED):
            self._prepare()
        fleet = (self.mission.recorded_signals, self.mission.dt)
        if self._executor is None or (solver.mission.recorded_signals, solver.mission.dt) != fleet:
            self._change_mission()

    def _change_mission(self) -> None:
        if self._successor is not None:
            self._scheduler.solver.close()
            self._install(self._successor)
            self._successor = None

    def close(self) -> None:
        """End the solver's process."""
        self._change_mission()
        self._scheduler.solver.close()

    def measure(self, agent: str, state: Floats, stamp: float, now: float) -> None:
        """Take an agent's states as they were at `stamp`. A faulty measurement is only reported."""
        self._check_clock(now)
        estimator = self._estimators[agent]
        before = estimator.stamp
        estimator.measure(state, stamp, now)
        if self._execution is not None and estimator.stamp > before:
            self._execution.correct_history(agent, estimator, before)

    def reject(self, agent: str, fault: str, now: float) -> None:
        """Report a measurement that was too faulty to pass on."""
        self._check_clock(now)
        self._estimators[agent].reject(fault, now)

    def _check_clock(self, now: float) -> None:
        """A clock that goes back to before the mission began means a world that was reset, and
        the mission starts again. After any other jump it goes on, with its deadlines unmoved."""
        jump = 0.0 if self._now is None else now - self._now
        if -CONTROLLER.early_share * self.period <= jump <= CONTROLLER.clock_jump:
            return
        self._now = now
        self._clock_jumps += 1
        if self._execution is not None and now > self._execution.started_at + self.period:
            self._execution.started_at += jump
            for estimator in self._estimators.values():
                estimator.shift(jump)
            return
        self._estimators = {
            n: StateEstimator(self.mission, n, self._settings) for n in self.mission.agents
        }
        self._has_started = False
        self._end_jobs()
        self._execution = self._executor = None
        if self._state not in (State.IDLE, State.STOPPED):
            self._prepare()

    def tick(self, now: float) -> Tick:
        """The commands to send now, for every agent that has ever been measured.

        Until a mission first starts the commands need not be sent.
        """
        self._check_clock(now)
        self._now = now
        if self._executor is None:
            self._change_mission()
            if self._state is State.WAITING:
                self._execution = None
                self._request_first_plan(now)
        if self._execution is not None:
            return self._execute(self._execution, now)
        return Tick(self._state, self._command(self._snapshot(0, 0.0, now, now), now, now))

    def _stale_agents(self, now: float) -> tuple[str, ...]:
        return tuple(name for name in self._estimators if self._estimators[name].is_stale(now))

    def _request_first_plan(self, now: float) -> None:
        snapshot = self._snapshot(0, 0.0, now, now)
        if stale := self._stale_agents(now):
            self._enter(State.WAITING, f"Waiting for measurements of {', '.join(stale)}.")
            return
        if not self._scheduler.is_busy:
            self._scheduler.ask(Replan(self._first_request(snapshot, now), is_first=True))
        self._enter(State.WAITING, _WAITING)
        if collected := self._scheduler.collect(0):
            self._on_first_plan(collected[0].request, collected[1], snapshot, now)

    def _jobs(self) -> JobList:
        unchanged = TaskChanges({}, (), self._scheduler.solver.end)
        return JobList(self.mission, self._resuming[0].changes if self._resuming else unchanged)

    def _first_request(self, snapshot: Snapshot, now: float) -> ReplanRequest:
        row = self.mission.row(snapshot.states, {})
        request = ReplanRequest(
            0,
            row[None],
            margin=self._settings.least_margin(self.mission),
            region_margin=self._settings.tracking_margin(self.mission),
            headings=snapshot.yaws,
        )
        if self._resuming is None:
            return request
        checkpoint, started_at = self._resuming
        step = math.floor((now - started_at) / self.mission.dt)
        return resumed_request(request, checkpoint, self._jobs(), step)

    def _on_first_plan(
        self, request: ReplanRequest, answer: Answer, snapshot: Snapshot, now: float
    ) -> None:
        """Start on a first plan, or give up. Otherwise the request is made again."""
        solver, trajectory = self._scheduler.solver, answer.trajectory
        is_judged = trajectory is not None and self._resuming is None
        self._shortfall = shortfall(solver, trajectory) if trajectory and is_judged else None
        if self._scheduler.failures >= CONTROLLER.attempts:
            self._enter(State.FAILED, f"There is no first plan: {answer.error}")
        elif answer.cut_off and (trajectory is None or self._shortfall):
            if not self._scheduler.extend_first_limit():
                limit = solver.options.time_limit
                self._enter(State.FAILED, f"No plan was found within the limit of {limit:g} s.")
        elif trajectory is not None:
            self._begin(request, trajectory, snapshot, now)
        elif not answer.error:
            self._enter(State.INFEASIBLE, "No safe plan starts from where the robots are.")

    def _begin(
        self, request: ReplanRequest, first: Proposal, snapshot: Snapshot, now: float
    ) -> None:
        """Start the mission's clock, unless the robots have moved since the plan was asked for."""
        standing = dataclasses.replace(first, start=0, rows=request.history[-1:])
        if distance_from(self.mission, standing, snapshot) > self._settings.tolerance:
            _log.info("dropped the first plan: the robots have moved")
            return
        if self._shortfall and not self._settings.allow_partial:
            self._enter(State.INFEASIBLE, self._shortfall)
            return
        started_at = self._resuming[1] if self._resuming else now
        self._execution = MissionExecution(
            self._scheduler, request, first, self._jobs(), started_at, self._settings
        )
        self._executor = self._execution.executor
        self._has_started = True
        self._enter(State.RUNNING, "Starting.")

    def _execute(self, execution: MissionExecution, now: float) -> Tick:
        count = math.floor((now - execution.started_at) / self.period + CONTROLLER.early_share)
        count = max(count, execution.history.step * self._ticks_per_step, 0)
        step, part = divmod(count, self._ticks_per_step)
        due = execution.started_at + count * self.period
        stopping = self._state in (State.STOPPED, State.WAITING)
        is_new_step = step > execution.history.step
        taken = None
        if is_new_step:
            began = self._snapshot(step, 0.0, due - part * self.period, now)
            execution.history.add(step, self.mission.row(began.states, {}))
            for name in began.stale:
                execution.freeze_history(name, self._estimators[name])
            taken = execution.step(began, stopping)
        elif execution.jobs.has_offers:
            execution.collect(step + 1)
        snapshot = self._snapshot(step, part * self.period, due, now)
        if (
            self._executor
            and (stopping or execution.has_ended)
            and self._executor.release(snapshot)
        ):
            self._executor = None
        for name in self._stale.symmetric_difference(snapshot.stale):
            _log.info("step %d: %s is %s", step, name, "back" if name in self._stale else "stale")
        self._stale = frozenset(snapshot.stale)
        commands = self._command(snapshot, due, now)
        if is_new_step:
            execution.note_commands(commands)
        if stopping:
            return Tick(self._state, commands)
        self._report_progress(execution)
        return Tick(self._state, commands, step, execution.started_at, taken)

    def _report_progress(self, execution: MissionExecution) -> None:
        if execution.is_over:
            self._enter(State.FINISHED, "The mission's time is up.")
        elif execution.has_run_out:
            self._enter(State.BRAKING, "Standing until there is a safe plan to follow.")
        else:
            self._enter(State.RUNNING, "Following the plan.")
        waiting = execution.executor.waiting()
        for name, leader in waiting.items() - self._waiting.items():
            _log.info("step %d: %s waits for %s", execution.history.step, name, leader)
        self._waiting = waiting

    def react(self, agent: str, now: float) -> Floats | None:
        """For a caller that ticks once a step: an acceleration for the next `CONTROLLER.reaction`
        seconds, if the robot has stopped on its way and its last command would mislead it."""
        execution, estimator = self._execution, self._estimators[agent]
        if execution is None or self._executor is None or estimator.base:
            return None
        step, state = execution.history.step, estimator.likeliest(now)
        phase = now - execution.started_at - step * self.mission.dt
        if self._executor.at(agent, Snapshot(step, phase, {agent: state}, {})) is not None:
            return None
        inputs = braking(self.mission.agents[agent], state, CONTROLLER.reaction)
        estimator.note_command(inputs, now)
        return inputs

    def _snapshot(self, step: int, phase: float, time: float, now: float) -> Snapshot:
        """The states at `time`, with each stale agent at the centre of its reachable set."""
        states, stale = {}, {}
        for name, estimator in self._estimators.items():
            if not estimator.is_stale(now):
                states[name] = estimator.likeliest(time)
            elif estimator.seen is not None:
                states[name], stale[name] = estimator.reachable_ball(now)
        headings = {n: own for n, one in self._estimators.items() if (own := one.heading(time))}
        return Snapshot(step, phase, states, stale, headings)

    def _command(self, snapshot: Snapshot, time: float, now: float) -> dict[str, Command]:
        predicted = {name: self._estimators[name].estimate(time) for name in snapshot.stale}
        snapshot = dataclasses.replace(snapshot, states={**snapshot.states, **predicted})
        bases = {name: one.base for name, one in self._estimators.items() if one.base}
        commands = self._tracker.commands(snapshot, self._executor, bases)
        for name, command in commands.items() if self._has_started else ():
            if name in bases:
                bases[name].note_command(command.drive, now)
            sent = command.acceleration
            self._estimators[name].note_command(
                np.zeros_like(command.drive) if sent is None else sent, now
            )
        return commands

    @property
    def at_rest(self) -> bool:
        """Whether every robot has stopped, as far as can be told."""
        now = self._now or 0.0
        speeds = (
            math.hypot(*estimator.estimate(now)[self.mission.agents[name].velocity_indices])
            for name, estimator in self._estimators.items()
            if estimator.seen is not None
        )
        return self._executor is None and max(speeds, default=0.0) <= CONTROLLER.rest_speed

    def status(self, now: float) -> Status:
        execution, scheduler = self._execution, self._scheduler
        running = self._state in (State.RUNNING, State.BRAKING)
        planned, tolerance = execution and execution.trajectory, self._settings.tolerance
        faults = {name: estimator.fault(now) for name, estimator in self._estimators.items()}
        return Status(
            state=self._state,
            message=self._message,
            step=execution.history.step if execution else None,
            robustness=planned.robustness if planned and not planned.lost else None,
            slack=planned.slack if planned and running else {},
            robots=planned.robots if planned and running else {},
            shortfall=self._shortfall,
            lost=planned.lost if planned else (),
            stale=self._stale_agents(now),
            off_track=execution.executor.off_track(tolerance) if execution and running else (),
            waiting=self._waiting if running else {},
            faults={name: fault for name, fault in faults.items() if fault},
            replan_time=scheduler.times.summary(),
            solver_restarts=scheduler.solver.restarts,
            solver_error=scheduler.error,
            clock_jumps=self._clock_jumps,
        )
