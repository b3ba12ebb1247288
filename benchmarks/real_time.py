"""The planner node over real DDS, and what each robot costs the closed loop in `simulate`.

Under ROS this process is the robots. They act on each command as it arrives, and never wait. It
subscribes to the diagnostics and the markers too, as a console and RViz would. A run is *on time*
if every robot gets 99% of its commands, 99% of all are at most a period old, no robot is ever
stale, the planner is never overloaded, and its node takes less than one core.
`python -m benchmarks.real_time` runs this part.
"""

import importlib.util
import math
import multiprocessing
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import yaml

from benchmarks import grids
from benchmarks.tables import print_row
from trstl_planner import build_mission
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.processes import Helper
from trstl_planner.ros.processes import free_domain, local_environment, node_command
from trstl_planner.sim.simulate import Faults, run_closed_loop
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace

#: Seconds: for a first plan, between commands, that are measured, and to wait for a start.
LIMIT, PERIOD, MEASURED, LONGEST_START = 3.0, 0.05, 15.0, 60.0
WHEELS = {"drive": "differential", "max_turn_rate": 1.5}


def warehouse(robots: int, **keys: object) -> dict:
    """A mission's fields. The robots cross a floor of racks with aisles of 1 m."""
    fields = grids.scattered(grids.warehouse(3, 8, 8), robots).mission()
    for agent in fields["agents"].values():
        agent.update(start=agent["start"].tolist(), round_limits=True, **keys)
    for key in ("regions", "obstacles"):
        fields[key] = {name: {"wkt": shape.wkt} for name, shape in fields[key].items()}
    workspace, objective = {"wkt": fields["workspace"].wkt}, {"separation": "ordered"}
    return {**fields, "workspace": workspace, "objective": objective}


def cpu_seconds(pid: int) -> float:
    """Of all its threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _robots(mission: str, rate: float, planner: int) -> str:
    """Runs in a process of its own, and sums up the run."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.serialization import deserialize_message
    from visualization_msgs.msg import MarkerArray

    from trstl_planner.ros.nodes.base import LATCHED, NANO, from_stamp, take_messages
    from trstl_planner.ros.nodes.simulator import Simulator

    ages, reports, rows = defaultdict(list), [], []

    class Robots(Simulator):
        def _on_command(self, agent, message):
            ages[agent].append((self.now() - from_stamp(message.header.stamp)) / NANO)
            super()._on_command(agent, message)

        def _publish_odometry(self):
            rows.append(self._playback.world.rows()[0])
            super()._publish_odometry()

    given = {"mission": mission, "rate": rate, "patience": 0, "wait_for_planner": True}
    rclpy.init(args=["--ros-args", *(w for k, v in given.items() for w in ("-p", f"{k}:={v}"))])
    node, executor = Robots("robots"), SingleThreadedExecutor()
    node.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 10, raw=True)
    node.create_subscription(MarkerArray, "/planner/markers", len, LATCHED, raw=True)
    executor.add_node(node)

    def drive(seconds, is_done=lambda: False):
        end = time.monotonic() + seconds
        while time.monotonic() < end and not is_done():
            take_messages(executor, min(max(node.act(), 0.0), PERIOD))

    drive(LONGEST_START, lambda: ages)
    if not ages:
        return "no start"
    del rows[:], reports[:]
    began, spent = time.monotonic(), cpu_seconds(planner)
    drive(MEASURED)
    seconds = time.monotonic() - began
    share = (cpu_seconds(planner) - spent) / seconds
    entries = (deserialize_message(r, DiagnosticArray).status[0] for r in reports)
    said = [{pair.key: pair.value for pair in entry.values} for entry in entries]
    stale = {name for one in said for name in one["stale_agents"].split(", ") if name}
    is_overloaded = any(one["overloaded"] == "True" for one in said)
    least = min(len(ages[name]) for name in node._mission.agents) / seconds
    age = np.percentile(np.concatenate(list(ages.values())), 99)
    trace = Trace.from_rows(node._mission.signals, np.array(rows), seconds / len(rows))
    is_on_time = (
        least >= 0.99 / PERIOD and age <= PERIOD and share < 1 and not (stale or is_overloaded)
    )
    return (
        f"{'on time' if is_on_time else 'overloaded' if is_overloaded else 'late'}: "
        f"{share:.0%} of a core, {len(rows) / seconds:.0f} Hz in, at least {least:.1f} Hz out, "
        f"p99 age {1000 * age:.0f} ms, {len(stale)} stale, "
        f"clearance {least_clearance(node._mission, trace).distance:.2f} m"
    )


