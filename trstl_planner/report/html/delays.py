"""What the page needs to evaluate delays just as `monitor.delay.shifts.replay` does."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from trstl_planner.logic import inspect, tree
from trstl_planner.logic.tree import Expression, Formula, Predicate
from trstl_planner.monitor.collision.bodies import TOUCH
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.delay.shifts import owner_of
from trstl_planner.monitor.stl.evaluation import last_tick
from trstl_planner.monitor.stl.offline import ends_of
from trstl_planner.monitor.stl.timeline import Timeline
from trstl_planner.monitor.verdict import in_contact
from trstl_planner.report.html.logic import reduced
from trstl_planner.report.subject import Subject

#: The most numbers that a page carries in full, which makes about 6 MB.
MAX_VALUES = 600_000
#: The most stops on either side of a slider. The page evaluates the whole trace at each of them, so
#: a long trace gets only as many as make `_MAX_WORK` samples.
_MAX_STOPS = 100
_MAX_WORK = 2_000_000


def why_no_sliders(subject: Subject) -> str | None:
    """Why this trace gets no sliders, if it does not. A thinned trace would make them wrong."""
    if subject.timeline is not None and subject.timeline.continuous:
        return "The delay sliders need discrete time, so this page has none."
    columns = len(_shared_signals(subject))
    if subject.mission and can_collide(subject):
        columns += 2 * sum(agent.dimensions for agent in subject.mission.agents.values())
    if len(subject.times) * max(columns, 2) > MAX_VALUES:
        return "The trace is too long for the delay sliders, so this page has none."
    return None


def can_collide(subject: Subject) -> bool:
    agents = subject.mission.agents.values() if subject.mission else ()
    return len(agents) > 1 and any(agent.radius for agent in agents)


def delay_data(subject: Subject) -> dict[str, Any] | None:
    """Times are in steps. None if there is nothing to delay."""
    timeline = subject.timeline
    if not (timeline and timeline.last and subject.verdict and subject.owners):
        return None
    if why_no_sliders(subject):
        return None
    at = timeline.to_ticks(subject.at, "the time to evaluate at")
    indices = {predicate: index for index, predicate in enumerate(subject.predicates)}
    signals = _shared_signals(subject)
    collisions = list(_collisions(subject))
    guarantee = _guarantee(subject, timeline)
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
            {"owner": subject.owners.index(owner_of(name)), "values": subject.signals[name]}
            for name in signals
        ],
        "canCollide": can_collide(subject),
        "touch": TOUCH,
        "collisions": collisions,
        "guarantee": guarantee,
        **_stops(subject, timeline, guarantee["steps"] if guarantee else 0, bool(collisions)),
    }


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
            yield {"owner": subject.owners.index(name), "other": found.other, "time": found.time}


def _guarantee(subject: Subject, timeline: Timeline) -> dict[str, Any] | None:
    """The guarantee in steps, and whether it holds for each slider or only for all together."""
    objective, tasks, made = subject.objective, subject.tasks, subject.guarantee
    if made is None:
        return None
    # A common shift also moves the end of the run, which a slider leaves where it is.
    moves_end = made.by == "common" and any(map(inspect.is_open_ended, tasks.values()))
    if not made.without_waiting or moves_end:
        return None
    is_own = made.by != "common" and not _shared_signals(subject)
    return {
        "steps": round(min(made.without_waiting / timeline.tick, timeline.last)),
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
    # An early start could skip a collision with the map, and the page does not search for those.
    is_late_only = hits_map or (subject.mission is not None and subject.objective.shift == "late")
    return {"least": 0 if is_late_only else -most, "most": most, "stride": stride}
