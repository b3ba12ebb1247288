"""Run a simulation as three node processes, with no launch tools. It needs no rclpy itself."""

from __future__ import annotations

import contextlib
import errno
import importlib.util
import json
import os
import random
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from trstl_planner.errors import TrstlError
from trstl_planner.executive.events import Event, lowering_in, notes_on
from trstl_planner.executive.replanning.timing import ReplanTime
from trstl_planner.executive.status import State
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import OrderStatus
from trstl_planner.monitor.judge import judge
from trstl_planner.processes import Helper
from trstl_planner.ros.entry import TETHERED
from trstl_planner.ros.parameters import for_simulation
from trstl_planner.sim.simulate import Execution
from trstl_planner.synthesis.results import Promised
from trstl_planner.traces.csv.file import read_csv

#: The domains whose ports lie below Linux's ephemeral ones, less 0, which everyone has by default.
_DOMAINS = range(1, 102)
#: DDS gives a domain 250 ports from 7400 + 250 × its number. Discovery takes +0 and +10 first.
_FIRST_PORT, _PORTS = 7400, 250
_DISCOVERY_PORTS, _CLAIM_PORT = (0, 10, 12, 14), 249
#: Settings that would lead discovery beyond this machine, or that contradict ours.
_REMOTE_DISCOVERY = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")
_PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
#: Seconds: between checks on the nodes, and for one to end when it is asked to.
_POLL, _GRACE = 0.1, 30.0


def require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise TrstlError(
            "ROS 2 is not installed. Source your ROS install, or add the 'ros' extra "
            "(pip install \".[ros]\" in the project's folder). 'trstl simulate' needs no ROS."
        )


@contextlib.contextmanager
def free_domain() -> Iterator[int]:
    """A domain that nothing on this machine uses. A bound port keeps other runs off it."""
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        first = _FIRST_PORT + _PORTS * domain
        try:
            claim = _bound(first + _CLAIM_PORT)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise TrstlError(f"ROS cannot use the loopback interface: {error}.") from None
            continue
        with claim:
            if all(_is_free(first + offset) for offset in _DISCOVERY_PORTS):
                yield domain
                return
    raise TrstlError("Every ROS domain on this machine is in use.")


def _bound(port: int) -> socket.socket:
    claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        claim.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        raise
    return claim


def _is_free(port: int) -> bool:
    with contextlib.suppress(OSError), _bound(port):
        return True
    return False


def local_environment(domain: int) -> dict[str, str]:
    """This process's environment, for nodes that must find each other and nothing else."""
    kept = {
        key: value for key, value in os.environ.items() if key not in _REMOTE_DISCOVERY + _PROFILES
    }
    return {**kept, "ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def node_command(node: str, parameters: Mapping[str, object], file: Path) -> list[str]:
    """The command for a node that ends with its standard input. The parameters go in `file`."""
    document = {"/**": {"ros__parameters": dict(parameters)}}
    file.write_text(yaml.dump(document, Dumper=_Dumper, allow_unicode=True), encoding="utf-8")
    module = [sys.executable, "-m", "trstl_planner.ros", node, TETHERED]
    return [*module, "--ros-args", "--params-file", str(file)]


class _Dumper(yaml.SafeDumper):
    """Quotes all text, since ROS would read a mission called `y` or `1e3` as something else."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, style='"')


_Dumper.add_representer(str, _Dumper.represent_str)


def run_nodes(
    mission: Mission,
    parameters: Mapping[str, object],
    environment: Mapping[str, str],
    verbose: bool = False,
) -> tuple[Execution, bool]:
    """Run the nodes until the monitor has its verdict. True if Ctrl-C cut the run short."""
    with tempfile.TemporaryDirectory(prefix="trstl-") as name:
        folder = Path(name)
        out, summary = folder / "trace.csv", folder / "summary.json"
        given = {**parameters, "out": str(out), "summary": str(summary), "exit_when_done": True}
        environment = {"ROS_LOG_DIR": name, **environment}
        nodes: dict[str, Helper] = {}
        interrupted = False
        try:
            for node, values in for_simulation(given).items():
                command = node_command(node, values, folder / f"{node}.yaml")
                with contextlib.nullcontext() if verbose else open(folder / node, "wb") as log:
                    nodes[node] = Helper.run(command, environment, log, log)
            _await_monitor(nodes, summary, folder)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            # One after another, so that the simulator is still there while the planner brakes.
            for helper in nodes.values():
                with contextlib.suppress(KeyboardInterrupt):
                    helper.stop(_GRACE)
        if not summary.exists():
            raise KeyboardInterrupt
        return _execution(mission, out, json.loads(summary.read_text())), interrupted


def _await_monitor(nodes: Mapping[str, Helper], summary: Path, logs: Path) -> None:
    while True:
        nodes["monitor"].has_ended(_POLL)
        ended = [name for name, helper in nodes.items() if helper.has_ended()]
        if summary.exists():
            return
        for name in ended:
            nodes[name].stop(_GRACE)
            log = logs / name
            lines = log.read_text(errors="replace").splitlines() if log.exists() else []
            last = f": {lines[-1].split(']: ', 1)[-1]}" if lines else "."
            raise TrstlError(f"The {name} node ended with status {nodes[name].status}{last}")


def _execution(mission: Mission, out: Path, summary: dict[str, Any]) -> Execution:
    """The execution that the monitor recorded."""
    state = State(summary["planner"])
    if (summary["doubt"] and summary["satisfied"] is not False) or state is State.FAILED:
        raise TrstlError(summary["sentence"])
    if not out.exists():
        return Execution(
            None, None, infeasible=state is State.INFEASIBLE, notes=(summary["sentence"],)
        )
    trace = read_csv(out, mission.recorded_signals, dt=mission.dt)
    claims = {name: OrderStatus(**one) for name, one in (summary.get("orders") or {}).items()}
    verdict = judge(mission, trace, claims=claims or None)
    lost = tuple(name for name in summary["lost"] if not verdict.tasks[name].satisfied)
    events = [Event(**event) for event in summary.get("events") or ()]
    told = {event.task for event in events if event.kind == "task_lost"}
    untold = (f"Task '{name}' was given up." for name in lost if name not in told)
    notes = (*notes_on(events, lost), *untold)
    run = Execution(trace, verdict, ReplanTime(**summary["replan_time"]), lost, notes=notes)
    return replace(
        run, promise=Promised.from_json(summary.get("promised")), lowered=lowering_in(events)
    )
