"""Moving a trace in time: all of it, each agent, or each predicate. A positive delay is late.

The result keeps the trace's times, so what is pushed past an end is lost. A late signal waits at
its first sample, and an early one stays at its last. A delay need not be a whole number of steps:
positions then follow the true motion between samples, inputs are held over their step, and other
signals are joined linearly.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic import inspect
from trstl_planner.logic.printer import show
from trstl_planner.logic.substitution import RATES
from trstl_planner.logic.tree import Predicate
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.bodies import body_groups
from trstl_planner.monitor.collision.clearance import clearance_of
from trstl_planner.monitor.motion import delayed, is_held, locate, signal_motion
from trstl_planner.monitor.stl import offline
from trstl_planner.monitor.stl.timeline import elapsed
from trstl_planner.monitor.verdict import Clearance, Verdict, in_contact
from trstl_planner.traces.trace import Gap, Trace
from trstl_planner.world.agents import Agent
from trstl_planner.world.shapes import Shape

#: Seconds: one number, or one for each sample, linear between them.
Delay = float | Floats
NO_AGENTS: Mapping[str, Agent] = MappingProxyType({})


def shift(trace: Trace, delay: Delay, agents: Mapping[str, Agent] = NO_AGENTS) -> Trace:
    """Every signal late by one common delay.

    `agents` tells a model's inputs from its states. Without it, `NAME.ax` and the like are inputs.
    """
    signals = _shifted(trace, trace.signals, delay, agents)
    return replace(trace, signals=signals, gaps=tuple(_moved(gap, delay) for gap in trace.gaps))


def shift_by_agent(
    trace: Trace, delays: Mapping[str, Delay], agents: Mapping[str, Agent] = NO_AGENTS
) -> Trace:
    """Each named agent's signals, `NAME.*`, late by its own delay."""
    owned: dict[str, list[str]] = {}
    for name in trace.signals:
        owned.setdefault(owner_of(name), []).append(name)
    signals = dict(trace.signals)
    for agent, delay in delays.items():
        if agent not in owned:
            raise InputError(f"The trace has no agent '{agent}'.{did_you_mean(agent, owned)}")
        signals.update(_shifted(trace, owned[agent], delay, agents))
    gaps = [
        _moved(replace(gap, signals=(name,)), delays.get(owner_of(name), 0.0))
        for gap in trace.gaps
        for name in gap.signals
    ]
    return replace(trace, signals=signals, gaps=tuple(sorted(gaps, key=lambda gap: gap.start)))


def _moved(gap: Gap, delay: Delay) -> Gap:
    """A span that holds the gap under the delay, however that varies."""
    return replace(gap, start=gap.start + float(np.min(delay)), end=gap.end + float(np.max(delay)))


def evaluate_shifted(
    tasks: offline.Tasks,
    trace: Trace,
    delays: Mapping[Predicate, float],
    regions: Mapping[str, Shape] = offline.NO_REGIONS,
    *,
    at: float = 0.0,
    before: str = "hold",
    after: str = "cut",
    continuous: bool = False,
    dt: float | None = None,
) -> Verdict:
    """`evaluate`, with each predicate late by its own delay: whole steps, in discrete time."""
    known = {p for formula in offline.named(tasks).values() for p in inspect.predicates(formula)}
    timeline = offline.timeline_of(trace, regions, continuous, dt)
    for predicate, delay in delays.items():
        text = show(predicate)
        if predicate not in known:
            hint = did_you_mean(text, map(show, known))
            raise InputError(f"'{text}' is not a predicate of the formula.{hint}")
        timeline.delay(predicate, timeline.to_ticks(delay, f"The delay of '{text}'"))
    return offline.read(tasks, timeline, at, before, after).verdict()


def replay(
    mission: Mission, trace: Trace, delays: Mapping[str, Delay], stalls: bool = False
) -> tuple[bool | None, Clearance | None]:
    """Whether the mission holds with no contact under the agents' delays, and the least gap.

    The tasks are judged at the trace's samples. Contact is sought on the delayed motion itself,
    which the shifted samples would only approximate, and until the last agent has finished.
    With `stalls`, an agent is at rest at each sample at which its delay has grown.
    """
    each = {name: _per_sample(trace, delay) for name, delay in delays.items()}
    satisfied = holds_delayed(mission, trace, each, stalls)
    none = np.zeros(len(trace))
    moving = (
        replace(fleet, motion=delayed(fleet.motion, [each.get(n, none) for n in fleet.names]))
        for fleet in body_groups(mission, trace)
    )
    clearance = clearance_of(mission, moving)
    return False if in_contact(clearance) else satisfied, clearance


def holds_delayed(
    mission: Mission, trace: Trace, given: Mapping[str, Delay], stalls: bool
) -> bool | None:
    """Whether the tasks alone hold under the agents' delays, as in `replay`."""
    delays = {name: _per_sample(trace, delay) for name, delay in given.items()}
    # An agent that starts early has moved before the start, which past operators must see.
    padding = 0
    if any(isinstance(node, inspect.PAST) for node in inspect.walk(mission.formula)):
        earliest = min((delay[0] for delay in delays.values()), default=0.0)
        padding = math.ceil(max(-earliest, 0.0) / mission.dt)
    if padding:
        times = np.append(np.arange(-padding, 0) * mission.dt, elapsed(trace))
        trace = Trace(times, {n: np.pad(v, (padding, 0), "edge") for n, v in trace.signals.items()})
        delays = {name: np.pad(delay, (padding, 0), "edge") for name, delay in delays.items()}
    shifted = shift_by_agent(trace, delays, mission.agents)
    if stalls:
        moves = {name: np.diff(delay, prepend=delay[0]) <= 0 for name, delay in delays.items()}
        rates = (name for name in shifted.signals if name.rpartition(".")[2] in RATES)
        resting = {name: shifted.signals[name] * moves.get(owner_of(name), True) for name in rates}
        shifted = replace(shifted, signals={**shifted.signals, **resting})
    return offline.satisfies(mission.formula, shifted, mission.regions, mission.dt, padding)


def owner_of(signal: str) -> str:
    """The agent that a signal belongs to. A signal with no agent's name stands for itself."""
    return signal.rpartition(".")[0] or signal


def _shifted(
    trace: Trace, names: Iterable[str], delay: Delay, agents: Mapping[str, Agent]
) -> dict[str, Floats]:
    times = elapsed(trace)
    sources = times - _per_sample(trace, delay)
    steps, shares = locate(times, sources)
    whole, signals = not shares.any(), {}
    for name in names:
        agent = agents.get(owner_of(name))
        if whole or is_held(name, agent):
            signals[name] = np.asarray(trace.signals[name])[steps]
        else:
            signals[name] = signal_motion(trace, [name], agent).at(sources)[:, 0]
    return signals


def _per_sample(trace: Trace, delay: Delay) -> Floats:
    delays = np.asarray(delay, dtype=float)
    if delays.shape not in ((), (len(trace),)) or not np.isfinite(delays).all():
        raise InputError(f"A delay is a finite number of seconds, or {len(trace)}: one a sample.")
    return np.broadcast_to(delays, len(trace))
