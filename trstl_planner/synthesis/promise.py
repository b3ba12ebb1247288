"""The promise of a running mission: the monitor's figures for its first plan, and the fleet's
planner's for what has become of that."""

import math
from dataclasses import replace

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import NEVER, Clock, Prediction
from trstl_planner.fleet.replanning.promise import Allowance
from trstl_planner.fleet.replanning.repair import least_slacks
from trstl_planner.fleet.replanning.state import PlannerState
from trstl_planner.fleet.settings import SCHEDULE
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.closed_loop.chains import Graph, Loop, StallBudget, floored
from trstl_planner.monitor.closed_loop.sentences import budget_clause
from trstl_planner.monitor.judge import judge
from trstl_planner.synthesis.results import Promised
from trstl_planner.traces.trace import Trace


def confirmed(mission: Mission, rows: Floats, loop: Loop, state: PlannerState) -> Promised | None:
    """What the monitor finds in a plan's rows, and no more than its schedule has to spare.

    Two robots that move side by side may have to take many short turns, which samples do not show.
    """
    trace = Trace.from_rows(mission.signals, rows, mission.dt)
    verdict = judge(mission, trace)
    found = Graph(mission, trace, verdict, loop).promise() if verdict.satisfied else None
    if not isinstance(found, tuple):
        return None
    (budget, chains), robots = found, range(len(mission.agents))
    times = Prediction(state.schedule, state.layout.starts, [0.0] * len(robots), 0, 0)
    slacks = least_slacks(times, robots, Clock.PREDICTED).values()
    least = min((steps for steps in slacks if steps < NEVER / 2), default=math.inf)
    spare = (least + SCHEDULE.time_error) * mission.dt
    if spare >= budget.total:
        return Promised(budget, chains)
    total = floored(spare)
    each = floored(max(budget.each - (budget.total - total), total / len(robots)))
    return Promised(replace(budget, total=total, each=each), chains) if total >= 0 else None


def is_cut_short(promised: Promised) -> bool:
    """Whether the schedule has taken more than the cost of a stop from the monitor's `total`."""
    chain, budget = promised.chains.get("total"), promised.budget
    return chain is not None and chain.slack > budget.total + budget.per_stop


def predicted(state: PlannerState, loop: Loop, dt: float) -> Promised | None:
    """For a schedule that has no plan of every step for the monitor to read."""
    if state.tolerance is None or state.tolerance[0] < 0 or state.outlook.lost:
        return None
    total, each = (floored(steps * dt) for steps in state.tolerance)
    return Promised(StallBudget(total, each, _per_stop(state, loop, dt)), {})


def _per_stop(state: PlannerState, loop: Loop, dt: float) -> float:
    return loop.per_stop(max(one.speed / one.accel / 2 for one in state.schedule.robots) * dt, dt)


def unbound(state: PlannerState, loop: Loop, dt: float) -> PlannerState:
    """For a run that promises nothing ahead, and still says what its present schedule survives."""
    per_stop, robots = _per_stop(state, loop, dt) / dt, len(state.schedule.robots)
    return replace(state, allowance=Allowance.of(-1, -1, per_stop, robots))


def bound_by(state: PlannerState, promised: Promised | None, dt: float) -> PlannerState:
    if promised is None:
        return state
    budget, robots = promised.budget, len(state.schedule.robots)
    steps = budget.total / dt, budget.each / dt
    allowance = Allowance.of(*steps, budget.per_stop / dt, robots)
    return replace(state, allowance=allowance, tolerance=steps)


def present(state: PlannerState, dt: float) -> StallBudget | None:
    """The stalls that the schedule survives from now on."""
    if state.allowance is None or state.tolerance is None or state.tolerance[0] < 0:
        return None
    total, each = (floored(steps * dt) for steps in state.tolerance)
    return StallBudget(total, each, round(state.allowance.per_stop * dt, 9))


def lowering(state: PlannerState, dt: float) -> str | None:
    """A sentence, if the last replan has lowered the promise."""
    if state.allowance is None or (one := state.allowance.lowered) is None:
        return None
    when = f"At {one.step * dt:g} s"
    if max(one.total, one.each) < 0:
        return f"{when} the promise was withdrawn for {one.cause}."
    total, each = (floored(max(steps, 0) * dt) for steps in (one.total, one.each))
    clause = budget_clause(StallBudget(total, each, math.nan), len(state.schedule.robots))
    return f"{when} the promise was lowered for {one.cause}: from then on, {clause}."
