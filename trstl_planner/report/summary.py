"""A report's text: the verdict, the main facts, and the table of measures."""

import math
from collections.abc import Sequence

from trstl_planner.logic.inspect import predicates, walk
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import InRegion, Predicate, Unless, Until
from trstl_planner.mission.model import Objective
from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.verdict import Limit, Measure, Robustness, Verdict
from trstl_planner.report.lanes import in_words
from trstl_planner.report.orders import site_facts
from trstl_planner.report.subject import Subject, Table

#: A verdict in a word, and the name of its colour.
VERDICTS = {
    True: ("satisfied", "holds"),
    False: ("violated", "breaks"),
    None: ("undecided", "undecided"),
}
_TONES = {"infeasible": "breaks", "timeout": "undecided"}
_MEASURES = (
    Objective("holdup"),
    *(Objective(kind, shift) for kind in ("async", "sync") for shift in ("late", "early", "both")),
    Objective("spatial"),
)
_SEPARATIONS = {
    "timed": "nobody need wait for a late robot",
    "ordered": "others wait for a late robot",
}


def headline(subject: Subject) -> tuple[str, str]:
    """The result in a word, which may be empty, and the name of its colour."""
    if subject.verdict is not None:
        return VERDICTS[subject.verdict.satisfied]
    return subject.status or "", _TONES.get(subject.status or "", "neutral")


def separation(subject: Subject) -> str:
    """Which of the two guarantees a fleet's figure is. Empty if it is neither."""
    kind = subject.separation
    return f"{kind} separation: {_SEPARATIONS[kind]}" if kind else ""


def facts(subject: Subject) -> dict[str, str]:
    found = {}
    if (made := subject.guarantee) and subject.separation:
        ordered = {"ordered": made.seconds} if subject.separation == "ordered" else {}
        for kind, seconds in {**ordered, "timed": made.without_waiting}.items():
            found[f"guarantee, {kind}"] = in_words(Measure(seconds or 0.0))
    if verdict := subject.verdict:
        objective = subject.objective
        measure = verdict.robustness.of(objective.kind, objective.shift)
        alone = "tasks and orders alone" if verdict.orders else "tasks alone"
        name = f"{alone if found else 'robustness'}, {measure_name(objective)}"
        found[name] = in_words(measure, unit_of(objective))
        if verdict.violation:
            found["first violation"] = _in_task(verdict.violation)
        elif measure.limit and len(subject.tasks) == 1:
            found["limited by"] = timing(subject, measure.limit)
        if gap := verdict.clearance:
            between = f"{gap.agent} to {gap.other} at {gap.time:.2f} s"
            found["least clearance"] = f"{amount(gap.distance)} m, {between}"
    if stalls := sorted((at, name, end) for name, own in subject.stalls.items() for at, end in own):
        at, name, end = max(stalls, key=lambda one: one[2] - one[0])
        longest = f"{name} from {amount(at)} s" + f" to {amount(end)} s" * math.isfinite(end)
        found["stalls"] = f"{len(stalls)}, the longest {longest}" if stalls[1:] else longest
    if subject.trace and (gaps := subject.trace.gaps):
        found["gaps in the log"] = str(gaps[0]) if len(gaps) == 1 else str(len(gaps))
    return {**found, **subject.facts, **(site_facts(verdict) if verdict else {})}


def measure_name(objective: Objective) -> str:
    has_sides = objective.kind in ("async", "sync")
    return f"{objective.kind} {objective.shift}" if has_sides else objective.kind


def unit_of(objective: Objective) -> str:
    return "" if objective.kind == "spatial" else " s"


