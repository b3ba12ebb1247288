"""What the page needs to evaluate delays just as `monitor.delay.shifts.replay` does."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Expression, Formula, Predicate
from trstl_planner.monitor.collision.bodies import TOUCH, gaps_of
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.collision.gaps import gap_hiding_contact
from trstl_planner.monitor.passing.conflicts import binding
from trstl_planner.monitor.passing.order import Order
from trstl_planner.monitor.site import rules_on_timing
from trstl_planner.monitor.stl.evaluation import last_tick
from trstl_planner.monitor.stl.offline import ends_of
from trstl_planner.monitor.stl.timeline import INSTANT, Timeline
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.report.html import packing
from trstl_planner.report.html.logic import reduced
from trstl_planner.report.html.promise import promise_data
from trstl_planner.report.subject import Subject
from trstl_planner.traces.trace import Gap

#: Metres. Positions are rounded to this, so the page overlooks a collision a few times as shallow.
POSITION_UNIT = 1e-6
#: The most samples that the page judges, and the most bytes that it carries to do so.
_MAX_SAMPLES, _MAX_BYTES = 300_000, 7_000_000
#: About the bytes of one sample: of an exact signal, and of one axis of a body's motion.
_EXACT_BYTES, _AXIS_BYTES = 11, 7
_MAX_PRECEDENCES = 300_000
#: The most stops on either side of a slider. The page evaluates the whole trace at each of them, so
#: a long trace gets only as many as make `_MAX_WORK` samples.
_MAX_STOPS = 100
_MAX_WORK = 2_000_000


def why_no_sliders(subject: Subject) -> str | None:
    """Why this trace gets no sliders, if it does not. A thinned trace would make them wrong."""
    if subject.timeline is not None and subject.timeline.continuous:
        return "The delay sliders need discrete time, so this page has none."
    if mission := subject.mission:
        rules = ["orders"] * bool(mission.orders) + rules_on_timing(mission)
        if rules or (subject.verdict and subject.verdict.breaches):
            what = " or ".join(rules or ["the site's rules"])
            return f"The delay sliders do not judge {what}, so this page has none."
    size = _EXACT_BYTES * len(_shared_signals(subject))
    if subject.mission and subject.can_collide:
        size += _AXIS_BYTES * sum(agent.dimensions for agent in subject.mission.agents.values())
    if len(subject.times) > _MAX_SAMPLES or len(subject.times) * size > _MAX_BYTES:
        return "The trace is too long for the delay sliders, so this page has none."
    return None


def delay_data(subject: Subject, order: Order) -> dict[str, Any] | None:
    """Times are in steps. None if there is nothing to delay."""
    timeline = subject.timeline
    if not (timeline and timeline.last and subject.verdict and subject.owners and subject.tasks):
        return None
    if why_no_sliders(subject):
        return None
    at = timeline.to_ticks(subject.at, "the time to evaluate at")
    indices = {predicate: index for index, predicate in enumerate(subject.predicates)}
    signals = _shared_signals(subject)
    collisions = list(_collisions(subject))
    guarantee = _guarantee(subject, timeline)
    stops = _stops(subject, timeline, guarantee["steps"] if guarantee else 0, bool(collisions))
    precedences: list[Any] | None
    if subject.promise and (promised := promise_data(subject)):
        promise, precedences = promised
    else:
        promise, precedences = None, _precedences(subject, order, stops["most"] - stops["least"])
    return {
        "at": at,
        "last": timeline.last,
        "before": subject.before,
        "tasks": [
            [
                {"node": reduced(part, timeline, indices), "after": after}
                for part, after in _parts(formula, subject, timeline, at)
            ]
            for formula in subject.tasks.values()
        ],
        "relations": [_relations(subject, p, signals) for p in subject.predicates],
        "signals": [
            {
                "owner": subject.owner_indices[subject.owner_of(name)],
                "values": subject.signals[name],
                "gaps": [
                    (gap.start / timeline.tick, gap.end / timeline.tick)
                    for gap in _bounded_gaps(subject, name)
                ],
            }
            for name in signals
        ],
        "canCollide": subject.can_collide,
        "touch": TOUCH + 4 * POSITION_UNIT,
        "mayHideContact": _may_hide_contact(subject),
        "collisions": collisions,
        "guarantee": guarantee,
        "promise": promise,
        "precedences": precedences,
        "isHoldup": subject.objective.kind == "holdup",
        "isOrdered": subject.objective.separation == "ordered",
        **stops,
    }


def _bounded_gaps(subject: Subject, signal: str) -> Iterator[Gap]:
    """A signal's gaps, less an instant at each end, and with no end infinite."""
    for gap in subject.trace.gaps if subject.trace else ():
        if signal in gap.signals:
            start, end = max(gap.start, -1.0), min(gap.end, subject.duration + 1)
            yield replace(gap, start=start + INSTANT, end=end - INSTANT)


def _may_hide_contact(subject: Subject) -> bool:
    mission, timeline = subject.mission, subject.timeline
    return bool(mission and timeline and gap_hiding_contact(mission, timeline.trace))


