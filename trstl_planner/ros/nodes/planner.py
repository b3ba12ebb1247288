"""The `planner` node: it feeds odometry to the executive, and publishes its commands.

The executive ticks on an exact grid of time, and each command is stamped with its tick. If the
process is held up, it skips to the newest tick and the newest odometry, and sends no old command.
Only for a simulator with `patience` are the missed ticks run in order.
"""

from __future__ import annotations

import math
import os
import time
import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from visualization_msgs.msg import MarkerArray

from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.paths.link import Link
from trstl_planner.executive.commands import Decision, ShutDown, Start
from trstl_planner.executive.events import RunSummary
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.links import MAKERS, Links
from trstl_planner.executive.replanning.process import SolverProcess
from trstl_planner.executive.start_check import StartCheck
from trstl_planner.executive.status import State, Tick
from trstl_planner.executive.store import Store
from trstl_planner.mission.model import Mission
from trstl_planner.processes import favour_real_time
from trstl_planner.ros.localization.odometry_input import OdometryInput
from trstl_planner.ros.messages import diagnostics
from trstl_planner.ros.messages.batteries import BatteryInput
from trstl_planner.ros.messages.markers import Scene
from trstl_planner.ros.messages.mission_status import MissionStatus
from trstl_planner.ros.messages.odometry import Reading
from trstl_planner.ros.messages.publishers import (
    AgentPublishers,
    RobotPublishers,
    VehiclePublishers,
)
from trstl_planner.ros.messages.signals import SignalInput
from trstl_planner.ros.missions import open_mission
from trstl_planner.ros.nodes.base import BEST_EFFORT, LATCHED, NANO, LoopNode, header
from trstl_planner.ros.nodes.services import PlannerServices
from trstl_planner.ros.nodes.start_gate import ADVICE, StartGate
from trstl_planner.ros.parameters import PlannerParameters
from trstl_planner.server.endpoint import checked_endpoint
from trstl_planner.server.gateway import Gateway
from trstl_planner.synthesis.length import run_length
from trstl_planner.traces.topic_names import topic_names

#: The messages of each robot that a tick reads. One alone might be faulty, or from the future.
_NEWEST = 3
#: A command is too old to send after this share of the robots' time-out, or a period if longer.
_OLDEST_SHARE = 1 / 3
#: Seconds to wait for new odometry after a freeze, in which the sockets filled up with old.
_WAKING = 0.075
#: The share of the time that markers and paths may take, and the seconds for paths at one go.
_DRAWING_SHARE, _PATHS_TIME = 0.1, 0.01
#: Seconds before its time at which a tick is computed.
_HEAD_START = 0.025
#: Seconds between looks for a base that takes another message than it is sent.
_MATCH_PERIOD = 2.0
#: Odometry messages kept for the next tick, which never comes while the clock is paused.
_INBOX = 10_000
#: Seconds of wall time after which a clock that stands still counts as gone.
_CLOCK_GONE = 0.5
#: How many of the orders that changed last are announced. A monitor may miss some messages.
_ANNOUNCED_ORDERS = 200


