"""A report's text: the verdict, the main facts, and the table of measures."""

from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.verdict import Limit, Robustness, Verdict
from trstl_planner.report.lanes import in_words
from trstl_planner.report.subject import Subject, Table

_VERDICTS = {
    True: ("satisfied", "holds"),
    False: ("violated", "breaks"),
    None: ("undecided", "undecided"),
}
_TONES = {"infeasible": "breaks", "timeout": "undecided"}
_MEASURES = [(kind, shift) for kind in ("async", "sync") for shift in ("late", "early", "both")]


def headline(subject: Subject) -> tuple[str, str]:
    """The result in a word, which may be empty, and the name of its colour."""
    if subject.verdict is not None:
        return _VERDICTS[subject.verdict.satisfied]
    return subject.status or "", _TONES.get(subject.status or "", "neutral")


def facts(subject: Subject) -> dict[str, str]:
    found = {}
    if verdict := subject.verdict:
        kind, shift = subject.objective.kind, subject.objective.shift
        measure = verdict.robustness.of(kind, shift)
        if kind == "spatial":
            found["spatial robustness"] = in_words(measure, "")
        else:
            found[f"robustness, {kind} {shift}"] = in_words(measure)
        if verdict.violation:
            found["first violation"] = _place(verdict.violation)
        elif measure.limit:
            found["limited by"] = _place(measure.limit)
        if gap := verdict.clearance:
            between = f"{gap.agent} to {gap.other} at {gap.time:.2f} s"
            found["least clearance"] = f"{amount(gap.distance)} m, {between}"
    return {**found, **subject.facts}


def measures(verdict: Verdict) -> Table:
    """Every measure of every task, and of all of them together."""

    def row(name: str, robustness: Robustness) -> list[str]:
        temporal = (in_words(robustness.of(*measure)) for measure in _MEASURES)
        return [name, *temporal, in_words(robustness.spatial, "")]

    rows = [row(name, task.robustness) for name, task in verdict.tasks.items()]
    if len(rows) > 1:
        rows.append(row("all together", verdict.robustness))
    return [["task", *map(" ".join, _MEASURES), "spatial"], *rows]


def _place(limit: Limit) -> str:
    return f"{limit.task}: {limit.predicate} at {amount(limit.time)} s"
