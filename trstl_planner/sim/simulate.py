"""The closed loop in one process, on simulated time."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import CONTROLLER, Settings
from trstl_planner.errors import InputError, SolverError
from trstl_planner.executive.commands import Start
from trstl_planner.executive.events import Event, RunSummary, lowering_in, notes_on
from trstl_planner.executive.executive import Executive
from trstl_planner.executive.replanning.proposals import trace_of
from trstl_planner.executive.replanning.solver import InlineSolver
from trstl_planner.executive.replanning.timing import ReplanTime
from trstl_planner.executive.status import State, Tick
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.chains import StallBudget
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.sim.bases import Base
from trstl_planner.sim.outside import Change
from trstl_planner.sim.plant import World
from trstl_planner.sim.stalls import NO_STALLS, Stalls
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options, Promised, Proposal
from trstl_planner.traces.headings import by_agent, with_headings
from trstl_planner.traces.trace import Trace

_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Execution:
    """What happened. There is no trace, and so no verdict, if the robots could not start."""

    #: States, and the inputs that took effect: an agent has none while it is late or stalled.
    trace: Trace | None
    verdict: Verdict | None
    replan_time: ReplanTime = field(default_factory=ReplanTime)
    #: The tasks that the executive gave up on and that the trace does not satisfy.
    lost: tuple[str, ...] = ()
    #: The mission could not be met even undisturbed. The trace then shows the rest being done.
    infeasible: bool = False
    notes: tuple[str, ...] = ()
    #: For each robot that stalled in `simulate`, when each stall began and ended.
    stalls: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    #: The stalls that the first plan promised to survive, with the chains that set them.
    promise: Promised | None = None
    #: A sentence on the last time that the run lowered that promise.
    lowered: str | None = None
    #: On request: each plan that the closed loop took up, from the time at which it did.
    plans: tuple[Trace, ...] = ()
    #: For each robot in `simulate`: from when to when traffic control held it, and for whom.
    waits: Mapping[str, Sequence[tuple[float, float, str]]] | None = None

    @property
    def promised(self) -> StallBudget | None:
        return self.promise.budget if self.promise else None


@dataclass(frozen=True)
class Faults:
    """What goes wrong. The executive is told only the latency, as it would be on real robots."""

    #: The seconds by which agents start late.
    delays: Mapping[str, float] = field(default_factory=dict)
    #: The standard deviation in metres of a push on each position at each step.
    noise: float = 0.0
    stalls: Stalls = NO_STALLS
    seed: int = 0
    latency: float = 0.0
    base: Base | None = None
    #: When each signal from outside changes, and to what.
    signals: Mapping[str, Change | Sequence[Change]] = field(default_factory=dict)


def simulate(
    mission: Mission,
    options: Options | None = None,
    *,
    duration: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    keep_plans: bool = False,
    **faults: Any,
) -> Execution:
    """Run a mission under `Faults`. The same seed gives the same run, unless the options set a
    time limit. `progress` is called with each step and the last one. Planning takes no simulated
    time."""
    options = options or Options()
    options = options if duration is None else replace(options, duration=duration)
    end = last_step(mission, options.duration)
    solver = InlineSolver(mission, options, end)
    return run_closed_loop(solver, Faults(**faults), progress, keep_plans)


def run_closed_loop(
    solver: InlineSolver,
    faults: Faults,
    progress: Callable[[int, int], None] | None = None,
    keep_plans: bool = False,
    truth: Mission | None = None,
) -> Execution:
    """`truth` is the mission with the forecasts that its observed agents really follow."""
    mission, end = solver.mission, solver.end or 0
    world = World(truth or mission, timeout=math.inf, **vars(faults))
    executive = Executive(solver, Driver(settings_for(mission, faults)))
    rows, yaws, summary = [], list[dict[str, float]](), RunSummary(None)
    waits: dict[str, list[tuple[float, float, str]]] = {}
    plans = list[Trace]()
    keep = (lambda planned: plans.append(trace_of(mission, planned))) if keep_plans else None
    releases = [] if solver.options.duration else [one.release for one in mission.orders.values()]
    released = mission.steps(max(releases, default=0.0))
    for step, (row, events) in enumerate(
        lockstep(executive, world, lambda: yaws.append(world.yaws()), keep)
    ):
        rows.append(row)
        summary.add(events)
        for name, leader in executive.snapshot.waiting.items():
            own = waits.setdefault(name, [])
            start, until = (round(k * mission.dt, 9) for k in (step, step + 1))
            if own and own[-1][1:] == (start, leader):  # The last wait goes on.
                start = own.pop()[0]
            own.append((start, until, leader))
        if progress is not None:
            progress(step, max(step, end, released))
    last = executive.snapshot
    if last.state is State.FAILED:
        raise SolverError(last.message)
    if last.state is State.INFEASIBLE:
        return Execution(None, None, infeasible=True, notes=(last.message,))
    trace = Trace.from_rows(mission.signals, np.array(rows), mission.dt)
    trace = with_headings(mission, trace, by_agent(yaws[: len(rows) + 1]))
    verdict, flaw = judge(mission, trace, claims=last.orders), last.shortfall
    given_up = {e.task: e.step for e in summary.events if e.task and e.kind == "task_lost"}
    lost = tuple(name for name in given_up if not verdict.tasks[name].satisfied)
    # The shortfall names the tasks that were lost from the start.
    told = notes_on(summary.events, [name for name in lost if given_up[name] or not flaw])
    notes = (*([flaw] if flaw else []), *told, *_waiting_notes(waits))
    run = Execution(trace, verdict, last.replan_time, lost, bool(flaw), notes, world.stalled())
    lowered = lowering_in(summary.events)
    return replace(run, promise=last.promised, lowered=lowered, plans=tuple(plans), waits=waits)


def settings_for(mission: Mission, faults: Faults) -> Settings:
    settings = Settings(stale_after=Settings.stale_after + faults.latency, allow_partial=True)
    settings = replace(settings, command_latency=faults.latency)
    if faults.base:
        return replace(settings, cmd_vel="twist")
    # An acceleration that is held over a step is exact. A velocity has to change more often,
    # and a robot among observed agents has to be able to brake at any time.
    if mission.differential_drives or mission.observed:
        return settings
    return replace(settings, max_period=mission.dt)


def lockstep(
    executive: Executive,
    world: World,
    on_sample: Callable[[], None] = lambda: None,
    on_plan: Callable[[Proposal], None] | None = None,
) -> Iterator[tuple[Floats, list[Event]]]:
    """Start an executive, and yield each step's row over the mission's signals and the events since
    the last, until the mission ends or fails to begin. The executive ticks ahead of the world by
    the latency. The mission begins when its first command acts, as it does under ROS."""
    mission, events, samples = executive.mission, list[Event](), deque[tuple[Floats, Floats]]()
    ticks, end = round(mission.dt / executive.period), math.inf

    def record() -> None:
        samples.append(world.rows())
        on_sample()

    world.lead_in()
    world.advance(0.0, record)
    executive.submit(Start())
    while (tick := _tick(executive, world, events)).state is State.WAITING:
        pass
    steps = itertools.count()
    while tick.step is not None:
        if on_plan and tick.new_trajectory:
            on_plan(tick.new_trajectory)
        end = min(end, tick.step) if tick.state is State.FINISHED else end
        for part in range(ticks):
            commands = (_tick(executive, world, events) if part else tick).commands
            assert isinstance(commands, Commands)
            world.command_all(commands)
            if not part and ticks > 1 and world.is_still:
                # The step's other ticks would only repeat these commands.
                world.advance(mission.dt, record)
                executive.note_repeated(world.time + world.latency - executive.period)
                break
            advance(executive, world, record)
        while len(samples) > 1:
            (states, before), after = samples.popleft(), samples[0][1]
            yield states + ((after - before) / mission.dt).round(10), events[:]
            events.clear()
            if next(steps) >= end:
                return
        tick = _tick(executive, world, events)


def _tick(executive: Executive, world: World, events: list[Event]) -> Tick:
    tick = tick_in(executive, world)
    events += tick.events
    return tick


def tick_in(executive: Executive, world: World) -> Tick:
    """A tick on the world's present measurements."""
    now = world.time + world.latency
    for name, measurement in world.measurements():
        executive.observe(name, measurement, world.time, now)
    for name, value in world.signals().items():
        executive.set_signal(name, value)
    return executive.tick(now)


