"""Every node's parameters, with their defaults, descriptions and checks. It needs no rclpy."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, cast

from trstl_planner.drivers.settings import Settings
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.mission.model import Objective
from trstl_planner.synthesis.results import Encoding, Options

#: For `minimum` and `margin`: keep what the mission file says.
UNSET = -1.0
#: Seconds for which `diff_drive_controller` and a TurtleBot 4 hold a command.
_BASE_TIMEOUT = 0.5
#: What the nodes of a simulation agree on. Commands act when they arrive, as on real robots.
_SIMULATION = {
    "patience": 0.0,
    "stale_after": 3.0,
    "wait_for_monitor": True,
    "wait_for_planner": True,
    "simulated": True,
    "command_timeout": Settings.command_timeout,
}
#: A simulated clock waits this many seconds for a command, so that it does not outrun the planner.
_PACED = {"patience": 1.0}


def _parameter(
    default: Any, text: str, *, choices: Sequence[str] = (), least: float | None = None
) -> Any:
    """A number must be above 0, or at least `least` if that is given."""
    return field(default=default, metadata={"text": text, "choices": choices, "least": least})


@dataclass(frozen=True)
class CommonParameters:
    mission: str = _parameter("", "A mission file, or the name of a shipped example.")
    frame_id: str = _parameter("map", "The frame of the mission's map.")
    twist_frame: str = _parameter(
        "body",
        "The frame of odometry's twist: the child frame, as the message defines, or the world.",
        choices=("body", "world"),
    )


@dataclass(frozen=True)
class ListenerParameters(CommonParameters):
    localization: str = _parameter(
        "odom",
        "What places odometry in frame_id: it is there already, tf, a pose topic, or the start.",
        choices=("odom", "tf", "pose", "start"),
    )
    stale_after: float = _parameter(
        Settings.stale_after, "Seconds without good odometry after which an agent is stale."
    )
    transform_tolerance: float = _parameter(
        0.5, "Seconds by which a transform that is not static may be older than the odometry."
    )
    duration: float = _parameter(0.0, "Seconds to run. 0 is the mission's own length.", least=0)


@dataclass(frozen=True)
class PlannerParameters(ListenerParameters):
    autostart: bool = _parameter(True, "Start once every agent has odometry.")
    wait_for_monitor: bool = _parameter(False, "Do not start until a monitor has the odometry.")
    kind: str = _parameter(
        "", "In place of the objective's kind.", choices=("", "async", "holdup", "sync", "spatial")
    )
    shift: str = _parameter(
        "", "In place of the objective's shift.", choices=("", "late", "early", "both")
    )
    separation: str = _parameter(
        "", "In place of the objective's separation.", choices=("", "timed", "ordered")
    )
    budget: str = _parameter(
        "", "In place of the objective's budget.", choices=("", "total", "each")
    )
    minimum: float = _parameter(UNSET, "In place of the objective's, unless below 0.", least=UNSET)
    margin: float = _parameter(UNSET, "In place of the objective's, unless below 0.", least=UNSET)
    encoding: str = _parameter("levels", "The MILP encoding.", choices=("levels", "paper"))
    solver: str = _parameter("highs", "highs, or a solver that PuLP reaches.")
    time_limit: float = _parameter(0.0, "Seconds for the first plan. 0 is the default.", least=0)
    cmd_vel: str = _parameter(
        "none",
        "Publish AGENT/cmd_vel as this message. With none, differential drives get twist_stamped.",
        choices=("none", "twist_stamped", "twist"),
    )
    command_timeout: float = _parameter(
        _BASE_TIMEOUT, "Seconds for which the robots hold a command before they brake."
    )
    command_latency: float = _parameter(
        0.0, "Seconds that a command takes to act. It is sent this long before its stamp.", least=0
    )
    max_period: float = _parameter(Settings.max_period, "The most seconds between commands.")
    response: float = _parameter(Settings.response, "The feedback's time constant, in seconds.")
    tolerance: float = _parameter(
        Settings.tolerance, "Metres from its plan beyond which a robot is off track."
    )
    allow_partial: bool = _parameter(
        Settings.allow_partial, "Start on the other tasks when some cannot be met."
    )
    safety_margin: float = _parameter(
        Settings.safety_margin, "Metres to keep from walls and robots, for tracking error.", least=0
    )
    reserve_timeout: bool = _parameter(
        True, "Drive so that a robot whose commands end, and time out, meets no wall or robot."
    )
    patience: float = _parameter(
        0.0, "Seconds for which a simulator waits for a late command. 0 for real robots.", least=0
    )
    exceed_limits: bool = _parameter(
        False, "Command a base that is slower than it is told more than the mission's limits."
    )
    simulated: bool = _parameter(False, "Send every robot velocities, whatever its driver is.")
    nav2_controller: str = _parameter("", "FollowPath's controller_id.")
    nav2_goal_checker: str = _parameter("", "FollowPath's goal_checker_id.")
    state_file: str = _parameter("", "Keep the progress in this file, and resume from it.")
    http_port: int = _parameter(0, "Serve the console and the HTTP API here. 0 does not.", least=0)
    http_host: str = _parameter("127.0.0.1", "Their address. Any but loopback needs a token.")
    token_file: str = _parameter("", "Has that token, in place of the variable TRSTL_TOKEN.")

    def objective(self, of_mission: Objective) -> Objective:
        given = {item.name: getattr(self, item.name) for item in fields(Objective)}
        kept = {k: v for k, v in given.items() if (bool(v) if isinstance(v, str) else v >= 0)}
        return of_mission.updated(**kept)

    def options(self) -> Options:
        return Options(
            encoding=cast(Encoding, self.encoding),
            solver=self.solver,
            time_limit=self.time_limit or None,
            duration=self.duration or None,
        )

    def settings(self) -> Settings:
        given = {item.name: getattr(self, item.name) for item in fields(Settings)}
        # A simulator that waits lets no command time out.
        given["reserve_timeout"] &= not self.patience
        return Settings(**given)


@dataclass(frozen=True)
class SimulatorParameters(CommonParameters):
    agents: tuple[str, ...] = _parameter((), "The agents to simulate here. Empty is all of them.")
    delays: tuple[str, ...] = _parameter((), "Late starts, each as AGENT=SECONDS.")
    stalls: tuple[str, ...] = _parameter((), "Stops on the way, each as AGENT=AT+FOR seconds.")
    random_stalls: tuple[str, ...] = _parameter((), "EVERY,MEAN: seconds of driving, of standing.")
    signals: tuple[str, ...] = _parameter((), "Changes of signals, each as SIGNAL=AT:VALUE.")
    noise: float = _parameter(
        0.0, "The standard deviation, in metres, of a push on each position, each step.", least=0
    )
    latency: float = _parameter(0.0, "Seconds by which each command acts late.", least=0)
    lag: float = _parameter(
        0.0, "Follow AGENT/cmd_vel, in place of cmd_accel, with this lag in seconds.", least=0
    )
    cmd_vel: str = _parameter(
        "none",
        "The message on AGENT/cmd_vel. none is as twist_stamped.",
        choices=("none", "twist_stamped", "twist"),
    )
    seed: int = _parameter(0, "For the pushes and the random stalls.", least=0)
    yaw: float = _parameter(
        0.0, "Radians added to each holonomic agent's heading.", least=-math.inf
    )
    rate: float = _parameter(50.0, "The most odometry messages a second, besides one each step.")
    reliability: str = _parameter(
        "reliable", "The QoS of the odometry.", choices=("reliable", "best_effort")
    )
    command_timeout: float = _parameter(
        Settings.command_timeout, "Seconds for which an agent holds a command before it brakes."
    )
    patience: float = _parameter(
        0.2, "Seconds to wait for a command, so that it acts at its stamp. 0: on arrival.", least=0
    )
    wait_for_planner: bool = _parameter(False, "Send no odometry until a planner is connected.")
    time_scale: float = _parameter(
        0.0, "Publish /clock at this many times real time. 0 publishes none.", least=0
    )


@dataclass(frozen=True)
class MonitorParameters(ListenerParameters):
    autostart: bool = _parameter(
        True, "While there is no planner, start the mission's clock at the first odometry."
    )
    out: str = _parameter("", "Record the run, with its inputs, in this CSV file.")
    summary: str = _parameter("", "Write how the run ended to this JSON file.")
    exit_when_done: bool = _parameter(False, "Exit with the verdict once a run is complete.")


@dataclass(frozen=True)
class WatchdogParameters:
    cmd_vel: str = _parameter(
        "twist_stamped", "The message on both topics.", choices=("twist_stamped", "twist")
    )
    command_timeout: float = _parameter(
        Settings.command_timeout, "Seconds without a command after which zero is sent."
    )


#: The nodes that run a mission, and that the launch files start.
PARAMETERS: dict[str, type[CommonParameters]] = {
    "planner": PlannerParameters,
    "simulator": SimulatorParameters,
    "monitor": MonitorParameters,
}


def for_node(node: str, given: Mapping[str, object]) -> dict[str, object]:
    """Those of the values that the node takes, checked, and in types that ROS can carry."""
    values = {}
    for item in fields(PARAMETERS[node]):
        if given.get(item.name) is not None:
            value = checked(item, given[item.name])
            values[item.name] = ",".join(value) if isinstance(value, tuple) else value
    return values


def described(nodes: Sequence[str]) -> dict[str, str]:
    """The description of each parameter that any of these nodes takes, as the first gives it."""
    texts: dict[str, str] = {}
    for item in (item for node in nodes for item in fields(PARAMETERS[node])):
        texts.setdefault(item.name, item.metadata["text"])
    return texts


def for_simulation(given: Mapping[str, object]) -> dict[str, dict[str, object]]:
    """Each node's parameters for a simulation, from one set of values."""
    faults = for_node("simulator", given)
    implied: dict[str, object] = {**_SIMULATION, **(_PACED if faults.get("time_scale") else {})}
    implied["command_latency"] = faults.get("latency")
    implied["cmd_vel"] = "twist_stamped" if faults.get("lag") else None
    values = implied | {name: value for name, value in given.items() if value is not None}
    nodes = {node: for_node(node, values) for node in PARAMETERS}
    nodes["monitor"]["autostart"] = False
    if nodes["simulator"].get("time_scale"):
        nodes["planner"]["use_sim_time"] = nodes["monitor"]["use_sim_time"] = True
    return nodes


