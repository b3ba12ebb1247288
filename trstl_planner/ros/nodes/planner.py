"""The `planner` node: it feeds odometry to the controller, and publishes its commands.

The controller ticks on an exact grid of time, and each command is stamped with its tick. If the
process is held up, the missed ticks are run in order, each with the odometry stamped by then.
"""

from __future__ import annotations

import math
import os
import time
import uuid
from collections import deque
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError, TrstlError
from trstl_planner.executive.controller import Controller
from trstl_planner.executive.replanning.process import SolverProcess
from trstl_planner.executive.status import State, Status, Tick
from trstl_planner.mission.model import Mission
from trstl_planner.ros.localization.odometry_input import OdometryInput
from trstl_planner.ros.localization.start_check import start_fault
from trstl_planner.ros.messages import diagnostics
from trstl_planner.ros.messages.markers import Scene
from trstl_planner.ros.messages.mission_status import MissionStatus
from trstl_planner.ros.messages.odometry import Reading
from trstl_planner.ros.messages.publishers import RobotPublishers
from trstl_planner.ros.missions import open_mission, refuse_dropping
from trstl_planner.ros.nodes.base import LATCHED, NANO, LoopNode, header
from trstl_planner.ros.nodes.start_gate import StartGate
from trstl_planner.ros.nodes.state_file import Resumption, StateFile
from trstl_planner.ros.nodes.task_service import TaskService
from trstl_planner.ros.parameters import PlannerParameters
from trstl_planner.synthesis.length import run_length
from trstl_planner.traces.topic_names import topic_names

#: More missed ticks than this are skipped.
_LONGEST_CATCH_UP = 100
#: Seconds before its time at which a tick is computed.
_HEAD_START = 0.025
#: Odometry messages kept for the next tick, which never comes while the clock is paused.
_INBOX = 10_000
#: Seconds of wall time: after which a clock that stands still counts as gone, and spare time for
#: braking.
_CLOCK_GONE = 0.5
_BRAKING_SPARE = 3.0
_UNDER_WAY = (State.WAITING, State.RUNNING, State.BRAKING)