def measures(verdict: Verdict, names: Sequence[str], first: Objective) -> Table:
    """The measures of all tasks together and of each. A column that tells nothing is left out."""
    rows: list[tuple[str, Robustness]] = [(n, verdict.tasks[n].robustness) for n in names]
    if len(rows) > 1:
        rows.insert(0, ("all together", verdict.robustness))
    columns = [["task", *(name for name, _ in rows)]]
    for column in sorted(_MEASURES, key=lambda other: measure_name(other) != measure_name(first)):
        own = [robustness.of(column.kind, column.shift) for _, robustness in rows]
        if not all(math.isnan(m.value) or (m.value == 0 and m.is_bound) for m in own):
            columns.append([measure_name(column), *(in_words(m, unit_of(column)) for m in own)])
    return list(zip(*columns, strict=True))


def _in_task(limit: Limit) -> str:
    return f"{limit.task}: {limit.predicate} at {amount(limit.time)} s"


def place(limit: Limit) -> str:
    text = f"'{limit.predicate}' at {amount(limit.time)} s"
    where = ", ".join(f"{name} = {value:.6g}" for name, value in limit.where.items())
    return f"{text} ({where})" if where else text


def timing(subject: Subject, limit: Limit) -> str:
    """When the limiting predicate takes or loses its value, and when the task needs it."""
    edge, shift = limit.edge, subject.objective.shift
    if edge is None or math.isinf(edge) or (edge == limit.time and shift == "both"):
        return place(limit)
    if (predicate := subject.predicates_by_text.get(limit.predicate)) is None:  # An order.
        bound = "released at" if "starts loading" in limit.predicate else "needed by"
        return f"{limit.predicate} at {amount(edge)} s, {bound} {amount(limit.time)} s"
    is_holdup = subject.objective.kind == "holdup"
    holds = subject.holds(predicate, edge if is_holdup else limit.time)
    is_late = shift == "late" if edge == limit.time else edge < limit.time
    since, by = ("from", "by") if is_late else ("until", "until")
    if not isinstance(predicate, InRegion):
        event = f"'{limit.predicate}' {'holds' if holds else 'is false'} {since}"
    elif holds and is_late:
        event = f"{predicate.agent} arrives in {predicate.region} at"
    else:
        event = f"{predicate.agent} is {'in' if holds else 'out of'} {predicate.region} {since}"
    # A visit that ends before its deadline is limited by its length, not by that deadline.
    onwards = limit.time + subject.timeline.tick if subject.timeline else limit.time
    if holds and is_late and not is_holdup and not subject.holds(predicate, onwards):
        verb = "leaves" if isinstance(predicate, InRegion) else "ends"
        return f"{event} {amount(edge)} s, and {verb} after {amount(limit.time)} s"
    need = _other_side(subject, limit, predicate, edge, is_late) or f"{by} {amount(limit.time)} s"
    return f"{event} {amount(edge)} s, needed {need}"


def _other_side(subject: Subject, limit: Limit, own: Predicate, edge: float, is_late: bool) -> str:
    """The event on the other side of an `until`, if that sets the time and no window does."""
    timeline, shift = subject.timeline, subject.objective.shift
    if timeline is None or subject.objective.kind == "sync" or limit.task not in subject.tasks:
        return ""
    # With shifts both ways, the two sides meet halfway. A left side is needed for a step less.
    tick = round((2 * limit.time - edge if shift == "both" else limit.time) / timeline.tick)
    slack = 2 * timeline.continuous
    first, last = max(tick - 1 - slack, 0), min(tick + (shift != "late") + slack, timeline.last)
    for part in walk(subject.tasks[limit.task]) if first < last else ():
        if isinstance(part, (Until, Unless)):
            near, far = (part.right, part.left) if is_late else (part.left, part.right)
            for other in predicates(far) if own in predicates(near) else ():
                ticks, values = timeline.truth(other).points(first, last)
                if len(changes := ticks[(values > 0) != (values[0] > 0)]):
                    event = f"'{show(other)}' turns {'false' if values[0] > 0 else 'true'}"
                    if isinstance(other, InRegion):
                        verb = "leaves" if values[0] > 0 else "arrives in"
                        event = f"{other.agent} {verb} {other.region}"
                    when = "by the time" if is_late else "only until"
                    return f"{when} {event} at {amount(changes[0] * timeline.tick)} s"
    return ""
