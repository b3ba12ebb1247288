"""A verdict and its guarantee, as JSON and as text, in the same form for every command."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from trstl_planner.api.reports import (
    Subject,
    first_breaches,
    measure_name,
    order_rows,
    place,
    site_facts,
    timing,
    unit_of,
    weakest_orders,
)
from trstl_planner.cli.output.text import Rows, paragraphs, table
from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.verdict import Clearance, Limit, Measure, Robustness

_KINDS = ("sync", "async")
_SHIFTS = ("early", "late", "both")
_VERDICTS = {True: "satisfied", False: "violated", None: "undecided"}
_MOST_TASKS_SHOWN, _MOST_JOBS_SHOWN = 12, 30
_MOST_FAILURES_SHOWN, _TIGHTEST_SHOWN = 20, 5
_TOO_SHORT = "(the trace is too short to tell more)"
_IN_A_GAP = "(a gap in the log hides the rest)"
_GAP_OR_END = "(a gap or an end of the log hides the rest)"
_WHOLE_STEPS = "The figure counts whole steps. --verbose gives the one for shifts of any size."

#: The JSON of a command that has no trajectory.
NO_VERDICT: Mapping[str, object] = dict.fromkeys(
    ("satisfied", "robustness", "bounds", "tasks", "limit", "violation", "clearance", "guarantee")
) | dict.fromkeys(("assignment", "orders", "kpis", "breaches", "least_charge"))


class Answer:
    """A subject's verdict. The measure of its objective is the headline."""

    def __init__(self, subject: Subject) -> None:
        assert subject.verdict and subject.guarantee
        self.subject, self.objective = subject, subject.objective
        self.verdict, self.guarantee = subject.verdict, subject.guarantee

    def data(self) -> dict[str, object]:
        verdict, headline = self.verdict, self._headline(self.verdict.robustness)
        tasks = {
            name: {"satisfied": task.satisfied, **_robustness_data(task.robustness)}
            | ({"visits": [asdict(visit) for visit in task.visits]} if task.robot else {})
            for name, task in verdict.tasks.items()
        }
        return {
            "satisfied": verdict.satisfied,
            **_robustness_data(verdict.robustness),
            "tasks": tasks,
            "assignment": verdict.assignment,
            "orders": {name: asdict(status) for name, status in verdict.orders.items()},
            "kpis": verdict.kpis and asdict(verdict.kpis),
            "breaches": [asdict(breach) for breach in verdict.breaches],
            "least_charge": verdict.least_charge,
            "limit": headline.limit and asdict(headline.limit),
            "violation": verdict.violation and asdict(verdict.violation),
            "clearance": verdict.clearance and asdict(verdict.clearance),
            "guarantee": {
                "kind": self.objective.kind,
                "shift": self.objective.shift,
                **asdict(self.guarantee),
            },
        }

    def text(self, verbose: bool, notes: Sequence[str] = (), status: Sequence[str] = ()) -> str:
        """The promise; the guarantee, its limit and the plan's `status`; caveats and `notes`.

        `verbose` adds the figure for shifts of any size, the subject's facts and the tables.
        """
        guarantee, clearance = self.guarantee, self.verdict.clearance
        promise, summary = self.subject.promise, [guarantee.sentence, *self._cause(), *status]
        caveats, site = list(guarantee.caveats), self._site()
        if not verbose:
            # Under a per-predicate guarantee, the any-size figure is the only one about robots.
            if guarantee.by != "predicate":
                caveats = [_WHOLE_STEPS if "of any size" in text else text for text in caveats]
            return paragraphs(promise, summary, [*caveats, *notes], table(self._job_rows()), site)
        rows = [*self.subject.facts.items(), ("verdict", _VERDICTS[self.verdict.satisfied])]
        if clearance:
            rows.append(("least clearance", _clearance_text(clearance)))
        tables: list[Rows] = [rows, self._robustness_rows(), self._task_rows(), self._job_rows()]
        return paragraphs(promise, summary, [*caveats, *notes], *map(table, tables), site)

    def _site(self) -> str:
        """The breaches, the KPIs, and the orders that fail or else are the tightest."""
        verdict, most = self.verdict, _MOST_FAILURES_SHOWN
        breaches = [f"{words}." for words in first_breaches(verdict).values()]
        breaches[most:] = ["--json has the rest."] * bool(breaches[most:])
        names = weakest_orders(verdict)[: min(max(len(verdict.missed), _TIGHTEST_SHOWN), most)]
        rows = order_rows(verdict, names)
        if rest := len(verdict.orders) - len(names):
            rows.append((f"and {rest} more, none weaker (see --orders-out)",))
        return paragraphs(breaches, table(list(site_facts(verdict).items())), table(rows))

    def _headline(self, robustness: Robustness) -> Measure:
        return robustness.of(self.objective.kind, self.objective.shift)

    def _cause(self) -> Iterator[str]:
        """Where the trace fails or, if it does not, what sets the guarantee."""
        verdict, measure = self.verdict, self._headline(self.verdict.robustness)
        if verdict.violation:
            task = self._task(verdict.violation, "in")
            yield f"First violation{task}: {place(verdict.violation)}."
        if verdict.clearance and verdict.clearance.distance < 0:
            yield f"The least clearance is {_clearance_text(verdict.clearance)}."
        if not verdict.satisfied:
            return
        if self.guarantee.seconds is not None and self.guarantee.seconds < measure.value:
            yield "The limit is the separation between robots, not a task."
        elif measure.limit:
            task = self._task(measure.limit, "is")
            yield f"The limit{task}: {timing(self.subject, measure.limit)}."

    def _task(self, limit: Limit, word: str) -> str:
        if limit.task in self.verdict.orders and limit.task not in self.verdict.tasks:
            return f" {word} order '{limit.task}'"
        return (
            f" {word} task '{limit.task}'"
            if self.verdict.orders or len(self.verdict.tasks) > 1
            else ""
        )

    def _robustness_rows(self) -> Rows:
        robustness = self.verdict.robustness
        holds = all(task.satisfied is not False for task in self.verdict.tasks.values())
        holds &= not self.verdict.missed
        return [
            ("robustness", *_SHIFTS),
            *(
                (k, *self._cells([robustness.of(k, s) for s in _SHIFTS], holds, " s"))
                for k in _KINDS
            ),
            ("holdup", "", *self._cells([robustness.holdup], holds, " s")),
            ("spatial", *self._cells([robustness.spatial], holds, "")),
        ]

    def _task_rows(self) -> list[tuple[str, ...]]:
        """Each task's headline measure. Of many tasks, only the weakest are shown."""
        tasks = self.verdict.tasks
        if len(tasks) < (1 if self.verdict.orders else 2):
            return []
        measures = {name: self._headline(task.robustness) for name, task in tasks.items()}
        weakest = sorted(
            tasks, key=lambda name: (tasks[name].satisfied is not False, measures[name].value)
        )[:_MOST_TASKS_SHOWN]
        unit = unit_of(self.objective)
        rows: list[tuple[str, ...]] = [("task", "verdict", measure_name(self.objective))]
        rows += [
            (
                name,
                _VERDICTS[task.satisfied],
                " ".join(self._cells([measures[name]], task.satisfied is not False, unit)),
            )
            for name, task in tasks.items()
            if name in weakest
        ]
        if len(tasks) > len(weakest):
            rows.append((f"and {len(tasks) - len(weakest)} more, none weaker (see --json)",))
        return rows

    def _job_rows(self) -> list[tuple[str, ...]]:
        """Who does what, and when: by robot, and then by the time of the first visit."""
        mission = self.subject.mission
        order = {name: index for index, name in enumerate(mission.agents if mission else ())}
        jobs = sorted(
            ((task.robot, name, task) for name, task in self.verdict.tasks.items() if task.robot),
            key=lambda job: (order.get(job[0], 0), [visit.time for visit in job[2].visits]),
        )
        rows: list[tuple[str, ...]] = [
            (robot, name, ", ".join(f"{v.region} at {amount(v.time)} s" for v in task.visits))
            for robot, name, task in jobs[:_MOST_JOBS_SHOWN]
        ]
        if len(jobs) > len(rows):
            rows.append((f"and {len(jobs) - len(rows)} more (see --json)",))
        return [("robot", "job", "visits"), *rows] if rows else []

    def _cells(self, measures: Sequence[Measure], holds: bool, unit: str) -> list[str]:
        """The values, and then a remark if an end of the trace or a gap limited any of them."""
        sign = "" if not unit else "≥ " if holds else "≤ "
        limited = [measure.is_bound and math.isfinite(measure.value) for measure in measures]
        pairs = zip(measures, limited, strict=True)
        cells = [sign * cut + quantity(measure.value, unit) for measure, cut in pairs]
        if not any(limited):
            return cells
        has_gaps = self.subject.trace is not None and self.subject.trace.gaps
        return [*cells, _IN_A_GAP if self.verdict.gap else _GAP_OR_END if has_gaps else _TOO_SHORT]


def quantity(value: float | None, unit: str = " s") -> str:
    if value is None or math.isnan(value):
        return "unknown"
    return amount(value) + ("" if math.isinf(value) else unit)


def _robustness_data(robustness: Robustness) -> dict[str, object]:
    values = {k: {shift: robustness.of(k, shift).value for shift in _SHIFTS} for k in _KINDS}
    bounds = [
        f"{k}.{shift}" for k in _KINDS for shift in _SHIFTS if robustness.of(k, shift).is_bound
    ]
    others = {"holdup": robustness.holdup, "spatial": robustness.spatial}
    bounds += [kind for kind, measure in others.items() if measure.is_bound]
    return {"robustness": values | {k: m.value for k, m in others.items()}, "bounds": bounds}


def _clearance_text(clearance: Clearance) -> str:
    other = "the workspace's edge" if clearance.other == "workspace" else clearance.other
    return (
        f"{quantity(clearance.distance, ' m')}, from {clearance.agent} to {other} "
        f"at {amount(clearance.time)} s"
    )