class Planner(LoopNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._given = given = self.declare_all(PlannerParameters, changeable=["mission"])
        #: Nothing is sent until a mission begins, since the robots may be under other control.
        self._engaged = False
        mission = self._open(given.mission)
        self._state_file = StateFile(given.state_file) if given.state_file else None
        #: What a state file held at the start. It is kept until that mission runs, or is ended.
        self._resumption = self._state_file.read(mission) if self._state_file else None
        self._solver = self._solver_for(mission)
        self._controller = Controller(self._solver, given.settings())
        self._changes = -1
        #: Why the last start was refused, until the next request.
        self._refusal: str | None = None
        self._standing: dict[str, Floats] = {}
        self._brake_until: float | None = None
        self._is_paused = False
        # The controller counts seconds from the first reading of the clock, for their precision.
        self._epoch: int | None = None
        self._ticked = self._rest_from = -math.inf
        self._clock_moved = (0, time.monotonic())
        self._started_at: int | None = None
        self._announced: tuple[object, ...] = ()
        self._logged = ""
        self._inbox: deque[tuple[str, Reading]] = deque(maxlen=_INBOX)
        self._robots: dict[str, RobotPublishers] = {}
        self._odometry = OdometryInput(self, given, lambda *arrival: self._inbox.append(arrival))
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._status_publisher = self.create_publisher(DiagnosticArray, "~/flight", LATCHED)
        self._gate = StartGate(self, self._status_publisher, given)
        self._instance = uuid.uuid4().hex
        self._saved_step: int | None = None
        self._adopt_mission()
        if self._resumption:
            self._gate.cancel()
            self._odometry.adopt(self._resumption.origins)
            self._started_at = self._resumption.started_at
        self._tasks = TaskService(self, self._controller.set_task)
        self.create_service(Trigger, "~/start", self._on_start)
        self.create_service(Trigger, "~/stop", self._on_stop)
        self.add_on_set_parameters_callback(self._on_parameters)

    def _open(self, name_or_path: str) -> Mission:
        mission = open_mission(name_or_path)
        if self._engaged and not self._controller.at_rest:
            refuse_dropping(self._mission, mission)
        for warning in mission.warnings:
            self.get_logger().warning(warning)
        return replace(mission, objective=self._given.objective(mission.objective))

    def _solver_for(self, mission: Mission) -> SolverProcess:
        options = self._given.options()
        return SolverProcess(mission, options, run_length(mission, options.duration))

    def _adopt_mission(self) -> None:
        """Fit the topics and the markers to the controller's mission."""
        mission = self._controller.mission
        self._mission: Mission = mission
        self._changes += 1
        spare = {robot.token: robot for robot in self._robots.values()}
        self._robots = {}
        for name, token in topic_names(mission.agents).items():
            self._robots[name] = (
                spare.pop(token) if token in spare else RobotPublishers(self, token, self._given)
            )
            self._robots[name].set_drive(self, name in mission.differential_drives)
            if token != name:
                self.get_logger().info(f"The topics of agent '{name}' are under '{token}'.")
        for robot in spare.values():
            robot.close(self)
        self._inbox.clear()
        self._standing.clear()
        self._odometry.follow(mission)
        self._scene = Scene(mission, self._given.frame_id)
        self._markers.publish(self._scene.markers(self._positions(), {}, clear=self._changes > 0))

    def close(self) -> None:
        self._controller.close()
        if self._state_file:
            self._state_file.close()

    def now(self) -> int:
        """The node's clock, carried on in real time if it stops while the robots must brake."""
        now, wall = super().now(), time.monotonic()
        if now != self._clock_moved[0]:
            self._clock_moved = (now, wall)
        overdue = wall - self._clock_moved[1] - _CLOCK_GONE
        return now + round(overdue * NANO) if self._brake_until and now and overdue > 0 else now

    def act(self) -> float:
        self._tasks.take_requests()
        wait = self._run_ticks()
        if self._tasks.has_requests and self._has_saved_tasks():
            self._tasks.send_answers()
        return wait

    def _has_saved_tasks(self) -> bool:
        """A job is confirmed only once a planner that starts in this one's place would know it."""
        if self._state_file is None or self._controller.checkpoint() is None:
            return True
        return self._state_file.tasks == self._controller.task_changes

    def _run_ticks(self) -> float:
        now, period = self.now(), self._controller.period
        if not now:
            self._inbox.clear()
            return period
        if self._epoch is None:
            self._epoch = self._resume(self._resumption, now) if self._resumption else now
        ahead = self._given.command_latency + self._head_start()
        seconds = (now - self._epoch) / NANO + ahead
        while (due := self._next_tick(seconds)) <= seconds:
            self._tick(due, now)
        return due - seconds - (self.now() - now) / NANO

    def _resume(self, saved: Resumption, now: int) -> int:
        """Carry on from a state file, and give the time of the mission's step 0."""
        if now < saved.started_at:
            raise InputError(
                "This state file's mission began later than the clock now shows. Delete the file "
                "to start the mission from its beginning.",
                self._given.state_file,
            )
        self._controller.resume(saved.checkpoint, 0.0)
        elapsed = (now - saved.started_at) / NANO
        self.get_logger().info(f"Resuming from {self._given.state_file}, at {elapsed:.1f} s.")
        return saved.started_at

    def _save_progress(self, tick: Tick, changed: bool) -> None:
        """Once a step, and before a job is confirmed."""
        is_due = (tick.step != self._saved_step and tick.state is not State.FINISHED) or changed
        if self._state_file and is_due and self._started_at is not None and tick.step is not None:
            self._saved_step = tick.step
            if checkpoint := self._controller.checkpoint():
                origins = self._odometry.origins
                self._state_file.save(self._mission, checkpoint, self._started_at, origins)

    def _forget_progress(self) -> None:
        self._resumption = None
        if self._state_file:
            self._state_file.remove()

    def _head_start(self) -> float:
        """How early to compute a tick, so that computing it does not delay its commands."""
        is_real_time = not self.get_parameter("use_sim_time").value
        return min(_HEAD_START, self._controller.period / 2) if is_real_time else 0.0

    def _send(self, tick: Tick, seconds: float) -> None:
        stamp = self._stamp(seconds)
        early = (stamp - self.now()) / NANO - self._given.command_latency
        if (pause := min(early, self._head_start())) > 0:
            time.sleep(pause)
        for name, command in tick.commands.items():
            self._robots[name].send(command, stamp)

    def _next_tick(self, seconds: float) -> float:
        period = self._controller.period
        if not -period <= seconds - self._ticked <= _LONGEST_CATCH_UP * period:
            return min(math.floor(seconds / period) * period, seconds)
        return (round(self._ticked / period) + 1) * period

    @property
    def _seconds(self) -> float:
        """The time of the last tick."""
        return 0.0 if self._epoch is None else self._ticked

    def _stamp(self, seconds: float) -> int:
        return (self._epoch or 0) + round(seconds * NANO)

    def _tick(self, seconds: float, now: int) -> None:
        if seconds < self._ticked:
            self.get_logger().warning(f"The clock went back by {self._ticked - seconds:.3f} s.")
            self._inbox.clear()
            for robot in self._robots.values():
                robot.latest = None
        self._ticked = seconds
        self._deliver(seconds, now)
        self._start_if_ready(seconds)
        tick = self._controller.tick(seconds)
        if self._controller.mission is not self._mission:
            self._adopt_mission()
        self._note_start(tick)
        if self._engaged:
            self._send(tick, seconds)
        if (plan := tick.new_trajectory) and tick.started_at is not None:
            first = self._stamp(tick.started_at + plan.start * self._mission.dt)
            for name, agent in self._mission.agents.items():
                states = plan.rows[:, self._mission.state_columns(name)]
                self._robots[name].set_plan(first, self._mission.dt, states[:, : agent.dimensions])
        start = (self._gate.is_requested, self._refusal, self._started_at)
        changes = self._controller.task_changes
        news = (tick.state, start, self._mission, self._odometry.origins, changes)
        self._save_progress(tick, news != self._announced)
        if news != self._announced:
            self._announced = news
            self._announce(self._status(seconds))

    def _deliver(self, seconds: float, now: int) -> None:
        """Deliver the odometry stamped by this tick, and any so far ahead that it is faulty."""
        tick, trusted = self._stamp(seconds), self._given.stale_after * NANO
        for _ in range(len(self._inbox)):
            name, reading = self._inbox.popleft()
            if reading.fault:
                self._controller.reject(name, reading.fault, seconds)
            elif tick + 1 < reading.stamp <= now + trusted:
                self._inbox.append((name, reading))
            else:
                stamp = (reading.stamp - (self._epoch or 0)) / NANO
                measured = reading.measurement(self._mission.agents[name])
                self._controller.measure(name, measured, stamp, seconds)
                robot = self._robots[name]
                is_newest = robot.latest is None or reading.stamp >= robot.latest.stamp
                if is_newest and abs(reading.stamp - tick) <= trusted:
                    robot.latest = reading

    def _start_if_ready(self, seconds: float) -> None:
        """Grant a request to start. Until the mission's clock runs, a bad position ends it."""
        opens = self._gate.opens(self._stamp(seconds), self._robots)
        if opens:
            self._controller.start()
        if (opens or self._started_at is None) and self._status(seconds).state is State.WAITING:
            self._refuse_bad_start()

    def _refuse_bad_start(self) -> None:
        if fault := start_fault(self._mission, self._positions(), self._given, not self._engaged):
            self._stop()
            self._refusal = fault

    def _stop(self) -> None:
        self._refusal = None
        self._gate.cancel()
        self._controller.stop()

    def _status(self, seconds: float) -> Status:
        """The controller's status, unless this node has refused a start or holds one back."""
        status = self._controller.status(seconds)
        if self._refusal:
            return replace(status, state=State.FAILED, message=self._refusal)
        if self._gate.is_requested:
            message = f"Waiting for {self._gate.awaited}."
            return replace(status, state=State.WAITING, message=message)
        return status

    def _note_start(self, tick: Tick) -> None:
        if tick.started_at is not None:
            self._engaged, self._started_at = True, self._stamp(tick.started_at)
            self._resumption = None
            if tick.step == 0:
                for robot in self._robots.values():
                    robot.initial = robot.latest
        elif tick.state is State.WAITING:
            self._started_at = self._resumption.started_at if self._resumption else None
            # The robots of a planner that died may still hold its last command.
            self._engaged |= self._resumption is not None
            # A robot that drifts while the first plan is made has to be braked for it.
            for name, position in self._positions().items():
                moved = math.dist(position, self._standing.setdefault(name, position))
                self._engaged |= moved > self._given.tolerance

    def _positions(self) -> dict[str, Floats]:
        return {name: r.latest.position for name, r in self._robots.items() if r.latest}

    def _announce(self, status: Status) -> None:
        # A mission that the next planner will resume has not ended.
        is_paused = self._state_file and self._is_paused and status.state is State.STOPPED
        published = MissionStatus(
            state=State.BRAKING if is_paused else status.state,
            message=status.message,
            mission=os.path.abspath(self._mission.source or ""),
            changes=self._changes,
            objective=self._mission.objective,
            duration=self._given.duration,
            started_at=self._started_at,
            replan_time=status.replan_time,
            lost=status.lost,
            origins=self._odometry.origins,
            instance=self._instance,
            tasks=self._controller.task_changes,
        )
        entry = diagnostics.status("flight", diagnostics.OK, status.message, published.encode())
        self._status_publisher.publish(DiagnosticArray(header=header(self.now()), status=[entry]))

    def report(self) -> list[DiagnosticStatus]:
        for robot in self._robots.values():
            robot.send_plan()
        if self._markers.get_subscription_count():
            plans = {name: robot.planned for name, robot in self._robots.items()}
            self._markers.publish(self._scene.markers(self._positions(), plans))
        status = self._status(self._seconds)
        message = status.message
        if self._epoch is None:
            message = "Waiting for /clock."
        elif status.state is State.IDLE:
            message += f" Call {self.get_fully_qualified_name()}/start to begin."
        if self._state_file and self._state_file.error:
            message += f" The progress is not being saved: {self._state_file.error}"
        more = {"mission": self._mission.source, "solver_pid": self._solver.pid}
        summary = diagnostics.of_planner(status, message, self._mission.dt, more)
        if summary.message != self._logged:
            self._logged = summary.message
            self.get_logger().info(summary.message)
        return [summary, *diagnostics.of_agents(status, self._mission.agents)]

    def wind_down(self) -> None:
        """Brake the robots to rest before the process ends."""
        if self._brake_until is None:
            self._is_paused = self._status(self._seconds).state in _UNDER_WAY
            self._stop()
            self._brake_until = time.monotonic() + _BRAKING_SPARE + self._braking_time()
            self._rest_from = self._ticked
        if not (self._engaged and self._controller.at_rest):
            self._rest_from = self._ticked
        # One more tick at rest lets the last braking command act.
        stopped = self._ticked > self._rest_from + self._controller.period / 2
        if stopped or not self._engaged or time.monotonic() > self._brake_until:
            self.exit_status = 0
            stamp = self._stamp(self._seconds + self._controller.period)
            for robot in self._robots.values() if self._engaged else ():
                robot.send_last(stamp, stopped)

    def _braking_time(self) -> float:
        times = [0.0]
        for name, agent in self._mission.double_integrators.items():
            if reading := self._robots[name].latest:
                times.append(math.hypot(*reading.state[agent.dimensions :]) / agent.max_accel)
        return max(times)

    def _on_start(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        state = self._controller.status(self._seconds).state
        if self._brake_until is not None:
            response.message = "The planner is shutting down."
        elif state in _UNDER_WAY or not self._gate.request():
            response.message = "The mission is under way already."
        else:
            self._refusal = None
            self._forget_progress()
            self._refuse_bad_start()
            response.success, response.message = not self._refusal, self._refusal or "Starting."
        return response

    def _on_stop(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._stop()
        self._forget_progress()
        response.success, response.message = True, "Braking."
        return response

    def _on_parameters(self, changes: list[Parameter]) -> SetParametersResult:
        for change in changes:
            if change.name == "mission":
                try:
                    solver = self._solver_for(self._open(str(change.value or "")))
                except TrstlError as error:
                    self.get_logger().error(f"The mission is refused, and the last kept: {error}")
                    return SetParametersResult(successful=False, reason=str(error))
                self._solver = solver
                self._forget_progress()
                self._controller.load(solver)
                if self._brake_until is not None:
                    self._controller.stop()
                if self._controller.mission is not self._mission:
                    self._adopt_mission()
        return SetParametersResult(successful=True)
