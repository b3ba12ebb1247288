"""What a robustness guarantees, in a sentence that claims no more than the theorems give.

- sync covers one common shift of all signals, which also keeps bodies apart.
  Where a task has no end of its own, that shift moves the end of the run too.
- async covers a shift of each predicate by its own amount. That is a shift of each robot only
  where no predicate reads two robots, and only as far as the bodies then stay apart.
- holdup covers stops of each robot anywhere on its way, as far as the bodies then stay apart.
- Under `ordered` separation the closed loop keeps the bodies apart, by waiting. The figure is then
  the tasks' alone, and counts that waiting as delay.
- None counts what a stop costs besides its length. The promise for the closed loop does.
- All cover whole steps, at the samples. Delays of any other size have a figure of their own.
- All count the orders' releases and deadlines. No delay changes a robot's path or raises its
  speed, so speed limits, one-way zones and lanes are kept. The sentence names what is left aside.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from trstl_planner.logic.inspect import is_open_ended
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import And, Formula
from trstl_planner.mission.model import Mission, Objective, Separation
from trstl_planner.monitor.closed_loop.chains import Chain, Graph, Loop, StallBudget, uncovered
from trstl_planner.monitor.collision.bodies import body_groups
from trstl_planner.monitor.collision.separation import (
    holdup_separation_slack,
    real_separation_slack,
    separation_slack,
)
from trstl_planner.monitor.delay.real_delay import coupling_predicates, real_delay_tolerance
from trstl_planner.monitor.site import rules_on_timing
from trstl_planner.monitor.stl.timeline import fits
from trstl_planner.monitor.verdict import OPEN, Measure, Verdict, in_contact
from trstl_planner.traces.trace import Trace

#: What is shifted by an amount of its own. "common" is everything by one amount.
By = Literal["agent", "predicate", "common"]

_DIRECTIONS = {"late": "late", "early": "early", "both": "early or late"}
_PER_PREDICATE = "The guarantee is per predicate, not per agent, since {}."
_END_LIMITS = "An end of the trace limits that figure: a longer one may show more."
_GAP_LIMITS = "A gap or an end of the log limits that figure: a fuller one may show more."
NO_PROMISE = "Nothing is promised for the closed loop on this trajectory"
_LEFT_OUT = "That leaves out the time to regain speed after a stop{}."
_UNEVEN = "the log has gaps, or is not sampled at the mission's step"
_NOT_STALLS = (
    "Stalls must be much shorter than that. With 'kind: holdup', the output says how long."
)
_RELEASED = "The closed loop learns of a task only at its release, and may then promise less."
_BROKEN = {
    "max_speed": "breaks a speed limit",
    "one_way": "drives the wrong way",
    "capacity": "enters a full zone",
    "lane": "leaves the lanes",
    "reserve": "goes under its battery's reserve",
}
_FIXED_END = "A task has no end of its own. In a run of fixed length, the guarantee is {} s."


@dataclass(frozen=True)
class Guarantee:
    """The sentence for people, and the guarantee in it for programs.

    `seconds` and `by` are None where nothing is guaranteed about time: the mission is violated or
    undecided, or the objective is spatial.
    """

    sentence: str
    seconds: float | None = None
    by: By | None = None
    #: An end of the trace limited the figure.
    is_bound: bool = False
    #: The seconds of delay of any size, constant or varying, that each agent may have.
    real_delay: float | None = None
    #: Further sentences, on what the first one leaves out.
    caveats: tuple[str, ...] = ()
    #: "ordered" if the figures hold only while the closed loop keeps the passing order.
    separation: Separation = "timed"
    #: The part of `seconds` that holds even if no robot waits for another.
    without_waiting: float | None = None
    #: Under `holdup`: the stalls that the closed loop survives on this trajectory, and the chains
    #: that set `total` and `each`.
    closed_loop: StallBudget | None = None
    chains: Mapping[str, Chain] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class _Cover:
    """What a measure covers, for how many seconds, and why not more."""

    by: By
    seconds: float
    caveats: tuple[str, ...] = ()
    #: The lesser figure for robots that do not wait, where `seconds` relies on their waiting.
    without_waiting: float | None = None


def guarantee_of(
    verdict: Verdict,
    objective: Objective,
    tasks: Mapping[str, Formula],
    *,
    mission: Mission | None = None,
    trace: Trace | None = None,
    at: float = 0.0,
    before: str = "hold",
    after: str = "cut",
    continuous: bool = False,
    loop: Callable[[Mission, Trace], Loop | str] | None = None,
) -> Guarantee:
    """The measure's guarantee. A per-robot guarantee needs a mission and a trace.

    `at` to `continuous` are as the verdict was reached with. `loop` describes the closed loop, or
    says in a clause why that promises nothing.
    """
    subject = "The formula" if mission is None else "The mission"
    if verdict.gap is not None:
        return Guarantee(f"{subject} is undecided: it depends on the log's gap {verdict.gap}.")
    if verdict.satisfied is None:
        for name in (name for name, one in verdict.orders.items() if one.state in OPEN):
            why = verdict.orders[name].reason
            return Guarantee(f"{subject} is undecided, as order '{name}' is. {why}")
        return Guarantee(f"{subject} is undecided: the trace ends before its samples decide it.")
    if not verdict.satisfied:
        return Guarantee(f"{subject} {_failure(verdict, len(tasks))}.")
    measure = verdict.robustness.of(objective.kind, objective.shift)
    if math.isnan(measure.value):
        return Guarantee(f"{subject} holds, but the trace is too short to say by how much.")
    if objective.kind == "spatial":
        aside = _left_aside(mission, "spatial")
        return Guarantee(f"{subject} holds, {_spatial(measure)}{aside}.")

    cover = _Cover("common" if objective.kind == "sync" else "predicate", measure.value)
    real, caveats, promise = None, [], None
    is_holdup = objective.kind == "holdup"
    if is_holdup:
        cover = _Cover("agent", measure.value)
        caveats += _unclaimed(And(tuple(tasks.values()))) if measure.value == 0 else []
    if mission is not None and trace is not None:
        is_stepped = fits(trace, mission.dt) and not trace.gaps
        mission = replace(mission, objective=objective, tasks=tasks, dt=_mean_step(mission, trace))
        if objective.is_per_robot:
            cover = _by_agent(measure.value, mission, trace, continuous)
        if is_holdup and not continuous and tasks:
            caveats.append(f"That counts whole steps of {mission.dt:.6g} s.")
        elif not is_holdup and at == 0 and before == "hold" and not continuous and not trace.gaps:
            real = real_delay_tolerance(mission, trace) if tasks and not mission.orders else -1
            real = real if real >= 0 else None
        if real is not None:
            caveats.append(_real_delay(real, mission))
        caveats += [*cover.caveats, *_shared_constraint(mission)]
        if is_holdup and loop and (at, before, after, continuous) == (0, "hold", "cut", False):
            promise = _promise(mission, trace, verdict, loop) if is_stepped else _UNEVEN
    if isinstance(promise, tuple):
        caveats += [_RELEASED] if mission and mission.releases else []
    elif is_holdup and 0 < cover.seconds < math.inf:
        adding = ", and that robots which wait for each other pass their delays on"
        caveats.append(_LEFT_OUT.format(adding * (cover.without_waiting is not None)))
        caveats += [f"{NO_PROMISE}, since {promise}."] * bool(promise)
    elif cover.without_waiting is not None and 0 < cover.seconds < math.inf:
        caveats.append(_NOT_STALLS)
    is_bound = measure.is_bound and cover.seconds == measure.value
    tolerance = (
        _holdup(cover, mission) if is_holdup else _tolerance(cover, objective.shift, mission)
    )
    sentence = f"{subject} holds, {tolerance}"
    relies_on_order = cover.without_waiting is not None
    if relies_on_order:
        sentence += ", waiting included, if the closed loop keeps the passing order"
    if cover.by == "common" and after == "cut" and any(map(is_open_ended, tasks.values())):
        # Async keeps the end where it is, and covers a common shift as one case among others.
        fixed = verdict.robustness.of("async", objective.shift).value
        if fixed < cover.seconds:
            sentence += ", if the end of the run moves too"
            caveats.insert(0, _FIXED_END.format(amount(fixed)))
    if is_bound:
        caveats.insert(0, _GAP_LIMITS if trace is not None and trace.gaps else _END_LIMITS)
    return Guarantee(
        f"{sentence}{_left_aside(mission, objective.kind)}.",
        cover.seconds,
        cover.by,
        is_bound,
        real,
        tuple(caveats),
        objective.separation if cover.by == "agent" else "timed",
        cover.without_waiting if relies_on_order else cover.seconds,
        *(promise if isinstance(promise, tuple) else ()),
    )


def _left_aside(mission: Mission | None, kind: str) -> str:
    """A clause on the rules of the site that a measure of this kind does not cover."""
    if mission is None:
        return ""
    rules = ["batteries"] * bool(mission.batteries)
    if kind == "spatial":
        rules += ["zones"] * bool(mission.zones) + ["lanes"] * bool(mission.lanes)
    elif kind != "sync":
        rules = rules_on_timing(mission)
    return f", leaving aside {' and '.join(rules)}" * bool(rules)


def _promise(
    mission: Mission, trace: Trace, verdict: Verdict, loop: Callable[[Mission, Trace], Loop | str]
) -> tuple[StallBudget, dict[str, Chain]] | str:
    """Or else a clause on why there is none."""
    if flaw := uncovered(mission):
        return flaw
    if isinstance(assumed := loop(mission, trace), str):
        return assumed
    return Graph(mission, trace, verdict, assumed).promise()


def amount(value: float) -> str:
    """A number for people. It is never rounded away from zero, so it claims no more than it is."""
    if math.isinf(value) or value == 0:
        return f"{value + 0.0:g}"
    places = max(3 - math.floor(math.log10(abs(value))), 3)
    kept = math.trunc(round(value * 10.0**places, 4)) / 10.0**places if places < 300 else value
    return f"{kept:.12g}"


def _failure(verdict: Verdict, task_count: int) -> str:
    causes = []
    broken = [name for name, task in verdict.tasks.items() if task.satisfied is False]
    if broken and (task_count > 1 or verdict.orders or verdict.breaches):
        names = ", ".join(f"'{name}'" for name in broken)
        causes.append(f"task {names} fails" if len(broken) == 1 else f"tasks {names} fail")
    if missed := verdict.missed:
        causes.append(f"{len(missed)} orders fail" if missed[1:] else f"order '{missed[0]}' fails")
    for breach in verdict.breaches[:1]:
        causes.append(f"{breach.robot} {_BROKEN[breach.rule]}")
    if verdict.clearance is not None and in_contact(verdict.clearance):
        agent, other = verdict.clearance.agent, verdict.clearance.other
        what = "leaves the workspace" if other == "workspace" else f"collides with {other}"
        causes.append(f"{agent} {what}")
    return f"is violated: {', and '.join(causes)}" if causes else "is violated"


def _spatial(measure: Measure) -> str:
    if measure.value == 0:
        return "but with no margin in space: the least error in a signal may break it"
    if math.isinf(measure.value):
        return "whatever the signals are"
    return (
        f"and each predicate may be off by less than {amount(measure.value)} in its own units "
        "(metres, for a region); this guarantees nothing about timing"
    )


def _mean_step(mission: Mission, trace: Trace) -> float:
    """The mission's step, unless the trace was logged at a rate of its own."""
    if fits(trace, mission.dt):
        return mission.dt
    return float(trace.times[-1] - trace.times[0]) / (len(trace) - 1)


