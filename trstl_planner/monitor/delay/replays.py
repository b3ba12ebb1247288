"""One trajectory, ready to be replayed under many delays. Delays here are counted in steps."""

from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.logic import inspect
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Constant, Eventually, Interval
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.delay.shifts import holds_delayed, replay
from trstl_planner.monitor.guarantee import By, guarantee_of
from trstl_planner.monitor.judge import judge, with_agent_axes
from trstl_planner.monitor.stl.evaluation import Reading
from trstl_planner.monitor.stl.offline import satisfies
from trstl_planner.monitor.stl.recursion import Ends
from trstl_planner.monitor.stl.timeline import Steps, fits
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.traces.trace import Trace


@dataclass(frozen=True)
class Result:
    success: bool
    collision: bool


def objective_tested(mission: Mission, by: By) -> Objective:
    """The mission's objective, with the measure that speaks of such shifts."""
    if by == "agent" and mission.objective.kind == "holdup":
        return mission.objective
    return replace(mission.objective, kind="sync" if by == "common" else "async")


class Replays:
    """`movers` are what gets a delay of its own: the agents, the predicates, or "all"."""

    def __init__(self, mission: Mission, trace: Trace, by: By) -> None:
        if not fits(trace, mission.dt):
            raise InputError(f"The samples must be the mission's step, {mission.dt:g} s, apart.")
        if mission.orders and by == "predicate":
            raise InputError("Orders are replayed by agent or in common, and not by predicate.")
        self.by = by
        self.dt = mission.dt
        self.shift = mission.objective.shift
        self.steps = len(trace) - 1
        tasked = replace(mission, tasks=mission.tasks or {"spec": Constant(True)})
        self._mission, self._trace = _with_history(tasked, with_agent_axes(mission, trace))
        self._predicates = inspect.predicates(mission.formula)
        self.movers = {
            "agent": tuple(mission.agents),
            "predicate": tuple(map(show, self._predicates)),
            "common": ("all",),
        }[by] or ("all",)

        verdict = judge(mission, trace)
        self._touches = in_contact(verdict.clearance)
        self._transfers = verdict.transfers
        #: No delay mends a breach, or serves an order that the trace does not.
        self._is_sound = not verdict.breaches and all(
            one.state == "delivered" for one in verdict.orders.values()
        )
        objective = objective_tested(mission, by)
        #: Whether the delays are stops on the way, during which a robot's rates are zero.
        self.stalls = objective.kind == "holdup"
        claimed = guarantee_of(verdict, objective, mission.tasks, mission=mission, trace=trace)
        #: The seconds that are guaranteed for whole steps, and for delays of any size.
        self.guarantee = claimed.seconds if claimed.by == by else None
        self.real_guarantee = claimed.real_delay
        if by == "predicate" and claimed.seconds is not None:
            self.guarantee = verdict.robustness.of("async", self.shift).value

    @property
    def samples(self) -> int:
        """How many values a varying delay has."""
        return len(self._trace)

    def run(self, delays: Floats) -> Result:
        """One replay. Each mover has a number, or a row with a number for each sample."""
        result = self._for_tasks(delays)
        return replace(result, success=result.success and self._is_sound and self._in_time(delays))

    def _in_time(self, delays: Floats) -> bool:
        """Whether no loading has begun before its release, and each unloading ends when due."""
        for one in self._transfers:
            order = self._mission.orders[one.order]
            time = order.release if one.loads else order.deadline
            own = np.atleast_1d(delays[self.movers.index(one.robot) if self.by == "agent" else 0])
            step = time / self.dt + self.samples - self.steps - 1
            reached = round(time - self.dt * float(np.interp(step, range(len(own)), own)), 6)
            if reached > one.start if one.loads else reached < one.end:
                return False
        return True

    def _for_tasks(self, delays: Floats) -> Result:
        if self.by == "predicate":
            return self._on_the_same_paths(self._holds_by_predicate(delays))
        if self.by == "common" and delays.ndim == 1 and float(delays[0]).is_integer():
            return self._on_the_same_paths(self._holds_in_step(int(delays[0])))
        agents = self._mission.agents
        each = np.broadcast_to(delays * self.dt, (len(agents), *delays.shape[1:]))
        given = self._mission, self._trace, dict(zip(agents, each, strict=True)), self.stalls
        if self._mission.objective.separation == "ordered":
            # The closed loop keeps the robots apart, and a delay here includes that waiting.
            return self._on_the_same_paths(holds_delayed(*given))
        holds, clearance = replay(*given)
        return Result(bool(holds), in_contact(clearance))

    def _on_the_same_paths(self, holds: bool | None) -> Result:
        return Result(bool(holds) and not self._touches, self._touches)

    def _holds_by_predicate(self, delays: Floats) -> bool | None:
        timeline = Steps(self._trace, self._mission.regions, self.dt)
        for predicate, steps in zip(self._predicates, delays, strict=False):
            timeline.delay(predicate, int(steps))
        return Reading({}, timeline, Ends(), 0).satisfied(self._mission.formula)

    def _holds_in_step(self, steps: int) -> bool | None:
        """A common shift moves the trace's end too, where an operator with no interval stops."""
        formula, names = self._mission.formula, list(self._trace.signals)
        length = max(self.samples + steps, inspect.lookahead(formula, self.dt) + 1)
        rows = self._trace.rows(names).take(np.arange(length) - steps, axis=0, mode="clip")
        shifted = Trace.from_rows(names, rows, self.dt)
        return satisfies(formula, shifted, self._mission.regions, self.dt)


def _with_history(mission: Mission, trace: Trace) -> tuple[Mission, Trace]:
    """The same problem, with room for what an early shift moves to before the start.

    Only an operator that looks back can see that part, which a shifted trace would lose.
    """
    looks_back = any(isinstance(f, inspect.PAST) for f in inspect.walk(mission.formula))
    if not looks_back or mission.objective.shift == "late":
        return mission, trace
    names, start = list(trace.signals), len(trace) * mission.dt
    rows = np.pad(trace.rows(names), ((len(trace), 0), (0, 0)), "edge")
    at_start = Eventually(Interval(start, start), mission.formula)
    return replace(mission, tasks={"spec": at_start}), Trace.from_rows(names, rows, mission.dt)
