"""The state machine of a mission: start, run, stop, change, resume and shut down."""

import itertools
import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future
from dataclasses import replace
from typing import Any

from trstl_planner.arrays import Floats
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.paths.follower import handling_of
from trstl_planner.drivers.paths.link import Handling, Status, Stretch
from trstl_planner.errors import InputError
from trstl_planner.executive.batteries import Batteries
from trstl_planner.executive.checkpoint import Checkpoint, resumed_request
from trstl_planner.executive.commands import (
    AnyCommand,
    CancelTask,
    Decision,
    Load,
    OfferOrder,
    OfferTask,
    OperatorCommand,
    ShutDown,
    Start,
    Stop,
    cause_of,
)
from trstl_planner.executive.events import EventSource
from trstl_planner.executive.execution import MissionExecution, completed, distance_from
from trstl_planner.executive.jobs import JobList, TaskChanges
from trstl_planner.executive.operator import Operator
from trstl_planner.executive.overload import Overload
from trstl_planner.executive.replanning.scheduler import Replan, ReplanScheduler
from trstl_planner.executive.replanning.shortfall import shortfall, violation_at_start
from trstl_planner.executive.replanning.solver import Answer, Solver
from trstl_planner.executive.robots import RobotStatus, robot_statuses
from trstl_planner.executive.saver import Saver
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.executive.signals import Signals
from trstl_planner.executive.start_check import StartCheck
from trstl_planner.executive.status import Snapshot, State, Tick
from trstl_planner.executive.store import Store
from trstl_planner.fleet.core import Release
from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order
from trstl_planner.synthesis.results import Proposal, ReplanRequest, Transfer
from trstl_planner.world.shapes import Shape

_log = logging.getLogger(__name__)

_NANO = 10**9
_RUNNING = (State.RUNNING, State.BRAKING, State.PAUSED)
_UNDER_WAY = (State.WAITING, *_RUNNING)
_WAITING = "Waiting for a first plan from where the robots stand."
_ENDING = Decision(False, "The planner is shutting down.", fault="not_running")


