"""A verdict and its promise, as JSON and as text, in the same form for every command."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from trstl_planner.cli.output.text import Rows, paragraphs, table
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.guarantee import Guarantee, amount, guarantee_of
from trstl_planner.monitor.verdict import Clearance, Limit, Measure, Robustness, Verdict
from trstl_planner.traces.trace import Trace

_KINDS = ("sync", "async")
_SHIFTS = ("early", "late", "both")
_VERDICTS = {True: "satisfied", False: "violated", None: "undecided"}
_MOST_TASKS_SHOWN = 12
_BOUND = "(bound)"

#: The JSON of a command that has no trajectory to judge.
NO_VERDICT: Mapping[str, object] = dict.fromkeys(
    ("satisfied", "robustness", "bounds", "tasks", "limit", "violation", "clearance", "guarantee")
)


@dataclass(frozen=True)
class Answer:
    """What the monitor found, and the objective whose measure is the headline."""

    verdict: Verdict
    promised: Guarantee
    objective: Objective

    @classmethod
    def about(cls, mission: Mission, trace: Trace, verdict: Verdict) -> Answer:
        promised = guarantee_of(
            verdict, mission.objective, mission.tasks, mission=mission, trace=trace
        )
        return cls(verdict, promised, mission.objective)

    @property
    def sentences(self) -> tuple[str, ...]:
        return (self.promised.sentence, *self.promised.caveats)

    def data(self) -> dict[str, object]:
        verdict, headline = self.verdict, self._headline(self.verdict.robustness)
        tasks = {
            name: {"satisfied": task.satisfied, **_robustness_data(task.robustness)}
            for name, task in verdict.tasks.items()
        }
        return {
            "satisfied": verdict.satisfied,
            **_robustness_data(verdict.robustness),
            "tasks": tasks,
            "limit": _limit_data(headline.limit),
            "violation": _limit_data(verdict.violation),
            "clearance": verdict.clearance and asdict(verdict.clearance),
            "guarantee": {
                "kind": self.objective.kind,
                "shift": self.objective.shift,
                **asdict(self.promised),
            },
        }

    def text(self, facts: Mapping[str, str], notes: tuple[str, ...] = ()) -> str:
        """The command's own `facts` and the verdict's, the tables, and last the promise."""
        rows = list({**facts, **self._facts()}.items())
        tables: list[Rows] = [rows, _robustness_rows(self.verdict.robustness), self._task_rows()]
        return paragraphs(*map(table, tables), (*self.sentences, *notes))

    def _headline(self, robustness: Robustness) -> Measure:
        return robustness.of(self.objective.kind, self.objective.shift)

    def _facts(self) -> dict[str, str]:
        verdict, limit = self.verdict, self._headline(self.verdict.robustness).limit
        facts = {"verdict": _VERDICTS[verdict.satisfied]}
        if verdict.violation:
            facts["violation"] = _limit_text(verdict.violation, len(verdict.tasks))
        elif limit:
            facts["limited by"] = _limit_text(limit, len(verdict.tasks))
        if verdict.clearance:
            facts["least clearance"] = _clearance_text(verdict.clearance)
        return facts

    def _task_rows(self) -> list[tuple[str, ...]]:
        """Each task's headline measure. Of many tasks, only the weakest are shown."""
        tasks = self.verdict.tasks
        if len(tasks) < 2:
            return []
        measures = {name: self._headline(task.robustness) for name, task in tasks.items()}
        weakest = sorted(
            tasks, key=lambda name: (tasks[name].satisfied is not False, measures[name].value)
        )[:_MOST_TASKS_SHOWN]
        unit = unit_of(self.objective)
        rows: list[tuple[str, ...]] = [("task", "verdict", measure_name(self.objective))]
        rows += [
            (name, _VERDICTS[task.satisfied], measure_text(measures[name], unit))
            for name, task in tasks.items()
            if name in weakest
        ]
        if len(tasks) > len(weakest):
            rows.append((f"and {len(tasks) - len(weakest)} more, none weaker (see --json)",))
        return rows


def measure_name(objective: Objective) -> str:
    return "spatial" if objective.kind == "spatial" else f"{objective.kind} {objective.shift}"


def unit_of(objective: Objective) -> str:
    return "" if objective.kind == "spatial" else " s"


def quantity(value: float | None, unit: str = " s") -> str:
    if value is None or math.isnan(value):
        return "unknown"
    return amount(value) + ("" if math.isinf(value) else unit)


def measure_text(measure: Measure, unit: str = " s") -> str:
    """The value, marked where an end of the trace limited it."""
    marked = measure.is_bound and math.isfinite(measure.value)
    return quantity(measure.value, unit) + (f" {_BOUND}" if marked else "")


def _robustness_data(robustness: Robustness) -> dict[str, object]:
    values = {k: {shift: robustness.of(k, shift).value for shift in _SHIFTS} for k in _KINDS}
    bounds = [
        f"{k}.{shift}" for k in _KINDS for shift in _SHIFTS if robustness.of(k, shift).is_bound
    ]
    if robustness.spatial.is_bound:
        bounds.append("spatial")
    return {"robustness": {**values, "spatial": robustness.spatial.value}, "bounds": bounds}


def _robustness_rows(robustness: Robustness) -> list[tuple[str, ...]]:
    rows = [(k, *(measure_text(robustness.of(k, shift)) for shift in _SHIFTS)) for k in _KINDS]
    rows.append(("spatial", measure_text(robustness.spatial, "")))
    if any(cell.endswith(_BOUND) for row in rows for cell in row):
        rows.append((f"{_BOUND}: an end of the trace limits it, so a longer one may show more",))
    return [("robustness", *_SHIFTS), *rows]


def _limit_data(limit: Limit | None) -> dict[str, object] | None:
    if limit is None:
        return None
    place = {"time": limit.time, "edge": limit.edge, "where": dict(limit.where)}
    return {"task": limit.task, "predicate": limit.predicate, **place}


def _limit_text(limit: Limit, task_count: int) -> str:
    task = f"task '{limit.task}': " if task_count > 1 else ""
    text = f"{task}'{limit.predicate}' at {amount(limit.time)} s"
    if limit.edge is not None and limit.edge != limit.time:
        since = "since" if limit.edge < limit.time else "until"
        return f"{text}, unchanged only {since} {amount(limit.edge)} s"
    where = ", ".join(f"{name} = {value:.6g}" for name, value in limit.where.items())
    return f"{text} ({where})" if where else text


def _clearance_text(clearance: Clearance) -> str:
    other = "the workspace's edge" if clearance.other == "workspace" else clearance.other
    return (
        f"{quantity(clearance.distance, ' m')}, from {clearance.agent} to {other} "
        f"at {amount(clearance.time)} s"
    )
