"""What a robustness promises, in a sentence that claims no more than the theorems give.

- sync covers one common shift of all signals, which also keeps bodies apart.
- async covers a shift of each predicate by its own amount. That is a shift of each robot only
  where no predicate reads two robots, and only as far as the bodies then stay apart.
- Both cover whole steps, at the samples. Delays of any other size have a figure of their own.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from trstl_planner.logic.inspect import predicates, signals
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, Formula
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.clearance import separation_slack
from trstl_planner.monitor.trace import Trace
from trstl_planner.monitor.verdict import Clearance, Measure, Verdict

#: What is shifted by an amount of its own. "common" is everything by one amount.
By = Literal["agent", "predicate", "common"]

_DIRECTIONS = {"late": "late", "early": "early", "both": "early or late"}


@dataclass(frozen=True)
class Promise:
    """The sentence for people, and the guarantee in it for programs.

    `seconds` and `by` are None where nothing is promised about time: the mission is violated or
    undecided, or the objective is spatial.
    """

    sentence: str
    seconds: float | None = None
    by: By | None = None
    #: An end of the trace limited the figure.
    is_bound: bool = False
    #: Further sentences, on what the first one leaves out.
    caveats: tuple[str, ...] = ()


def promise(
    verdict: Verdict,
    objective: Objective,
    tasks: Mapping[str, Formula],
    *,
    mission: Mission | None = None,
    trace: Trace | None = None,
) -> Promise:
    """What the objective's measure promises. A `mission` needs its `trace`, for the separation."""
    subject = "The formula" if mission is None else "The mission"
    if verdict.satisfied is None:
        return Promise(f"{subject} is undecided: the trace ends before its samples settle it.")
    if not verdict.satisfied:
        return Promise(f"{subject} {_failure(verdict, len(tasks))}.")
    measure = verdict.robustness.of(objective.kind, objective.shift)
    if math.isnan(measure.value):
        return Promise(f"{subject} holds, but the trace is too short to say by how much.")
    if objective.kind == "spatial":
        return Promise(f"{subject} holds, {_spatial(measure)}.")

    by, seconds, caveats = _cover(measure.value, objective, tasks, mission, trace)
    is_bound = measure.is_bound and seconds == measure.value
    if is_bound:
        caveats.append("An end of the trace limits this figure, so a longer one may show more.")
    tolerance = _tolerance(by, seconds, objective.shift, mission)
    return Promise(f"{subject} holds, {tolerance}.", seconds, by, is_bound, tuple(caveats))


def coupling(formulas: Iterable[Formula], mission: Mission) -> Comparison | None:
    """The first predicate that reads more than one agent, if there is one."""
    owners = {
        signal: name
        for name in mission.agents
        for columns in (mission.state_columns(name), mission.input_columns(name))
        for signal in mission.signals[columns]
    }
    found = (p for formula in formulas for p in predicates(formula) if isinstance(p, Comparison))
    return next((p for p in found if len({owners.get(s, s) for s in signals(p)}) > 1), None)


def amount(value: float) -> str:
    """A number for people. It is never rounded away from zero, so it claims no more than it is."""
    if math.isinf(value) or value == 0:
        return f"{value + 0.0:g}"
    places = max(3 - math.floor(math.log10(abs(value))), 3)
    kept = math.trunc(round(value * 10.0**places, 4)) / 10.0**places if places < 300 else value
    return f"{kept:.12g}"


def in_contact(clearance: Clearance | None) -> bool:
    return clearance is not None and clearance.distance < 0


def _failure(verdict: Verdict, task_count: int) -> str:
    causes = []
    broken = [name for name, task in verdict.tasks.items() if task.satisfied is False]
    if broken and task_count > 1:
        names = ", ".join(f"'{name}'" for name in broken)
        causes.append(f"task {names} fails" if len(broken) == 1 else f"tasks {names} fail")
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
        "(metres, for a region); this promises nothing about timing"
    )


def _cover(
    seconds: float,
    objective: Objective,
    tasks: Mapping[str, Formula],
    mission: Mission | None,
    trace: Trace | None,
) -> tuple[By, float, list[str]]:
    """What the measure covers, for how many seconds, and why not more."""
    if objective.kind == "sync":
        return "common", seconds, []
    if mission is None or trace is None:
        return "predicate", seconds, []
    if coupled := coupling(tasks.values(), mission):
        caveat = (
            f"The guarantee is per predicate, not per agent, since '{show(coupled)}' "
            "reads more than one agent."
        )
        return "predicate", seconds, [caveat]
    caveats = []
    if shared := coupling(mission.constraints, mission):
        caveats.append(f"The constraint '{show(shared)}' couples agents, and holds on time only.")
    slack = separation_slack(mission, trace, objective.shift)
    if slack < seconds - mission.dt / 2:
        tasks_alone = "any shift" if math.isinf(seconds) else f"{amount(seconds)} s"
        caveats.append(f"The tasks alone tolerate {tasks_alone}, but robots could then collide.")
        seconds = max(slack, 0.0)
    return "agent", seconds, caveats


def _tolerance(by: By, seconds: float, shift: str, mission: Mission | None) -> str:
    direction = _DIRECTIONS[shift]
    if seconds == 0:
        return f"but with no slack: being {direction} at all may break it"
    if math.isinf(seconds):
        how = f"{direction} by any amount"
    else:
        how = f"up to {amount(seconds)} s {direction}"
    if by == "predicate":
        return f"and each predicate may be {how}"
    if mission is None:
        return f"and the signals may be {how}, all by the same amount"
    noun = "robot" if all(agent.dimensions for agent in mission.agents.values()) else "agent"
    if len(mission.agents) == 1:
        return f"and the {noun} may be {how}"
    if by == "common":
        return f"and the {noun}s may be {how}, all by the same amount"
    return f"and each {noun} may be {how}"