def _robots_in(environment: dict[str, str], *arguments) -> str:
    os.environ.clear()
    os.environ.update(environment)
    return _robots(*arguments)


def over_dds(fields: dict, rate: float) -> str:
    if importlib.util.find_spec("rclpy") is None:
        return "not run: it needs the `ros` extra"
    with tempfile.TemporaryDirectory() as folder, free_domain() as domain:
        mission = Path(folder, "mission.yaml")
        mission.write_text(yaml.safe_dump(fields, sort_keys=False))
        given = {"mission": str(mission), "time_limit": LIMIT, "safety_margin": 0.08}
        command = node_command("planner", given, Path(folder, "planner.yaml"))
        # Robots are reached over UDP, and not through shared memory.
        own = {"ROS_LOG_DIR": folder, "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        environment = local_environment(domain) | own
        planner = Helper.run(command, environment, subprocess.DEVNULL, subprocess.DEVNULL)
        try:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as robots:
                return robots.submit(
                    _robots_in, environment, str(mission), rate, planner.pid
                ).result()
        finally:
            planner.stop(10)


class _TimedSolver(InlineSolver):
    spent = 0.0

    def solve(self, request, time_limit):
        began = time.process_time()
        answer = super().solve(request, time_limit)
        self.spent += time.process_time() - began
        return answer


def simulated(fields: dict) -> tuple[float, float]:
    """The CPU seconds of `simulate`, and those for each robot and step outside the planner and the
    monitor."""
    mission, marks, began = build_mission(fields), [], time.process_time()
    solver = _TimedSolver(mission, Options(time_limit=LIMIT), run_length(mission, None))
    run = run_closed_loop(
        solver, Faults(), lambda *_: marks.append(time.process_time() - solver.spent)
    )
    assert run.verdict.satisfied
    steps = (len(marks) - 1) * len(mission.agents)
    return time.process_time() - began, (marks[-1] - marks[0]) / steps


def side_by_side(robots: int) -> dict:
    """Robots in a square that all drive 10 m the same way, so that the plan takes little time."""
    side = math.ceil(math.sqrt(robots))
    cells = [(2 * (k % side), 2 * (k // side)) for k in range(robots)]
    goals = [(x + 10, y) for x, y in cells]
    fields = grids.Fleet(
        np.ones((2 * side + 10, 2 * side), bool), list(zip(cells, goals, strict=True))
    ).mission()
    return {**fields, "obstacles": {}, "objective": {"separation": "ordered"}}


def run() -> None:
    print("| real time | result |")
    print("|---|---|")
    print_row("ROS, 50 robots, odometry at 20 Hz", over_dds(warehouse(50), 20))
    print_row("ROS, 20 robots, odometry at 50 Hz", over_dds(warehouse(20), 50))
    print_row("ROS, 50 differential drives at 20 Hz", over_dds(warehouse(50, **WHEELS), 20))
    for robots in (20, 50):
        holonomic, each = simulated(warehouse(robots))
        wheeled, each_wheeled = simulated(warehouse(robots, **WHEELS))
        print_row(
            f"`simulate`, {robots} differential drives beside holonomic robots",
            f"{wheeled:.1f} s of CPU against {holonomic:.1f} s: {wheeled / holonomic:.1f} times. "
            f"Outside the planner, {1000 * each_wheeled:.2f} against {1000 * each:.2f} ms for each "
            "robot and step",
        )
    each = simulated(side_by_side(200))[1]
    print_row(
        "`simulate`, 200 holonomic robots, outside the planner",
        f"{1000 * each:.3f} ms for each robot and step",
    )


if __name__ == "__main__":
    run()