class Planner(LoopNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._given = given = self.declare_all(PlannerParameters, changeable=["mission"])
        mission, options = self._open(given.mission), given.options()
        endpoint = given.http_port and checked_endpoint(
            given.http_host, given.http_port, given.token_file
        )
        store = Store(given.state_file) if given.state_file else None
        self._status_publisher = self.create_publisher(DiagnosticArray, "~/flight", LATCHED)
        gate = StartGate(self, self._status_publisher, given)
        self._executive = executive = Executive(
            SolverProcess(mission, options, run_length(mission, options.duration)),
            Driver(given.settings(), has_links=not given.simulated),
            store=store,
            worker=ThreadPoolExecutor(1, "worker"),
            store_worker=ThreadPoolExecutor(1, "store"),
            start_check=StartCheck(
                given.frame_id,
                ADVICE[given.localization],
                lambda start, now: gate.awaited(start, self._stamp(now), self._agents),
            ),
            open_mission=self._open,
        )
        self._changes, self._instance = -1, uuid.uuid4().hex
        self._shutdown: Future[Decision] | None = None
        #: The time of the last tick. It counts from the executive's epoch, for its precision.
        self._ticked = -math.inf
        #: After a freeze, the time until which to wait for odometry.
        self._waking: float | None = None
        self._next_drawing = self._next_match = 0.0
        self._mismatches: list[str] = []
        self._clock_moved = (0, time.monotonic())
        self._summary = RunSummary()
        self._announced: MissionStatus | None = None
        self._logged = self._last_event = ""
        self._inbox: deque[tuple[str, Reading]] = deque(maxlen=_INBOX)
        self._agents: dict[str, AgentPublishers] = {}
        self._robots: dict[str, RobotPublishers] = {}
        depth = BEST_EFFORT.depth if given.patience else _NEWEST
        self._odometry = OdometryInput(
            self, given, lambda *arrival: self._inbox.append(arrival), depth
        )
        self._batteries = BatteryInput(self, executive.observe_charge)
        self._signals = SignalInput(self, executive.set_signal)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._mission: Mission | None = None
        self._follow_mission()
        self._odometry.adopt(executive.origins)
        makers = {**MAKERS, "nav2": self._nav2_link}
        self._links = Links(executive, {} if given.simulated else makers)
        self._requests = PlannerServices(self, executive)
        self._gateway = Gateway(executive, endpoint) if endpoint else None
        if self._gateway:
            self.get_logger().info(f"The console is at {self._gateway.url}")
        favour_real_time()
        if given.autostart:
            executive.submit(Start(is_automatic=True))

    def _nav2_link(self) -> Link:
        from trstl_planner.ros.nav2 import Nav2Link

        return Nav2Link(self, self._given)

    def _open(self, name_or_path: str) -> Mission:
        mission = open_mission(name_or_path)
        for warning in mission.warnings:
            self.get_logger().warning(warning)
        return replace(mission, objective=self._given.objective(mission.objective))

    def _follow_mission(self) -> None:
        """Fit the topics and the markers to the executive's mission, if that is a new one."""
        if (mission := self._executive.mission) is self._mission:
            return
        self._mission = mission
        self._changes += 1
        spare = {(type(own), own.token): own for own in self._agents.values()}
        self._agents, self._robots = {}, {}
        for name, token in topic_names(mission.agents).items():
            kind = AgentPublishers if name in mission.observed else RobotPublishers
            if name in mission.steering and not self._given.simulated:
                is_vehicle = mission.steering[name].is_located_by_link
                kind = VehiclePublishers if is_vehicle else AgentPublishers
            own = (
                spare.pop((kind, token))
                if (kind, token) in spare
                else kind(self, token, self._given)
            )
            self._agents[name] = own
            if isinstance(own, RobotPublishers):
                self._robots[name] = own
                own.set_drive(self, name in mission.differential_drives)
            if token != name:
                self.get_logger().info(f"The topics of agent '{name}' are under '{token}'.")
        for own in spare.values():
            own.close(self)
        self._inbox.clear()
        self._odometry.follow(mission)
        self._batteries.follow(mission)
        self._signals.follow(mission)
        self._scene = Scene(mission, self._given.frame_id, clears=self._changes > 0)
        self._markers.publish(self._scene.markers(self._positions(), {}))

    def close(self) -> None:
        self._executive.close()
        self._requests.send_answers(None)
        self._links.close()
        if self._gateway:
            self._gateway.close()

    def now(self) -> int:
        """The node's clock, carried on in real time if it stops while the robots must brake."""
        now, wall = super().now(), time.monotonic()
        if now and now != self._clock_moved[0]:
            self._clock_moved = (now, wall)
        last, overdue = self._clock_moved[0], wall - self._clock_moved[1] - _CLOCK_GONE
        return last + round(overdue * NANO) if self._shutdown and last and overdue > 0 else now

    def act(self) -> float:
        self._requests.take_requests()
        self._executive.decide()
        self._follow_mission()
        self._requests.send_answers()
        if self._gateway:
            self._gateway.exchange()
        executive, wall, now = self._executive, time.monotonic(), self.now()
        if not now:
            self.poll()
            self._inbox.clear()
            return executive.period
        if self._ticked == -math.inf:
            executive.epoch = executive.resuming.started_at if executive.resuming else now
            if executive.resuming:
                path, elapsed = self._given.state_file, (now - executive.epoch) / NANO
                self.get_logger().info(f"Resuming from {path}, at {elapsed:.1f} s.")
        seconds = (now - executive.epoch) / NANO + self._given.command_latency + self._head_start()
        if wait := self._wake(seconds):
            return wait
        if self._next_tick(seconds) <= seconds:
            self.poll()
        while (due := self._next_tick(seconds)) <= seconds:
            self._tick(due, wall + due - seconds + self._head_start())
        return due - seconds - (self.now() - now) / NANO

    def _wake(self, seconds: float) -> float:
        """The seconds to wait before a tick, once the robots have timed out."""
        longest = max(self._given.command_timeout, self._given.patience) + self._executive.period
        if not longest < seconds - self._ticked < math.inf:
            self._waking = None
            return 0.0
        if self._waking is None:
            self._waking = seconds + _WAKING
        return max(self._waking - seconds, 0.0)

    def _head_start(self) -> float:
        """How early to compute a tick, so that computing it does not delay its commands."""
        is_real_time = not self.get_parameter("use_sim_time").value
        return min(_HEAD_START, self._executive.period / 2) if is_real_time else 0.0

    def _next_tick(self, seconds: float) -> float:
        period = self._executive.period
        if not -period <= seconds - self._ticked < period + max(period, self._given.patience):
            return min(math.floor(seconds / period) * period, seconds)
        return (round(self._ticked / period) + 1) * period

    def _stamp(self, seconds: float) -> int:
        return self._executive.epoch + round(seconds * NANO)

    def _tick(self, seconds: float, due: float) -> None:
        """Its commands are `due` to be sent at that time on the steady clock."""
        if seconds < self._ticked:
            self.get_logger().warning(f"The clock went back by {self._ticked - seconds:.3f} s.")
            self._inbox.clear()
            for robot in self._agents.values():
                robot.latest = None
        self._deliver(seconds, has_skipped=seconds - self._ticked > 1.5 * self._executive.period)
        self._ticked = seconds
        self._executive.origins = self._odometry.origins
        for report in self._links.receive(seconds):
            if report.measured and isinstance(own := self._agents[report.robot], VehiclePublishers):
                own.send_odometry(report.measured, self._stamp(seconds))
        tick = self._executive.tick(seconds)
        self._follow_mission()
        self._send(tick, self._stamp(seconds), due)
        self._links.send(seconds)
        if tick.state is State.WAITING:
            self._summary = RunSummary()
        self._summary.add(tick.events)
        for event in tick.events:
            self._last_event = event.sentence
            if event.kind == "overloaded":
                self.get_logger().warning(event.sentence)
            else:
                self.get_logger().info(event.sentence)
        self._announce()
        if self._gateway:
            self._gateway.exchange(tick.step, tick.events)

    def _deliver(self, seconds: float, has_skipped: bool) -> None:
        """Deliver the odometry stamped by this tick, and any so far ahead that it is faulty. What
        has grown old while ticks were skipped is dropped, since that is no fault of its robot."""
        executive, now = self._executive, self.now()
        tick, trusted = self._stamp(seconds), self._given.stale_after * NANO
        for _ in range(len(self._inbox)):
            name, reading = self._inbox.popleft()
            if reading.fault:
                executive.reject(name, reading.fault, seconds)
            elif tick + 1 < reading.stamp <= now + trusted:
                self._inbox.append((name, reading))
            elif not has_skipped or reading.stamp >= tick - trusted:
                measured = reading.measurement(executive.mission.agents[name])
                robot, stamp = self._agents[name], (reading.stamp - executive.epoch) / NANO
                if not isinstance(robot, VehiclePublishers):
                    executive.observe(name, measured, stamp, seconds)
                is_newest = robot.latest is None or reading.stamp >= robot.latest.stamp
                if is_newest and abs(reading.stamp - tick) <= trusted:
                    robot.latest = reading

    def _send(self, tick: Tick, stamp: int, due: float) -> None:
        mission = self._executive.mission
        for robot in self._agents.values() if tick.step == 0 else ():
            robot.initial = robot.latest
        if tick.commands and (pause := min(due - time.monotonic(), self._head_start())) > 0:
            time.sleep(pause)
        oldest = max(self._executive.period, _OLDEST_SHARE * self._given.command_timeout)
        for name, command in tick.commands.items():
            if time.monotonic() > due + oldest and not self._given.patience:
                self._executive.note_dropped()
                break
            self._robots[name].send(command, stamp)
        if (plan := tick.new_trajectory) and tick.started_at is not None:
            first = self._stamp(tick.started_at + plan.start * mission.dt)
            for name, agent in mission.agents.items():
                states = plan.rows[:, mission.state_columns(name)]
                self._agents[name].set_plan(first, mission.dt, states[:, : agent.dimensions])

    def _positions(self) -> dict[str, Sequence[float]]:
        return {name: r.latest.pose.position for name, r in self._agents.items() if r.latest}

    def _announce(self) -> None:
        """Tell the monitors, if more has changed than the replans' times."""
        now, mission, last = self._executive.snapshot, self._executive.mission, self._announced
        status = MissionStatus(
            state=State.BRAKING if now.will_resume else now.state,
            message=now.message,
            mission=os.path.abspath(mission.source or ""),
            changes=self._changes,
            objective=mission.objective,
            duration=self._given.duration,
            started_at=now.started_at,
            replan_time=now.replan_time,
            lost=tuple(now.lost),
            origins=self._odometry.origins,
            instance=self._instance,
            tasks=now.tasks and replace(now.tasks, end=now.end),
            orders=self._executive.latest_orders(_ANNOUNCED_ORDERS),
            events=self._summary.events,
            promised=now.promised,
        )
        if last is None or status != replace(last, replan_time=now.replan_time):
            self._announced = status
            entry = diagnostics.status("flight", diagnostics.OK, now.message, status.encode())
            array = DiagnosticArray(header=header(self.now()), status=[entry])
            self._status_publisher.publish(array)

    def _draw(self) -> None:
        """Markers and paths, for those who subscribe."""
        if (began := time.monotonic()) < self._next_drawing or self._executive.snapshot.overloaded:
            return
        spent = time.thread_time()
        for robot in sorted(self._agents.values(), key=lambda robot: robot.path_sent_at):
            if time.monotonic() < began + _PATHS_TIME:
                robot.send_plan()
        if self._markers.get_subscription_count():
            plans = {name: robot.planned for name, robot in self._agents.items()}
            self._markers.publish(self._scene.markers(self._positions(), plans))
        self._next_drawing = began + (time.thread_time() - spent) / _DRAWING_SHARE

    def report(self) -> list[DiagnosticStatus]:
        self._draw()
        self._signals.match_publishers()
        if time.monotonic() >= self._next_match:
            self._next_match = time.monotonic() + _MATCH_PERIOD
            found = {name: robot.mismatch(self) for name, robot in self._robots.items()}
            self._mismatches = [
                f"'{name}' gets no command: {why}." for name, why in found.items() if why
            ]
        executive, now = self._executive, self._executive.snapshot
        message = "Waiting for /clock." if self._ticked == -math.inf else now.message
        if now.state is State.IDLE and message == now.message:
            message += f" Call {self.get_fully_qualified_name()}/start to begin."
        message = " ".join([message, *self._mismatches[:1]])
        assert isinstance(executive.solver, SolverProcess)
        more = {"mission": executive.mission.source, "solver_pid": executive.solver.pid}
        more["last_event"] = self._last_event
        summary = diagnostics.of_planner(now, message, executive.mission.dt, more)
        if self._mismatches:
            summary.level = diagnostics.ERROR
        if summary.message != self._logged:
            self._logged = summary.message
            self.get_logger().info(summary.message)
        return [summary, *diagnostics.of_agents(now, executive.mission.agents)]

    def wind_down(self) -> None:
        """Brake the robots to rest before the process ends."""
        executive = self._executive
        self._shutdown = self._shutdown or executive.submit(ShutDown())
        executive.decide()
        has_ticked = self._ticked > -math.inf
        if self._shutdown.done() or not has_ticked:
            self.exit_status = 0
            for robot in self._robots.values() if executive.is_engaged and has_ticked else ():
                stamp = self._stamp(self._ticked + executive.period)
                robot.send_last(stamp, self._shutdown.result().accepted)