def _by_agent(seconds: float, mission: Mission, trace: Trace, continuous: bool) -> _Cover:
    """How much of the tasks' robustness carries over to agents, which have bodies."""
    is_holdup = mission.objective.kind == "holdup"
    if not is_holdup and (coupled := coupling_predicates(mission.formula)):
        reason = f"'{show(coupled[0])}' reads more than one agent"
        return _Cover("predicate", seconds, (_PER_PREDICATE.format(reason),))
    if not fits(trace, mission.dt) and any(f.can_collide for f in body_groups(mission, trace)):
        reason = "separation under delay is worked out on evenly spaced samples only"
        caveat = f"That is for the tasks alone, since {reason}."
        return _Cover(
            "predicate", seconds, (caveat if is_holdup else _PER_PREDICATE.format(reason),)
        )
    if is_holdup and not continuous:
        slack = max(holdup_separation_slack(mission, trace), 0.0)
    else:
        separation = real_separation_slack if continuous else separation_slack
        slack = max(separation(mission, trace, mission.objective.shift), 0.0)
    if mission.objective.separation == "ordered" and not math.isinf(slack):
        timed = min(slack, seconds)
        caveat = f"Separation is ordered. If no robot waits, the guarantee is {amount(timed)} s."
        return _Cover("agent", seconds, (caveat,) if mission.tasks else (), timed)
    if slack < seconds and not math.isclose(slack, seconds):
        alone = "any shift" if math.isinf(seconds) else f"{amount(seconds)} s"
        caveat = f"The tasks alone tolerate {alone}, but robots could then collide."
        return _Cover("agent", slack, (caveat,))
    return _Cover("agent", seconds)


