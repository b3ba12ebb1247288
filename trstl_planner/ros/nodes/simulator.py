"""The `simulator` node: robots that take `cmd_accel` or `cmd_vel`, and give `odom`."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import AccelStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from trstl_planner.arrays import Floats
from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.diagnostics import OK, WARN, status
from trstl_planner.ros.messages.mission_status import MissionStatus
from trstl_planner.ros.messages.odometry import array, same_frame, write_odometry
from trstl_planner.ros.missions import open_mission
from trstl_planner.ros.nodes.base import (
    BEST_EFFORT,
    LATCHED,
    NANO,
    RELIABLE,
    LoopNode,
    from_stamp,
    header,
    to_stamp,
)
from trstl_planner.ros.parameters import SimulatorParameters, parse_delays
from trstl_planner.sim.bases import Base
from trstl_planner.sim.outside import parse_changes
from trstl_planner.sim.plant import World
from trstl_planner.sim.playback import Playback
from trstl_planner.sim.stalls import Stalls
from trstl_planner.traces.topic_names import signal_topics, topic_names

#: Seconds of wall time: between `/clock` messages, and for which the clock waits for a command.
_CLOCK_PERIOD = 0.01
_CLOCK_HOLD = 2.0
#: The most seconds for which a command lies unread.
_LONGEST_WAIT = 0.02


class PacedClock:
    """Simulated time at a multiple of real time. It slows down so as not to outrun the planner."""

    def __init__(self, scale: float) -> None:
        self.time = 1  # 0 means "no clock yet"
        self._scale = scale
        self._advanced = self._free = time.monotonic()

    def advance(self, playback: Playback) -> bool:
        """Move the clock on, if that is due."""
        wall = time.monotonic()
        if wall - self._advanced < _CLOCK_PERIOD:
            return False
        passed, self._advanced = (wall - self._advanced) * NANO, wall
        if playback.started_at is None:
            # The clock cannot wait for the first command, so it is at most real time until then.
            self.time += round(passed * min(self._scale, 1.0))
            return True
        if self.time < playback.horizon:
            self._free = wall
        is_held = self.time <= playback.horizon and wall - self._free < _CLOCK_HOLD
        self.time += round(passed * self._scale)
        if is_held:
            self.time = min(self.time, playback.horizon)
        return True


class Simulator(LoopNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._given = given = self.declare_all(SimulatorParameters)
        self._mission = open_mission(given.mission)
        self._own_clock: PacedClock | None = None
        self._seen = self._published = 0
        self._reset()
        self._tokens = topic_names(self._mission.agents)
        self._refused: dict[str, str] = {}
        self._odometry = {}
        self._arrived: list[tuple[str, int, Floats]] = []
        commands = []
        for agent in self._playback.world.agents:
            token = self._tokens[agent]
            qos = RELIABLE if given.reliability == "reliable" else BEST_EFFORT
            message = Odometry(
                header=header(0, given.frame_id), child_frame_id=f"{token}/base_link"
            )
            self._odometry[agent] = (
                self.create_quiet_publisher(Odometry, f"{token}/odom", qos),
                message,
            )
            commands += [self._listen(agent)] if agent in self._mission.commanded else []
        if not commands:
            self.create_subscription(DiagnosticArray, "planner/flight", self._on_status, LATCHED)
        topics, self._sent = signal_topics(self._mission.external), dict[str, float]()
        self._signals = {
            name: self.create_quiet_publisher(Float64, topics[name], LATCHED)
            for name in parse_changes(given.signals)
        }
        # Odometry lets a planner start, and its first command must not be lost to discovery.
        self._unconnected = commands if given.wait_for_planner else []
        if given.time_scale:
            self._clock_out = self.create_publisher(Clock, "/clock", 1)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def _listen(self, agent: str) -> Any:
        token, receive = self._tokens[agent], partial(self._on_command, agent)
        world = self._playback.world
        # A robot that does not wait has no use for any command but the newest.
        depth = BEST_EFFORT.depth if self._given.patience else 1
        # The planner sends this agent's command last, so it wakes the loop for them all.
        wakes = agent == world.commanded[-1]
        if world.takes_velocities(agent):
            kind = Twist if self._given.cmd_vel == "twist" else TwistStamped
            return self.create_polled(kind, f"{token}/cmd_vel", receive, depth, wakes)
        return self.create_polled(AccelStamped, f"{token}/cmd_accel", receive, depth, wakes)

    def _on_status(self, message: DiagnosticArray) -> None:
        """Observed agents that are simulated by themselves set off when the mission does."""
        with suppress(LookupError, TypeError, ValueError):
            planner = MissionStatus.decode({v.key: v.value for v in message.status[0].values})
            if planner.started_at is not None:
                self._playback.start(planner.started_at)

    def now(self) -> int:
        return self._own_clock.time if self._own_clock else super().now()

    def act(self) -> float:
        self.poll()
        ticked = self._own_clock is not None and self._own_clock.advance(self._playback)
        now = self.now()
        self._check_clock(now)
        # Commands that came together act together, so that the world moves once for them all.
        for arrival in self._arrived if now else ():
            self._playback.receive(*arrival, now)
        self._arrived.clear()
        gap = NANO / self._given.rate
        for ends_step in self._playback.advance(now):
            if ends_step or (self._playback.reached // gap > self._published // gap):
                self._publish_odometry()
        if ticked:
            self._clock_out.publish(Clock(clock=to_stamp(now)))
        return (
            _CLOCK_PERIOD
            if self._own_clock
            else min((gap - self.now() % gap) / NANO, _LONGEST_WAIT)
        )

    def report(self) -> list[DiagnosticStatus]:
        playback = self._playback
        oldest = playback.reached - self._given.command_timeout * NANO
        braking = [
            agent for agent in playback.world.commanded if playback.commanded_at(agent) < oldest
        ]
        if playback.started_at is None:
            level, text = OK, "Waiting for the first command." if self.now() else "No /clock yet."
        elif braking:
            level, text = WARN, f"Braking, with no commands: {', '.join(braking)}."
        else:
            level, text = OK, "Following commands."
        if self._refused:
            level, text = WARN, " ".join([text, *self._refused.values()])
        return [status("world", level, text, {"agents": playback.world.agents})]

    def _check_clock(self, now: int) -> None:
        """As in the planner, only a jump to before the mission's start resets the world."""
        if now < self._seen or (now and not self._seen):
            started = self._playback.started_at
            if started is None or now <= started:
                self._reset()
            else:
                self._playback.shift(now - self._seen)
                self._published = 0
        self._seen = now

    def _reset(self) -> None:
        """Put the agents at their starts, and the clock, if it is this node's, at its own."""
        given = self._given
        world = World(
            self._mission,
            given.agents or None,
            delays=parse_delays(given.delays),
            noise=given.noise,
            seed=given.seed,
            stalls=Stalls.parse(given.stalls, given.random_stalls),
            latency=given.latency,
            base=Base(given.lag) if given.lag else None,
            timeout=given.command_timeout,
            signals=parse_changes(given.signals),
        )
        if given.time_scale:
            self._own_clock = PacedClock(given.time_scale)
        self._seen = self.now()
        self._playback: Playback = Playback(world, self._mission.dt, given.patience, self._seen)
        self._published = 0

    def _publish_odometry(self) -> None:
        self._unconnected = [s for s in self._unconnected if not s.get_publisher_count()]
        if self._unconnected:
            return
        given, self._published = self._given, self._playback.reached
        for agent, (publisher, message) in self._odometry.items():
            state, (yaw, rate) = self._playback.world.state(agent), self._turning(agent)
            write_odometry(message, state, self._published, yaw, given.twist_frame, rate)
            publisher.publish(message)
        values, sent = self._playback.world.signals(), self._sent
        for name in (name for name in self._signals if values[name] != sent.get(name)):
            self._signals[name].publish(Float64(data=float(values[name])))
        self._sent = values

    def _turning(self, agent: str) -> Sequence[float]:
        """The yaw and its rate. A holonomic robot never turns."""
        if agent in self._mission.differential_drives:
            return list(self._playback.world.measurement(agent)[-2:])
        robot = self._mission.double_integrators.get(agent)
        return (robot.heading if robot else 0.0) + self._given.yaw, 0.0

    def _inputs(self, agent: str, twist: Twist) -> Floats:
        """A velocity in the body's frame as the world takes it."""
        if agent in self._mission.differential_drives:
            return np.array([twist.linear.x, twist.angular.z])
        return np.array(Rigid.about_z(self._turning(agent)[0]).turn(array(twist.linear).tolist()))

    def _on_command(self, agent: str, message: AccelStamped | TwistStamped | Twist) -> None:
        message = TwistStamped(twist=message) if isinstance(message, Twist) else message
        if isinstance(message, AccelStamped):
            command, frame = array(message.accel.linear), self._given.frame_id
        else:
            command, frame = self._inputs(agent, message.twist), f"{self._tokens[agent]}/base_link"
        command = command[: self._mission.agents[agent].dimensions]
        # A command is stamped with when it should act, which is a latency after it is sent.
        stamp = from_stamp(message.header.stamp) - round(self._given.latency * NANO)
        now = self.now()
        if not same_frame(message.header.frame_id, frame):
            self._refused[agent] = f"{agent}'s commands are in frame '{message.header.frame_id}'."
        elif not all(map(math.isfinite, command.tolist())):
            self._refused[agent] = f"{agent}'s commands hold NaN or infinity."
        elif self._own_clock and stamp > now + self._mission.dt * NANO:
            # Sent before a reset, or by a node on real time. Either way it is not for this world.
            self._refused[agent] = f"{agent}'s commands are ahead of /clock: set use_sim_time."
        elif now:
            self._refused.pop(agent, None)
            self._arrived.append((agent, stamp, command))

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._reset()
        self._arrived.clear()
        response.success, response.message = True, "The agents are back at their starts."
        return response
