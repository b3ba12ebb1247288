"""The closed loop in one process, on simulated time."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.control.controller import Controller
from trstl_planner.control.replanning.solver import InlineSolver
from trstl_planner.control.replanning.timing import ReplanTime
from trstl_planner.control.settings import Settings
from trstl_planner.control.status import State, Status
from trstl_planner.errors import InputError, SolverError
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.sim.plant import World
from trstl_planner.sim.stalls import NO_STALLS, Stalls
from trstl_planner.synthesis.mpc.replanner import run_length
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace


@dataclass(frozen=True, eq=False)
class Execution:
    """What happened. There is no trace, and so no verdict, if the robots could not start."""

    #: States, and the inputs that took effect: an agent has none while it is late or stalled.
    trace: Trace | None
    verdict: Verdict | None
    replan_time: ReplanTime = field(default_factory=ReplanTime)
    #: The tasks that the controller gave up on and that the trace does not satisfy.
    lost: tuple[str, ...] = ()
    #: The mission could not be met even undisturbed. The trace then shows the rest being done.
    infeasible: bool = False
    notes: tuple[str, ...] = ()


def simulate(
    mission: Mission,
    options: Options | None = None,
    *,
    delays: Mapping[str, float] | None = None,
    noise: float = 0.0,
    seed: int = 0,
    stalls: Stalls = NO_STALLS,
    duration: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Execution:
    """Run a mission, replanning at every step. The same seed gives the same run, unless the
    options set a time limit.

    Each agent in `delays` starts that many seconds late, unknown to the controller, and `noise`
    is the standard deviation in metres of a push on each position at each step. `progress` is
    called with each step and the last one. Planning takes no simulated time.
    """
    options = options or Options()
    world = World(mission, delays=delays, noise=noise, seed=seed, stalls=stalls, timeout=math.inf)
    end = last_step(mission, options.duration if duration is None else duration)
    settings = Settings(max_period=mission.dt, allow_partial=True)
    controller = Controller(InlineSolver(mission, options, end), settings)
    rows, events = [], _EventLog(mission.dt)
    for step, (row, status) in enumerate(lockstep(controller, world)):
        rows.append(row)
        events.note(step, status)
        if progress is not None:
            progress(step, end)
    status = controller.status(world.time)
    if status.state is State.FAILED:
        raise SolverError(status.message)
    if status.state is State.INFEASIBLE:
        return Execution(None, None, infeasible=True, notes=(status.message,))
    trace = Trace.from_rows(mission.signals, np.array(rows), mission.dt)
    verdict = judge(mission, trace)
    lost = tuple(name for name in events.lost if not verdict.tasks[name].satisfied)
    flaw = status.shortfall
    notes = (*([flaw] if flaw else []), *events.notes(lost, bool(flaw)))
    return Execution(trace, verdict, status.replan_time, lost, bool(flaw), notes)


def lockstep(controller: Controller, world: World) -> Iterator[tuple[Floats, Status]]:
    """Start a controller whose period is the mission's step, and yield each step's row over the
    mission's signals, until the mission ends or fails to begin."""
    mission = controller.mission
    controller.start()
    while True:
        now = world.time
        for name in mission.agents:
            controller.measure(name, world.state(name), now, now)
        tick = controller.tick(now)
        if tick.state is State.WAITING:
            continue
        if tick.step is None:
            return
        status = controller.status(now)
        row = np.zeros(len(mission.signals))
        for name, command in tick.commands.items():
            assert command.acceleration is not None
            world.command(name, command.acceleration)
            row[mission.state_columns(name)] = world.state(name)
            row[mission.input_columns(name)] = command.acceleration
        before = {name: world.active(name) for name in mission.agents}
        world.advance(mission.dt)
        for name, agent in mission.agents.items():
            share = round((world.active(name) - before[name]) / mission.dt, 6)
            row[mission.input_columns(name)] *= share if agent.is_continuous else math.floor(share)
        yield row, status
        if tick.state is State.FINISHED:
            return


def last_step(mission: Mission, duration: float | None) -> int:
    """The last step of a run that has to end."""
    if duration is not None and not 0 < duration < math.inf:
        raise InputError(f"The duration must be a finite time above 0 s, not {duration}.")
    end = run_length(mission, duration)
    if end is None:
        raise InputError(
            "This mission has no end, so say how many seconds to run with --duration.",
            mission.source,
        )
    return end


class _EventLog:
    """The events of a run that its verdict does not show."""

    def __init__(self, dt: float) -> None:
        self._dt = dt
        #: The step at which each task was first given up.
        self.lost: dict[str, int] = {}
        self._held: dict[str, list[int]] = {}
        self._errors: dict[str, int] = {}

    def note(self, step: int, status: Status) -> None:
        for name in status.lost:
            self.lost.setdefault(name, step)
        for name in status.held_back:
            self._held.setdefault(name, []).append(step)
        if status.solver_error:
            self._errors.setdefault(status.solver_error, step)

    def notes(self, lost: tuple[str, ...], infeasible: bool) -> Iterator[str]:
        for name in lost:
            if self.lost[name] or not infeasible:
                yield f"Task '{name}' was given up at {self._time(self.lost[name])}."
        for name, steps in self._held.items():
            yield (
                f"With no safe plan to follow, '{name}' was held back for "
                f"{self._time(len(steps))} in all, first at {self._time(steps[0])}."
            )
        for error, step in self._errors.items():
            yield f"The solver failed at {self._time(step)}: {error}"

    def _time(self, steps: int) -> str:
        return f"{steps * self._dt:g} s"