def _precedences(subject: Subject, order: Order, most: int) -> list[Any] | None:
    """The rows of `Conflicts.precedences`. None unless waiting by them is sure to avoid contact."""
    mission, trace, verdict = subject.mission, subject.trace, subject.verdict
    if not (mission and trace and verdict and order.groups) or in_contact(verdict.clearance):
        return None
    has_gaps = any(gaps_of(trace, agent) for agent in mission.agents.values())
    if has_gaps or any(group.conflicts.is_thinned for group in order.groups):
        return None
    tables = []
    for group in order.groups:
        table = binding(group.conflicts, most)
        table[:2] = np.array([subject.owner_indices[name] for name in group.fleet.names])[table[:2]]
        tables.append(table)
    whole = np.hstack(tables)
    return [packing.rounded(row, 1) for row in whole] if len(whole[0]) <= _MAX_PRECEDENCES else None


def _parts(
    formula: Formula, subject: Subject, timeline: Timeline, at: int
) -> Iterator[tuple[Formula, str]]:
    """The task's conjuncts, each with an open end if the trace is too short for it."""
    if at <= last_tick(timeline, ends_of(subject.before, subject.after), formula):
        yield formula, subject.after
    elif isinstance(formula, tree.And):
        for operand in formula.operands:
            yield from _parts(operand, subject, timeline, at)
    else:
        yield formula, "open"


def _is_shared(subject: Subject, predicate: Predicate) -> bool:
    """A predicate over several agents must be worked out afresh. Any other only moves in time."""
    return len(subject.owners_of(predicate)) > 1


def _shared_signals(subject: Subject) -> list[str]:
    shared = (p for p in subject.predicates if _is_shared(subject, p))
    comparisons = (p for p in shared if isinstance(p, tree.Comparison))
    return list(dict.fromkeys(name for p in comparisons for name in inspect.signals(p)))


def _relations(subject: Subject, predicate: Predicate, signals: list[str]) -> list[Any] | None:
    def plain(expression: Expression) -> dict[str, Any]:
        return {
            "terms": [(signals.index(name), weight) for name, weight in expression.terms],
            "absolutes": [(plain(inner), weight) for inner, weight in expression.absolutes],
            "constant": expression.constant,
        }

    if isinstance(predicate, tree.InRegion) or not _is_shared(subject, predicate):
        return None
    return [(plain(relation.expression), relation.operator) for relation in predicate.relations]


def _collisions(subject: Subject) -> Iterator[dict[str, Any]]:
    """Where agents hit the map. Lateness moves such a collision in time, and no more."""
    mission, timeline, verdict = subject.mission, subject.timeline, subject.verdict
    if not (mission and timeline and verdict and in_contact(verdict.clearance)):
        return
    for name, agent in mission.agents.items():
        found = least_clearance(replace(mission, agents={name: agent}), timeline.trace)
        if found and in_contact(found):
            yield {"owner": subject.owner_indices[name], "other": found.other, "time": found.time}


def _guarantee(subject: Subject, timeline: Timeline) -> dict[str, Any] | None:
    """The guarantee in steps, and whether it holds for each slider or only for all together."""
    objective, tasks, made = subject.objective, subject.tasks, subject.guarantee
    if made is None:
        return None
    # A common shift also moves the end of the run, which a slider leaves where it is.
    moves_end = made.by == "common" and any(map(inspect.is_open_ended, tasks.values()))
    if not made.seconds or moves_end:
        return None
    is_own = made.by == "agent" or (made.by == "predicate" and not _shared_signals(subject))
    return {
        "steps": round(min(made.seconds / timeline.tick, timeline.last)),
        "withoutWaiting": round(min((made.without_waiting or 0) / timeline.tick, timeline.last)),
        "early": objective.shift != "late",
        "late": objective.shift != "early",
        "each": is_own or len(subject.owners) == 1,
    }


def _stops(subject: Subject, timeline: Timeline, guaranteed: int, hits_map: bool) -> dict[str, int]:
    """A range that goes well beyond the guarantee, and still shows it at a useful size."""
    formulas = subject.tasks.values()
    reach = max(sum(timeline.reach(formula)) for formula in formulas)
    span = timeline.last if any(map(inspect.is_open_ended, formulas)) else reach
    guaranteed = guaranteed if guaranteed < timeline.last else 0  # Unlimited: it sets no range.
    most = min(max(span // 2, 2 * guaranteed, 10), max(8 * guaranteed, 60), timeline.last)
    stride = math.ceil(most / min(_MAX_STOPS, _MAX_WORK // timeline.last))
    most -= most % stride
    is_about_robots = subject.mission is not None or subject.objective.kind == "holdup"
    # An early start could skip a collision with the map, and the page does not search for those.
    is_late_only = hits_map or (is_about_robots and subject.objective.shift == "late")
    return {"least": 0 if is_late_only else -most, "most": most, "stride": stride}
