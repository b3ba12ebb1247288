"""`trstl serve`: the executive in real time with no ROS, on simulated robots or on vehicles."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Protocol

from trstl_planner.api.options import options_of
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.errors import InputError, SolverError
from trstl_planner.executive.commands import Decision, ShutDown, Start
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.links import MAKERS, Links
from trstl_planner.executive.replanning.process import SolverProcess
from trstl_planner.executive.status import State, Tick
from trstl_planner.executive.store import Store
from trstl_planner.mission.model import Mission
from trstl_planner.processes import favour_real_time
from trstl_planner.server.endpoint import Endpoint
from trstl_planner.server.gateway import Gateway
from trstl_planner.sim.bases import Base
from trstl_planner.sim.plant import World
from trstl_planner.sim.simulate import Faults, advance, settings_for, tick_in

_NANO = 10**9
#: Seconds between two looks at the commands, however long a tick's period is.
_POLL = 0.02
#: The seconds of lateness that a simulation makes up for.
_CATCH_UP = 1.0
#: What marks a simulated robot's pose among `Executive.origins`.
_SIMULATED = "simulated "
_VEHICLES = Settings(max_period=0.1, allow_partial=True)


@dataclass(frozen=True)
class Served:
    """How a server ended."""

    state: str
    message: str
    time: float
    is_failure: bool


class _Robots(Protocol):
    """The robots and their clock."""

    def tick(self) -> tuple[Tick, float]:
        """Also gives the time, on the steady clock, at which the next is due."""


class _Simulation:
    """Time passes only while the mission runs. After a restart the robots stand where they were."""

    def __init__(self, executive: Executive, faults: Faults, scale: float) -> None:
        self._executive, self._scale, mission = executive, scale, executive.mission
        executive.epoch = time.time_ns()
        if saved := executive.resuming:
            executive.epoch = saved.started_at + round((saved.step + 1) * mission.dt * _NANO)
            mission = _standing_at(mission, saved.origins)
        self._world = World(mission, timeout=math.inf, **vars(faults))
        self._world.lead_in()
        self._world.advance(0.0)
        self._due = time.monotonic()

    def tick(self) -> tuple[Tick, float]:
        executive, world, solver = self._executive, self._world, self._executive.solver
        assert isinstance(solver, SolverProcess)
        if self._scale > 1:  # A replan has as long as it would have in real time.
            solver.wait(executive.period * (1 - 1 / self._scale))
        yaws = world.yaws()
        executive.origins = {
            _SIMULATED + name: [
                *world.state(name)[: agent.dimensions].tolist(),
                yaws.get(name, 0.0),
            ]
            for name, agent in executive.mission.double_integrators.items()
        }
        tick = tick_in(executive, world)
        if isinstance(tick.commands, Commands):
            world.command_all(tick.commands)
        if tick.state is State.WAITING:
            self._due = time.monotonic()
            return tick, self._due + _POLL
        advance(executive, world)
        self._due = max(self._due + executive.period / self._scale, time.monotonic() - _CATCH_UP)
        return tick, self._due


class _Vehicles:
    """The mission's clock is the wall's, and goes on while no server runs."""

    def __init__(self, executive: Executive, links: Links) -> None:
        self._executive, self._links, now = executive, links, time.time_ns()
        executive.epoch = executive.resuming.started_at if executive.resuming else now
        self._zero = time.monotonic() - (now - executive.epoch) / _NANO

    def tick(self) -> tuple[Tick, float]:
        period = self._executive.period
        count = math.floor((time.monotonic() - self._zero) / period + 1e-6)
        self._links.receive(count * period)
        tick = self._executive.tick(count * period)
        self._links.send(count * period)
        return tick, self._zero + (count + 1) * period


def _require_vehicles(mission: Mission) -> None:
    own = (name for name, robot in mission.steering.items() if robot.driver in MAKERS)
    if others := [*(mission.agents.keys() - set(own)), *mission.external]:
        known = " or ".join(f"'driver: {name}'" for name in MAKERS)
        raise InputError(
            f"With no ROS, only robots with {known} can be reached, and '{min(others)}' "
            "is none. Add --simulate, or give the planner node an http_port.",
            mission.source,
        )


def _standing_at(mission: Mission, poses: Mapping[str, Sequence[float]]) -> Mission:
    agents = dict(mission.agents)
    for name, robot in mission.double_integrators.items():
        if pose := poses.get(_SIMULATED + name):
            start, rest = tuple(pose[:-1]), (0.0,) * robot.dimensions
            agents[name] = replace(robot, start=start, velocity=rest, heading=pose[-1])
    return replace(mission, agents=agents)


def serve(
    mission: Mission,
    endpoint: Endpoint,
    stop: threading.Event,
    announce: Callable[[str], object],
    *,
    solving: Mapping[str, Any],
    state_file: str | None = None,
    faults: Mapping[str, Any] | None = None,
    time_scale: float = 1.0,
) -> Served:
    """Run until `stop` is set and the robots are at rest, or the mission cannot begin. With
    `faults`, every robot is simulated."""
    options = options_of(**solving)
    end = mission.steps(options.duration) if options.duration else None
    given = dict(faults or {})
    lag = given.pop("lag", 0.0)
    simulated = Faults(**given, base=Base(lag) if lag else None)
    if faults is None:
        _require_vehicles(mission)
    settings = _VEHICLES if faults is None else settings_for(mission, simulated)
    with contextlib.ExitStack() as stack:
        store = Store(state_file) if state_file else None
        solver = stack.enter_context(contextlib.closing(SolverProcess(mission, options, end)))
        worker, writer = ThreadPoolExecutor(1, "worker"), ThreadPoolExecutor(1, "store")
        driver = Driver(settings, has_links=faults is None)
        executive = Executive(solver, driver, store=store, worker=worker, store_worker=writer)
        stack.callback(executive.close)
        if faults is None:
            links = stack.enter_context(contextlib.closing(Links(executive, MAKERS)))
            robots: _Robots = _Vehicles(executive, links)
        else:
            robots = _Simulation(executive, simulated, time_scale)
        gateway = Gateway(executive, endpoint)
        stack.callback(gateway.close)
        stack.callback(executive.close)
        announce(f"the console is at {gateway.url}")
        if not executive.resuming:
            executive.submit(Start(is_automatic=True))
        favour_real_time()
        return _run(executive, robots, gateway, stop, announce)


def _run(
    executive: Executive,
    robots: _Robots,
    gateway: Gateway,
    stop: threading.Event,
    announce: Callable[[str], object],
) -> Served:
    shutdown: Future[Decision] | None = None
    while not (shutdown and shutdown.done()):
        tick, due = robots.tick()
        gateway.exchange(tick.step, tick.events)
        for event in (one for one in tick.events if one.kind in ("link", "robot_fault")):
            announce(event.sentence)
        if tick.state is State.FAILED:
            raise SolverError(executive.snapshot.message)
        if tick.state is State.INFEASIBLE:
            break
        if stop.is_set() or tick.state is State.FINISHED:
            shutdown = shutdown or executive.submit(ShutDown())
        while (left := due - time.monotonic()) > 0:
            time.sleep(min(left, _POLL))
            executive.decide()
            gateway.exchange()
    now = executive.snapshot
    seconds = (now.step or 0) * executive.mission.dt
    return Served(now.state.value, now.message, seconds, now.state is State.INFEASIBLE)