class InlineWorker(Executor):
    """Does each piece of work at once, so that a run can be repeated exactly."""

    def submit(self, work: Callable[..., Any], /, *args: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(work(*args, **keywords))
        except Exception as error:
            future.set_exception(error)
        return future


_INLINE = InlineWorker()


class Executive:
    """Takes commands and measurements at any rate. `tick` is to be called every `period`.

    The caller gives the time, in seconds. Any thread may use `submit` and `snapshot`, and one
    thread the rest. Only `close` and the constructor wait for a solver, a worker or the disk.
    """

    def __init__(
        self,
        solver: Solver,
        driver: Driver,
        *,
        store: Store | None = None,
        worker: Executor = _INLINE,
        store_worker: Executor = _INLINE,
        start_check: StartCheck | None = None,
        open_mission: Callable[[str], Mission] = lambda name: load_mission(find_mission(name)),
    ) -> None:
        """It resumes the mission that the store holds. `worker` parses formulas and loads
        missions. The store has a worker of its own, so that neither delays a write."""
        self.driver, self._worker, self._open_mission = driver, worker, open_mission
        self._start_check = start_check or StartCheck()
        self._saver, self._events = Saver(store, store_worker), EventSource()
        self._operator = Operator(self._saver, self._events)
        #: The newest measured charge of each battery, for a run that has yet to start.
        self._charges: dict[str, float] = {}
        self._signals = Signals()
        #: What each robot that steers itself last said was wrong, and had done.
        self._troubles: dict[str, str | None] = {}
        self._handled: dict[str, frozenset[Handling]] = {}
        #: The caller's time 0, in nanoseconds on a clock that outlasts a restart. It and the pose
        #: of each odometry frame are the caller's to set, and are stored with the progress.
        self.epoch = 0
        self.origins: Mapping[str, list[float]] = {}
        #: Whether the robots get commands. Until a mission begins they may be under other control.
        self.is_engaged = False
        self._lock, self._inbox_lock = threading.RLock(), threading.Lock()
        self._inbox: deque[tuple[AnyCommand, Future[Decision]]] = deque()
        self._loads: deque[tuple[Future[Solver], Future[Decision]]] = deque()
        self._successor: Solver | None = None
        self._snapshot: Snapshot | None = None
        self._now: float | None = None
        self._clock_jumps = 0
        self._state, self._message = State.IDLE, "Not started."
        #: Whether the mission has been started and not stopped, and a start that is held back.
        self._is_started = False
        self._held: Start | None = None
        self._started_at: int | None = None
        self._is_closed = self._will_resume = False
        #: From a shutdown on: who waits for it, the seconds left, and the ticks at rest so far.
        self._shutdowns: list[Future[Decision]] | None = None
        self._braking_left, self._ticks_at_rest = 0.0, 0
        self._install(solver)
        #: What the store held, until that mission runs again or is ended.
        self.resuming: Checkpoint | None = None
        if store and (saved := store.read(self.mission)):
            self._prepare(saved)
            self._signals.restore(saved.history)
            self._operator.rulings = self._saver.rulings = saved.rulings
            # The robots of a planner that died may still hold its last command.
            self.is_engaged, self.origins = True, saved.origins

    def _install(self, solver: Solver) -> None:
        self.solver, self.mission = solver, solver.mission
        self._scheduler = ReplanScheduler(solver)
        self._execution: MissionExecution | None = None
        self._shortfall: str | None = None
        self._standing: dict[str, tuple[float, ...]] = {}
        self._new_run(None)
        self._signals.follow(self.mission)
        self.driver.load(self.mission)
        self._overload = Overload(self._events, self.period, self.driver.settings.command_timeout)

    def _new_run(self, saved: Checkpoint | None) -> None:
        saved = saved or Checkpoint(TaskChanges({}, (), self.solver.end), 0, 0)
        run = saved.step, saved.orders, self.solver.options.duration is None
        self._jobs = JobList(self.mission, saved.changes, self._events, *run)
        self._batteries = Batteries(self.mission, {**saved.charges, **self._charges})

    @property
    def _running(self) -> MissionExecution | None:
        return self._execution if self._state in _RUNNING else None

    @property
    def period(self) -> float:
        return self.driver.period

    def _enter(self, state: State, message: str) -> None:
        if (state, message) != (self._state, self._message):
            _log.info("%s: %s", state.value, message)
        self._state, self._message = state, message

    def submit(self, command: AnyCommand) -> Future[Decision]:
        """The future always gets a decision: in a later `tick` or `decide`, or in `close`."""
        answer: Future[Decision] = Future()
        answer.set_running_or_notify_cancel()
        with self._inbox_lock:
            if not self._is_closed:
                self._inbox.append((command, answer))
                return answer
        answer.set_result(_ENDING)
        return answer

    def decide(self) -> None:
        """The part of `tick` that needs no time to pass, for a caller whose clock may stand."""
        with self._lock:
            for _ in range(len(self._inbox)):
                # It leaves the inbox last, so that `close` answers one that raises.
                self._carry_out(*self._inbox[0])
                self._inbox.popleft()
            while self._loads and self._loads[0][0].done():
                self._on_loaded(*self._loads.popleft())
            self._jobs.take_parsed()
            self._operator.poll(self.mission, self._running)
            if (running := self._running) and running.jobs.has_offers:
                running.collect_offers()
            self._saver.poll()
            if not self.is_engaged:
                self._end_shutdown(Decision(True, "No robot has had a command."))
            self._snapshot = None

    def _carry_out(self, command: AnyCommand, answer: Future[Decision]) -> None:
        match command:
            case Start() | Load() if self._shutdowns is not None:
                answer.set_result(_ENDING)
            case Start():
                self._start(command, answer)
            case Stop():
                self._stop()
                self._will_resume = False
                self._saver.discard(answer, Decision(True, "Braking."))
            case Load(mission):
                self._loads.append((self._worker.submit(self._solver_for, mission), answer))
            case OfferTask() | OfferOrder() | CancelTask() if self._state not in _RUNNING:
                sentence = f"The mission is not running. {self._message}"
                answer.set_result(Decision(False, sentence, fault="not_running"))
            case OfferTask() | OfferOrder():
                self._jobs.offer(command, answer, self._worker)
            case CancelTask(name):
                self._jobs.cancel(name, answer)
            case ShutDown():
                if self._shutdowns is None:
                    self._will_resume = bool(self._saver.store) and self._state in _UNDER_WAY
                    self._stop()
                    self._braking_left = EXECUTIVE.braking_spare + self._braking_time()
                self._shutdowns = [*(self._shutdowns or ()), answer]
            case _ if isinstance(command, OperatorCommand):
                self._operator.carry_out(command, answer, self.mission, self._running)
            case _:
                answer.set_result(Decision(False, f"There is no command {command!r}."))

    def _start(self, command: Start, answer: Future[Decision]) -> None:
        if self._state in _UNDER_WAY and not (self._held and self._held.is_automatic):
            answer.set_result(Decision(False, "The mission is under way already."))
            return
        self._prepare()
        self._held = command
        refusal = self._refuse_bad_start()
        self._saver.discard(answer, Decision(not refusal, refusal or "Starting."))

    def _prepare(self, saved: Checkpoint | None = None) -> None:
        """Wait for a first plan, from the mission's beginning or from a checkpoint."""
        self._end_run()
        self._is_started = True
        self._new_run(saved)
        self.resuming, self._started_at = saved, saved.started_at if saved else None
        self._enter(State.WAITING, _WAITING)

    def _stop(self, state: State = State.STOPPED, message: str = "Stopped on request.") -> None:
        self._end_run()
        self._is_started, self._held, self.resuming = False, None, None
        self._enter(state, message)

    def _end_run(self) -> None:
        self._jobs.close()
        self._scheduler.cancel()

    def _refuse_bad_start(self) -> str | None:
        if fault := self._start_check.fault(self.mission, self._positions(), not self.is_engaged):
            self._stop(State.FAILED, fault)
        return fault

    def _solver_for(self, mission: Mission | str) -> Solver:
        """Runs on the worker."""
        opened = self._open_mission(mission) if isinstance(mission, str) else mission
        return self.solver.for_mission(opened)

    def _on_loaded(self, loaded: Future[Solver], answer: Future[Decision]) -> None:
        if error := loaded.exception():
            answer.set_result(Decision(False, cause_of(error)))
            return
        solver = loaded.result()
        if refusal := self._refusal_of(solver.mission):
            self._worker.submit(solver.close)
            answer.set_result(refusal)
            return
        if self._successor is not None:
            self._worker.submit(self._successor.close)
        self._successor, fleet = solver, (self.mission.recorded_signals, self.mission.dt)
        if self._is_started:
            self._prepare()
        is_same_fleet = (solver.mission.recorded_signals, solver.mission.dt) == fleet
        if not (self.driver.is_following and is_same_fleet):
            self._change_mission()
        self._saver.discard(answer, Decision(True, "Loaded."))

    def _refusal_of(self, mission: Mission) -> Decision | None:
        """A robot that the next mission lacks would get no more commands, and so no braking."""
        dropped = ", ".join(f"'{n}'" for n in self.mission.commanded if n not in mission.commanded)
        if dropped and self.is_engaged and not self.at_rest:
            cause = f"This mission leaves out {dropped}, while the robots are moving."
            return Decision(False, str(InputError(f"{cause} Stop them first.", mission.source)))
        return None if self._shutdowns is None else _ENDING

    def _change_mission(self) -> None:
        if self._successor is not None:
            self._worker.submit(self.solver.close)
            self._install(self._successor)
            self._successor = None

    def _braking_time(self) -> float:
        return self.driver.braking_time(self._now or 0.0)

    @property
    def at_rest(self) -> bool:
        """Whether every robot has stopped, as far as can be told."""
        return not self._braking_time()

    def releases(self) -> dict[str, Release]:
        """How far each robot may drive now. There are none until the mission runs."""
        return self._execution.traffic.releases() if self._execution else {}

    def robots(self) -> dict[str, RobotStatus]:
        traffic = self._running.traffic if self._running else None
        return dict(
            robot_statuses(self.mission, self.snapshot, self.driver.measurements(), traffic)
        )

    def order(self, name: str) -> Order:
        """One of the snapshot's."""
        return self._jobs.orders.order(name)

    @property
    def closed(self) -> Mapping[str, Shape]:
        return self._operator.rulings.closed

    @property
    def saves(self) -> tuple[int, int]:
        """The present progress has been written, or has failed to be, once the second number has
        reached what the first is now."""
        return self._saver.saves, self._saver.written

    def latest_orders(self, count: int) -> dict[str, str]:
        """Of `OrderLog.stored`."""
        return dict(itertools.islice(reversed(self._jobs.orders.stored.items()), count))

    def _wind_down(self) -> None:
        self._braking_left -= self.period
        self._ticks_at_rest = self._ticks_at_rest + 1 if self.at_rest else 0
        if self._ticks_at_rest > 1:  # The second lets the last braking command act.
            self._end_shutdown(Decision(True, "The robots are at rest."))
        elif self._braking_left < 0:
            self._end_shutdown(Decision(False, "The robots have not come to rest in time."))

    def _end_shutdown(self, decision: Decision) -> None:
        while self._shutdowns:
            self._shutdowns.pop().set_result(decision)

    def close(self) -> None:
        """Finish the last write, answer every command, and give up the store and the solver."""
        with self._inbox_lock:
            self._is_closed = True
        with self._lock:
            self._jobs.close()
            self._operator.poll(self.mission, None)
            self._saver.close()
            self._end_shutdown(_ENDING)
            for _, answer in (*self._inbox, *self._loads):
                if not answer.done():
                    answer.set_result(_ENDING)
            for loaded, _ in self._loads:
                loaded.add_done_callback(_close_solver)
            self._inbox.clear()
            self._loads.clear()
            for solver in filter(None, (self.solver, self._successor)):
                solver.close()

    def observe(
        self, robot: str, measurement: Floats | Sequence[float], stamp: float, now: float
    ) -> None:
        """Take a robot's states as they were at `stamp`. A faulty measurement is only reported."""
        with self._lock:
            self._check_clock(now)
            self.driver.observe(robot, measurement, stamp, now)
            self._snapshot = None

    def observe_charge(self, robot: str, charge: float) -> None:
        """Take a battery's share of a full charge. Anything but a share is ignored."""
        with self._lock:
            if 0 <= charge <= 1:
                self._charges[robot] = charge
                self._batteries.observe(robot, charge)

    def observe_status(self, robot: str, status: Status, now: float) -> None:
        """Of a robot that steers itself. Traffic control counts a handling that ends at its stop.
        Any other was done while no planner ran, or before the robot had heard of a new route."""
        with self._lock:
            self.driver.observe_status(robot, status)
            if status.trouble and status.trouble != self._troubles.get(robot):
                self._events.add("robot_fault", f"'{robot}' cannot drive: {status.trouble}.", robot)
            self._troubles[robot] = status.trouble
            if not status.done or status.done == self._handled.get(robot):
                return
            if run := self._running:
                if handling_of(run.traffic.visit(robot)[1]) in status.done:
                    return
                step = run.history.step
            elif self.resuming:
                step = self._step_of(self.resuming, now)
            else:
                return
            self._handled[robot] = status.done
            self._jobs.orders.record(
                Transfer(one.order, one.is_return, robot, 1 if one.is_pick else -1, step)
                for one in status.done
            )

    def stretches(self) -> Mapping[str, Stretch] | None:
        """None while the robots may be under other control."""
        return self.driver.stretches() if self.is_engaged or self._is_started else None

    @property
    def run_id(self) -> int | None:
        """It is the same after a restart. None until the mission's clock has started."""
        return self._started_at

    def note(self, sentence: str) -> None:
        """Tell the operator of something about a link."""
        self._events.add("link", sentence)

    def set_signal(self, name: str, value: float) -> None:
        """Take a value from outside. The next sample has it, and is replanned from."""
        with self._lock:
            self._signals.set(name, value)
            self._snapshot = None

    def reject(self, robot: str, fault: str, now: float) -> None:
        """Report a measurement that was too faulty to pass on."""
        with self._lock:
            self._check_clock(now)
            self.driver.reject(robot, fault, now)
            self._snapshot = None

    def note_dropped(self) -> None:
        """Say that the last tick's commands were too old to send."""
        with self._lock:
            self._overload.note_dropped()

    def note_repeated(self, until: float) -> None:
        """Say that the last tick's commands were sent again in each tick up to that time."""
        with self._lock:
            self._overload.note_repeated(until)

    def _check_clock(self, now: float) -> None:
        """A clock that goes back to before the mission began means a world that was reset, and
        the mission starts again. After any other jump it goes on, with its deadlines unmoved."""
        jump = 0.0 if self._now is None else now - self._now
        if -EXECUTIVE.early_share * self.period <= jump <= EXECUTIVE.clock_jump:
            if (expired := self._overload.time_out(now)) is not None:
                self.driver.time_out(expired, now)
            return
        self._now = now
        self._overload.forget_times()
        self._clock_jumps += 1
        if self._execution is not None and now > self._execution.started_at + self.period:
            self._execution.started_at += jump
            self.driver.shift(jump)
            return
        self.driver.shift(None)
        self._execution = None
        self._scheduler.cancel()
        if self._is_started and not (self.resuming and now > self._time_of(self.resuming)):
            self._prepare()

    def _time_of(self, saved: Checkpoint) -> float:
        return (saved.started_at - self.epoch) / _NANO

    def _step_of(self, saved: Checkpoint, now: float) -> int:
        return math.floor((now - self._time_of(saved)) / self.mission.dt)

    def tick(self, now: float) -> Tick:
        with self._lock:
            self._check_clock(now)
            self._now = now
            self.decide()
            if not self.driver.is_following:
                self._change_mission()
                if self._state is State.WAITING:
                    self._execution = None
                    self._await_start(now)
            if execution := self._execution:
                tick = self._execute(execution, now)
            else:
                estimate = self.driver.estimate(0, 0.0, now, now)
                self._overload.check(now)
                hold = self._overload.hold
                commands = self.driver.commands(estimate, now, now, hold) if self.is_engaged else {}
                tick = Tick(self._state, commands)
            if tick.commands:
                self._overload.note_sent(now)
            self._events.note_planner(execution.mpc if execution else None, self._scheduler.error)
            self._saver.poll()
            if self._shutdowns:
                self._wind_down()
            self._snapshot = None
            return replace(tick, events=self._events.take())

    def _await_start(self, now: float) -> None:
        if self._held and (awaited := self._start_check.awaited(self._held, now)):
            self._enter(State.WAITING, f"Waiting for {awaited}.")
            return
        self._held, saved = None, self.resuming
        if saved and now < self._time_of(saved):
            raise InputError(
                "This state file's mission began later than the clock now shows. Delete the file "
                "to start the mission from its beginning.",
                self._saver.store.path if self._saver.store else None,
            )
        if not saved and self._refuse_bad_start():
            return
        # A robot that drifts while the first plan is made has to be braked for it.
        for name, position in self._positions().items():
            moved = math.dist(position, self._standing.setdefault(name, position))
            is_own = name in self.mission.commanded
            self.is_engaged |= is_own and moved > self.driver.settings.tolerance
        if stale := self.driver.stale(now):
            self._enter(State.WAITING, f"Waiting for measurements of {', '.join(stale)}.")
            return
        if (saved or self.mission.steering) and not self.at_rest:
            # Nobody knows what the last planner had released to them.
            self._enter(State.WAITING, "Waiting for the robots to come to rest.")
            return
        estimate = self.driver.estimate(0, 0.0, now, now)
        if not self._scheduler.is_busy:
            request = self.driver.request(estimate, None)
            self._signals.fill(request.history)
            if saved:
                request = resumed_request(request, saved, self._jobs, self._step_of(saved, now))
            self._jobs.advance(request.step)
            request = completed(request, self._jobs, self._batteries, self._operator.rulings)
            self._scheduler.ask(Replan(request, is_first=True))
        self._enter(State.WAITING, _WAITING)
        if collected := self._scheduler.collect(0):
            self._on_first_plan(collected[0].request, collected[1], estimate, now)

    def _on_first_plan(
        self, request: ReplanRequest, answer: Answer, estimate: Estimate, now: float
    ) -> None:
        """Start on a first plan, or give up. Otherwise the request is made again."""
        first = answer.trajectory
        self._shortfall = shortfall(self.solver, first) if first and not self.resuming else None
        if self._scheduler.failures >= EXECUTIVE.attempts:
            self._enter(State.FAILED, f"There is no first plan: {answer.error}")
        elif answer.cut_off and (first is None or self._shortfall):
            if self._scheduler.extend_first_limit():
                return
            if not self.resuming and (
                cause := violation_at_start(self.mission, request.history[0])
            ):
                self._enter(State.INFEASIBLE, cause)
            else:
                limit = self.solver.options.time_limit
                self._enter(State.FAILED, f"No plan was found within the limit of {limit:g} s.")
        elif first is not None:
            self._begin(request, first, estimate, now)
        elif not answer.error:
            self._enter(State.INFEASIBLE, "No safe plan starts from where the robots are.")

    def _begin(
        self, request: ReplanRequest, first: Proposal, estimate: Estimate, now: float
    ) -> None:
        """Start the mission's clock, unless the robots have moved since the plan was asked for."""
        settings = self.driver.settings
        standing = replace(first, start=0, rows=request.history[-1:], by_mpc=())
        if distance_from(self.mission, standing, estimate) > settings.tolerance:
            _log.info("dropped the first plan: the robots have moved")
            return
        if self._shortfall and not settings.allow_partial:
            self._enter(State.INFEASIBLE, self._shortfall)
            return
        started_at = self._time_of(self.resuming) if self.resuming else now
        parts = self._scheduler, self.driver, self._saver, self._events, self._jobs
        measured = self._batteries, self._signals
        self._execution = MissionExecution(*parts, *measured, (request, first), started_at)
        self._events.reset()
        self.is_engaged, self.resuming = True, None
        self._enter(State.RUNNING, "Starting.")

    def _execute(self, execution: MissionExecution, now: float) -> Tick:
        is_running, before = self._state in _RUNNING, execution.history.step
        stopping = not is_running and self._state is not State.FINISHED
        commands, taken = execution.tick(now, stopping, self._operator.rulings, self._overload)
        if stopping:
            return Tick(self._state, commands)
        self._started_at = self.epoch + round(execution.started_at * _NANO)
        if is_running and execution.history.step > before:
            progress = (
                execution.progress(self._started_at, self.origins) if self._saver.store else None
            )
            self._saver.save(self.mission, self._jobs, progress)
        if execution.is_over:
            self._jobs.close()
            is_timed = self.mission.tasks or self.solver.options.duration
            message = "The mission's time is up." if is_timed else "Every order has ended."
            self._enter(State.FINISHED, message)
        elif self._operator.rulings.is_paused:
            self._enter(State.PAUSED, "Paused by an operator.")
        elif self._overload.is_active:
            self._enter(State.BRAKING, "Holding the robots until the planner keeps time.")
        elif execution.has_run_out:
            self._enter(State.BRAKING, "Standing until there is a safe plan to follow.")
        else:
            self._enter(State.RUNNING, "Following the plan.")
        return Tick(self._state, commands, (), execution.history.step, execution.started_at, taken)

    def _positions(self) -> dict[str, tuple[float, ...]]:
        seen = self.driver.measurements()
        return {
            name: tuple([seen[name][k] for k in agent.position_indices])
            for name, agent in self.mission.agents.items()
            if name in seen
        }

    @property
    def snapshot(self) -> Snapshot:
        """As of the last tick. It is built when it is first asked for."""
        with self._lock:
            self._snapshot = self._snapshot or self._new_snapshot(self._now or 0.0)
            return self._snapshot

    def _new_snapshot(self, now: float) -> Snapshot:
        execution, running = self._execution, self._running

        return Snapshot(
            state=self._state,
            message=self._message,
            step=execution.history.step if execution else None,
            started_at=self._started_at,
            will_resume=self._will_resume,
            tasks=execution.jobs.changes if execution else None,
            end=self._jobs.end,
            robustness=execution.trajectory.robustness
            if execution and not execution.lost
            else None,
            promised=execution.promised if execution else None,
            guarantee=running.trajectory.guarantee if running and not running.lost else None,
            slack=dict(running.trajectory.slack) if running else {},
            robots=dict(running.trajectory.robots) if running else {},
            lost=dict(execution.lost) if execution else {},
            orders=dict(self._jobs.orders.statuses),
            charges=dict(self._batteries.charges),
            signals=self._signals.values,
            closed=tuple(self._operator.rulings.closed),
            withdrawn=tuple(sorted(self._operator.rulings.withdrawn)),
            shortfall=self._shortfall,
            mpc=execution.mpc if execution else None,
            positions=self._positions(),
            stale=self.driver.stale(now),
            stopped=tuple(sorted(running.stopped)) if running else (),
            off_track=self.driver.off_track() if running else (),
            waiting=dict(running.waiting) if running else {},
            faults=self.driver.faults(now),
            troubled=tuple(name for name, trouble in self._troubles.items() if trouble),
            replan_time=self._scheduler.times.summary(),
            solver_restarts=self.solver.restarts,
            solver_error=self._scheduler.error,
            store_error=self._saver.error,
            clock_jumps=self._clock_jumps,
            overloaded=self._overload.is_active,
            missed_ticks=self._overload.missed,
        )


def _close_solver(loaded: Future[Solver]) -> None:
    if not loaded.exception():
        loaded.result().close()