def _unclaimed(formula: Formula) -> list[str]:
    """Why no hold-up is claimed for a formula, if its predicates are the reason."""
    return [
        f"No hold-up is claimed for '{show(coupled)}', since it reads more than one agent."
        for coupled in coupling_predicates(formula)[:1]
    ]


def _shared_constraint(mission: Mission) -> list[str]:
    return [
        f"The constraint '{show(shared)}' couples agents, and is kept only if they are in step."
        for shared in coupling_predicates(And(mission.constraints))[:1]
    ]


def _tolerance(cover: _Cover, shift: str, mission: Mission | None) -> str:
    direction = _DIRECTIONS[shift]
    if cover.seconds == 0:
        return f"but with no slack: being {direction} may break it"
    if math.isinf(cover.seconds):
        how = f"{direction} by any amount"
    else:
        how = f"up to {amount(cover.seconds)} s {direction}"
    if cover.by == "predicate":
        return f"and each predicate may be {how}"
    if mission is None:
        return f"and the signals may be {how}, all by the same amount"
    if cover.by == "common" and len(mission.agents) > 1:
        return f"and the {_noun(mission)}s may be {how}, all by the same amount"
    return f"and {_each(mission)} may be {how}"


def _holdup(cover: _Cover, mission: Mission | None) -> str:
    each = "each robot" if mission is None else _each(mission)
    if cover.seconds == 0:
        return "but with no slack: a hold-up may break it"
    if math.isinf(cover.seconds):
        return f"and {each} may be held up for any time"
    return f"and {each} may fall {amount(cover.seconds)} s behind, anywhere on its way"


def _real_delay(seconds: float, mission: Mission) -> str:
    own = f" and each {_noun(mission)}'s own" if len(mission.agents) > 1 else ""
    figure = "there is no limit" if math.isinf(seconds) else f"the guarantee is {amount(seconds)} s"
    return (
        f"That counts whole steps of {mission.dt:.6g} s. "
        f"For shifts of any size, steady or varying{own}, {figure}."
    )


def _noun(mission: Mission) -> str:
    are_placed = all(agent.dimensions for agent in mission.agents.values())
    return "robot" if are_placed and not mission.observed else "agent"


def _each(mission: Mission) -> str:
    return f"{'each' if len(mission.agents) > 1 else 'the'} {_noun(mission)}"
