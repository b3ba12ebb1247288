"""`Subject`: the mission, trace and results that a page or a figure shows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.executive.loop import default_loop
from trstl_planner.logic import inspect
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, Formula, Predicate
from trstl_planner.mission.model import Mission, Objective, Separation
from trstl_planner.monitor.closed_loop.sentences import promise_sentences
from trstl_planner.monitor.delay import shifts
from trstl_planner.monitor.guarantee import NO_PROMISE, Guarantee, guarantee_of
from trstl_planner.monitor.judge import step_for, with_agent_axes
from trstl_planner.monitor.stl.offline import timeline_of
from trstl_planner.monitor.stl.predicates import signals_read
from trstl_planner.monitor.stl.timeline import Timeline, elapsed
from trstl_planner.monitor.verdict import Verdict
from trstl_planner.traces.trace import Trace
from trstl_planner.world.polytope import Span
from trstl_planner.world.shapes import Shape

if TYPE_CHECKING:
    from trstl_planner.monitor.delay.stress import Stress
    from trstl_planner.synthesis.results import Plan

#: Each margin that was tried, and the plan for it.
Tradeoff = Sequence[tuple[float, "Plan"]]
#: Rows of cells, of which the first is the header.
Table = Sequence[Sequence[str]]

#: Red and purple are left out: they stand for a broken task and a collision.
COLOURS = (
    "#2f6fdb", "#e8820c", "#1a9e77", "#d659a4", "#8c6239",
    "#17a8c9", "#94a313", "#6b6fd6", "#c9a227", "#5f7d8c",
)  # fmt: skip


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


@dataclass(frozen=True, eq=False)
class Subject:
    """Any of a mission, a trace and results. A report shows the parts that are given."""

    title: str
    tasks: Mapping[str, Formula] = field(default_factory=dict)
    mission: Mission | None = None
    trace: Trace | None = None
    verdict: Verdict | None = None
    #: For tasks that have no mission.
    regions: Mapping[str, Shape] = field(default_factory=dict)
    #: How the verdict was reached: see `monitor.stl.offline.evaluate`.
    at: float = 0.0
    before: str = "hold"
    after: str = "cut"
    continuous: bool = False
    #: The measure to put first, if it is not the mission's objective.
    measure: Objective | None = None
    #: The planner's status.
    status: str | None = None
    #: What the page says below the guarantee and its caveats.
    notes: tuple[str, ...] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    #: When each robot was stalled, if a simulation says so.
    stalls: Mapping[str, Sequence[Span]] = field(default_factory=dict)
    #: When each waited and for whom, likewise. With None, the waits are inferred from the trace.
    waits: Mapping[str, Sequence[tuple[float, float, str]]] | None = None
    #: Whether the trace is a run, and so no plan for a closed loop to follow.
    is_run: bool = False
    #: The plans that a run made on its way, on the mission's clock.
    plans: Sequence[Trace] = ()
    stress: Stress | None = None
    tradeoff: Tradeoff | None = None
    table: Table = ()
    #: Further subjects by caption. A page shows a figure of each.
    pictures: Mapping[str, Subject] = field(default_factory=dict)

    @property
    def objective(self) -> Objective:
        return self.measure or (self.mission.objective if self.mission else Objective())

    @cached_property
    def guarantee(self) -> Guarantee | None:
        if self.verdict is None:
            return None
        how = {name: getattr(self, name) for name in ("at", "before", "after", "continuous")}
        made = guarantee_of(
            self.verdict,
            self.objective,
            self.tasks,
            mission=self.mission,
            trace=self.trace,
            loop=None if self.is_run and self.verdict.orders else default_loop,
            **how,
        )
        # A run's own promise is that of its first plan.
        kept = (text for text in made.caveats if not (self.is_run and text.startswith(NO_PROMISE)))
        return replace(made, caveats=tuple(kept))

    @property
    def promise(self) -> list[str]:
        """The sentences on the stalls that the closed loop survives, if it follows this trace."""
        made = self.guarantee
        if self.is_run or made is None or made.closed_loop is None or self.mission is None:
            return []
        return promise_sentences(made.closed_loop, made.chains, len(self.mission.agents))

    @cached_property
    def can_collide(self) -> bool:
        agents = self.mission.agents.values() if self.mission else ()
        return len(agents) > 1 and any(agent.radius for agent in agents)

    @property
    def separation(self) -> Separation | None:
        """How the guarantee keeps late robots apart. None if it makes no such claim."""
        made = self.guarantee
        return made.separation if made and made.by == "agent" and self.can_collide else None

    @cached_property
    def timeline(self) -> Timeline | None:
        """The trace just as the monitor read it."""
        if self.trace is None:
            return None
        if self.mission is None:
            return timeline_of(self.trace, self.regions, self.continuous, None)
        trace = with_agent_axes(self.mission, self.trace)
        step = step_for(self.mission, trace)
        return timeline_of(trace, self.mission.regions, self.continuous, step)

    @cached_property
    def times(self) -> Floats:
        """Each sample's time since the first. With no trace there is only the start."""
        return np.zeros(1) if self.trace is None else elapsed(self.trace)

    @cached_property
    def signals(self) -> Mapping[str, Floats]:
        """The trace's signals or, with no trace, the agents' first states."""
        if self.timeline is not None:
            return self.timeline.trace.signals
        return {
            f"{name}.{state}": np.array([value])
            for name, agent in (self.mission.agents if self.mission else {}).items()
            for state, value in zip(agent.states, agent.initial_state, strict=True)
        }

    @property
    def step(self) -> float:
        """The seconds between samples, or 0 in continuous time."""
        if self.timeline is not None:
            return 0.0 if self.timeline.continuous else self.timeline.tick
        return self.mission.dt if self.mission else 0.0

    @cached_property
    def duration(self) -> float:
        """The seconds to show: the trace's, or else the mission's horizon or last time window."""
        if self.trace is None and self.mission is not None:
            ahead = (inspect.lookahead(task, self.step) * self.step for task in self.tasks.values())
            return max([self.mission.horizon, *ahead])
        return float(self.times[-1]) or 1.0

    @cached_property
    def predicates(self) -> tuple[Predicate, ...]:
        found = (p for formula in self.tasks.values() for p in inspect.predicates(formula))
        return tuple(dict.fromkeys(found))

    @cached_property
    def predicates_by_text(self) -> Mapping[str, Predicate]:
        return {show(predicate): predicate for predicate in self.predicates}

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """Whatever can be late by itself: the agents, or the sources of the signals in use."""
        agents = self.mission.agents if self.mission else ()
        read = (owner for p in self.predicates for owner in self.owners_of(p))
        return tuple(dict.fromkeys([*agents, *read]))

    @cached_property
    def owner_indices(self) -> Mapping[str, int]:
        return {owner: index for index, owner in enumerate(self.owners)}

    def owners_of(self, predicate: Predicate) -> tuple[str, ...]:
        names = signals_read(Trace(self.times, self.signals), predicate)
        return tuple(dict.fromkeys(map(self.owner_of, names)))

    def owner_of(self, signal: str) -> str:
        """A hold-up stops together all the signals that have no agent's name."""
        is_joint = self.objective.kind == "holdup" and "." not in signal
        return self._unnamed_robot if is_joint else shifts.owner_of(signal)

    @cached_property
    def _unnamed_robot(self) -> str:
        comparisons = (p for p in self.predicates if isinstance(p, Comparison))
        read = (name for comparison in comparisons for name in inspect.signals(comparison))
        return ", ".join(dict.fromkeys(name for name in read if "." not in name))

    def holds(self, predicate: Predicate, time: float) -> bool:
        """The predicate's value at a time, or at the nearer end of the trace if it is outside."""
        assert self.timeline is not None
        tick = min(max(round(time / self.timeline.tick), 0), self.timeline.last)
        return bool(self.timeline.truth(predicate).points(tick, tick)[1][0] > 0)

    def heading_of(self, robot: str) -> Floats | None:
        """Its yaw at each sample, without jumps of a whole turn. None if it has none."""
        yaw = self.signals.get(f"{robot}.yaw")
        drives = self.mission.differential_drives if self.mission else {}
        if self.trace is None and robot in drives:
            yaw = np.array([drives[robot].heading])
        return None if yaw is None or not np.isfinite(yaw).all() else np.unwrap(yaw)

    def gaps_in(self, signals: Iterable[str]) -> list[Span]:
        """The spans, within the time shown, in which any of the signals is unknown."""
        names, gaps = set(signals), self.trace.gaps if self.trace else ()
        own = (gap for gap in gaps if not names.isdisjoint(gap.signals))
        return [(max(gap.start, 0.0), min(gap.end, self.duration)) for gap in own]