def checked(parameter: Field[Any], value: object) -> Any:
    """The value as the parameter's type. It may come as text, as launch arguments do."""
    try:
        return _READERS[type(parameter.default)](parameter, value)
    except ValueError as error:
        raise InputError(f"Parameter '{parameter.name}' is {value!r}, but {error}") from None


def parse_delays(entries: Sequence[str]) -> dict[str, float]:
    delays = {}
    for entry in entries:
        try:
            agent, seconds = map(str.strip, entry.rsplit("=", 1))
            delays[agent] = float(seconds)
        except ValueError:
            raise InputError(f"The delay '{entry}' is not AGENT=SECONDS, as in uav2=0.2.") from None
    if len(delays) < len(entries):
        raise InputError(f"An agent has two delays in '{', '.join(entries)}'.")
    return delays


def _text(parameter: Field[Any], value: object) -> str:
    choices = parameter.metadata["choices"]
    if choices and value not in choices:
        hint = did_you_mean(str(value), choices)
        raise ValueError(f"must be one of: {', '.join(filter(None, choices))}.{hint}")
    if not isinstance(value, str):
        raise ValueError("must be text.")
    return value


def _truth(_: Field[Any], value: object) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise ValueError("must be true or false.")
    return str(value).lower() == "true"


def _number(parameter: Field[Any], value: object) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    least = parameter.metadata["least"]
    if not math.isfinite(number):
        raise ValueError("must be a finite number.")
    if number <= 0 if least is None else number < least:
        raise ValueError("must be above 0." if least is None else f"must be {least:g} or more.")
    return number


def _whole(_: Field[Any], value: object) -> int:
    if not str(value).isdecimal():
        raise ValueError("must be a whole number, 0 or more.")
    return int(str(value))


def _list(_: Field[Any], value: object) -> tuple[str, ...]:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, (list, tuple)) or not all(isinstance(item, str) for item in items):
        raise ValueError("must be a list of text, or text with commas.")
    return tuple(item.strip() for item in items if item.strip())


_READERS = {str: _text, bool: _truth, float: _number, int: _whole, tuple: _list}