def advance(executive: Executive, world: World, on_step: Callable[[], None] = lambda: None) -> None:
    """Let a period pass. A controller on a robot would look at it every `CONTROLLER.reaction`
    seconds. That changes a command only once the robot has stalled, so only then is it done."""
    start, looks = world.time, math.ceil(executive.period / CONTROLLER.reaction - STEP_TOLERANCE)
    driver, watched = executive.driver, world.may_stall(executive.period)
    for look in range(1, looks if watched else 1):
        time = start + executive.period * look / looks
        if not (names := [name for name, soonest in watched.items() if soonest <= time]):
            continue
        world.advance(time - world.time, on_step)
        for name in names:
            executive.observe(name, world.measurement(name), time, time + world.latency)
        for name, inputs in driver.react(names, time + world.latency).items():
            world.command(name, inputs)
            if not inputs.any() and not world.latency:
                del watched[name]
    world.advance(start + executive.period - world.time, on_step)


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


def _waiting_notes(waits: Mapping[str, Sequence[tuple[float, float, str]]]) -> Iterator[str]:
    held = {name: sum(end - start for start, end, _ in own) for name, own in waits.items()}
    for name in sorted(held, key=lambda name: -held[name])[:_MOST_NAMED]:
        yield f"'{name}' waited for others for {held[name]:g} s in all."
    if len(held) > _MOST_NAMED:
        yield f"{len(held) - _MOST_NAMED} more robots waited, and none for longer."
