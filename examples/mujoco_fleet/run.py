"""One mission: the planner node in its own process, and MuJoCo in this one."""

import contextlib
import os
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from examples.mujoco_fleet.bridge import Bridge
from examples.mujoco_fleet.world import STEP, World
from trstl_planner import TrstlError
from trstl_planner.processes import Helper
from trstl_planner.ros.parameter_files import read_parameters
from trstl_planner.ros.processes import node_command

#: Updates of the firmware between odometry messages, which makes about 30 a second.
STEPS = 2
#: The clock is at most so many seconds past the last command, for at most so many of wall time.
#: A busy machine then slows the run down.
LEAD, HOLD = 0.1, 2.0
LAUNCH_DEFAULTS = Path(__file__).parents[2] / "config/planner.yaml"


@dataclass
class Record:
    """What MuJoCo saw, on the mission's clock."""

    times: list[float] = field(default_factory=list)
    #: Each robot's true x, y and yaw at those times.
    poses: dict[str, list[tuple[float, float, float]]] = field(default_factory=dict)


def run(
    mission, world: World, *, stalls, latency, localization, speed, show=lambda: True, **more
) -> Record:
    """`stalls` gives each robot's (start, length) pairs. `show` returns False to end the run.
    `more` are further parameters of the planner."""
    parameters = read_parameters(LAUNCH_DEFAULTS, "/planner") | {
        "mission": os.path.abspath(mission.source),
        "localization": localization,
        "autostart": True,
        "use_sim_time": True,
        **more,
    }
    record = Record()
    with _node() as (node, executor), _planner(parameters) as planner:
        bridge, due = Bridge(node, world, latency), time.monotonic()
        while bridge.planner.get("state") != "finished" and show():
            if planner.has_ended() or bridge.planner.get("state") in ("infeasible", "failed"):
                raise TrstlError(bridge.planner.get("message", "The planner has ended."))
            started_at = bridge.planner.get("started_at")
            for _ in range(STEPS):
                if started_at is not None:
                    _note(world, world.data.time - started_at / 1e9, stalls, record)
                bridge.deliver_commands()
                world.step()
            bridge.publish()
            due = max(due + STEPS * STEP / (speed if started_at else 1), time.monotonic())
            _spin(executor, bridge, world.data.time, due)
    return record


def _note(world: World, now: float, stalls, record: Record) -> None:
    record.times.append(now)
    for name, robot in world.robots.items():
        robot.is_stalled = any(at <= now < at + length for at, length in stalls.get(name, ()))
        record.poses.setdefault(name, []).append(robot.pose)


def _spin(executor, bridge: Bridge, now: float, due: float) -> None:
    for _ in range(4):
        executor.spin_once(timeout_sec=0)
    while True:
        is_ahead = bridge.commanded_at is not None and now > bridge.commanded_at + LEAD
        if (wait := due + HOLD * is_ahead - time.monotonic()) <= 0:
            return
        executor.spin_once(timeout_sec=wait)


@contextlib.contextmanager
def _node():
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("mujoco", context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        yield node, executor
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown(context=context)


@contextlib.contextmanager
def _planner(parameters):
    with tempfile.TemporaryDirectory(prefix="trstl-") as folder:
        command = node_command("planner", parameters, Path(folder, "planner.yaml"))
        planner = Helper.run(command, {**os.environ, "ROS_LOG_DIR": folder})
        try:
            yield planner
        finally:
            planner.stop(10)
