"""`Overview`: the tasks and the robots, ranked so that a report can lead with the weakest."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from trstl_planner.monitor.guarantee import amount
from trstl_planner.monitor.passing.order import Order, Passing, order_of
from trstl_planner.monitor.passing.places import Place, Rank, places_of
from trstl_planner.monitor.verdict import OPEN, in_contact
from trstl_planner.report import jobs, lanes, summary
from trstl_planner.report.lanes import Task
from trstl_planner.report.orders import first_breaches
from trstl_planner.report.subject import Subject, colour
from trstl_planner.world.agents import AXES

#: Up to this many robots or tasks are all shown, in the file's order. Of more, the weakest are.
FEW = 12
#: How many of the weakest are then shown.
LEADING = 8
#: The colour of a predicate that reads several agents, or none.
SHARED_COLOUR = "#66758a"
_MAX_LIMITS = 4


@dataclass(frozen=True)
class Weakness:
    """A task, an order, a passing, a breach or a collision, and how little it has to spare."""

    #: Failures come first, then what is undecided, and then the least robustness.
    rank: tuple[int, float]
    name: str
    result: str
    tone: str
    detail: str
    owners: tuple[str, ...]
    time: float | None
    task: str | None = None


@dataclass(frozen=True, eq=False)
class Overview:
    #: In the file's order.
    tasks: Mapping[str, Task]
    order: Order
    #: Those that matter most come first.
    passings: tuple[Passing, ...]
    places: tuple[Place, ...]
    rows: Mapping[str, jobs.Row]
    #: The few that limit the robustness most, or that fail.
    limits: tuple[Weakness, ...]
    weakest_tasks: tuple[str, ...]
    #: All of them, in the order in which they are shown.
    owners: tuple[str, ...]

    @property
    def task_names(self) -> tuple[str, ...]:
        """In the order in which they are shown."""
        return tuple(self.tasks) if len(self.tasks) <= FEW else self.weakest_tasks

    @property
    def leads(self) -> tuple[str, ...]:
        """The owners that stand out on a map."""
        return _leading(self.owners)

    @cached_property
    def colours(self) -> Mapping[str, str]:
        """They go by rank, so that no two of a large fleet's leading robots are alike."""
        return {owner: colour(rank) for rank, owner in enumerate(self.owners)}

    def lane_colour(self, lane: lanes.Lane) -> str:
        return self.colours[lane.owners[0]] if len(lane.owners) == 1 else SHARED_COLOUR


def coordinates(point: Sequence[float]) -> str:
    numbers = [f"{round(value, 1) + 0.0:.12g}" for value in point]
    return f"({', '.join(numbers)})" if len(numbers) > 1 else f"{AXES[0]} = {numbers[0]}"


def overview_of(subject: Subject) -> Overview:
    tasks, order = lanes.tasks_of(subject), Order()
    if subject.mission and subject.timeline and subject.can_collide:
        order = order_of(subject.mission, subject.timeline.trace)
    found = [*_collision(subject), *_passings(subject, order), *_tasks(subject, tasks)]
    found += _site(subject)
    found.sort(key=lambda weakness: weakness.rank)
    has_failed = bool(found) and found[0].rank[0] < 2
    worth_naming = (w for w in found if (w.rank[0] < 2 if has_failed else w.rank[1] < math.inf))
    weakest = (owner for weakness in found for owner in weakness.owners)
    owners = tuple(
        dict.fromkeys([*(weakest if len(subject.owners) > FEW else ()), *subject.owners])
    )
    rows = jobs.rows_of(subject, tasks, order)
    rank = _rank(subject, jobs.time_waited(rows.values()))
    return Overview(
        {task.name: task for task in tasks},
        order,
        tuple(sorted(order.passings, key=rank)),
        places_of(subject.mission, order, _leading(owners), rank) if subject.mission else (),
        rows,
        tuple(islice(worth_naming, _MAX_LIMITS)) if len(found) > 1 else (),
        tuple(dict.fromkeys([*(w.task for w in found if w.task is not None), *subject.tasks])),
        owners,
    )


def _rank(subject: Subject, waited: Mapping[Passing, float]) -> Rank:
    """Where robots wait for each other, the longest wait comes first. Elsewhere the tightest."""
    is_ordered = subject.objective.separation == "ordered"
    return lambda passing: (-waited.get(passing, 0.0) * is_ordered, *passing.tightness)


def _leading(owners: tuple[str, ...]) -> tuple[str, ...]:
    return owners if len(owners) <= FEW else owners[:LEADING]


def _collision(subject: Subject) -> Iterator[Weakness]:
    gap = subject.verdict.clearance if subject.verdict else None
    if gap and in_contact(gap):
        owners = tuple(name for name in (gap.agent, gap.other) if name in subject.owners)
        other = "the workspace's edge" if gap.other == "workspace" else gap.other
        detail = f"they overlap by {amount(-gap.distance)} m at {gap.time:.2f} s"
        name = f"{gap.agent} and {other}"
        yield Weakness((0, -math.inf), name, "collide", "collides", detail, owners, gap.time)


def _site(subject: Subject) -> Iterator[Weakness]:
    """The breaches and the orders. An order's slack limits only a measure of lateness."""
    verdict, objective = subject.verdict, subject.objective
    if verdict is None:
        return
    for breach, words in first_breaches(verdict).items():
        robot, rank = breach.robot, (0, -math.inf)
        yield Weakness(rank, robot, "breaks a rule", "breaks", words, (robot,), breach.time)
    missed = set(verdict.missed)
    for name, one in verdict.orders.items():
        owners = (one.robot,) if one.robot and one.robot in subject.owner_indices else ()
        slack, detail = -math.inf if one.slack is None else one.slack, one.reason or ""
        if name in missed:
            level, result, tone = 0, one.state.replace("delivered", "late"), "breaks"
        elif one.state in OPEN:
            level, result, tone = 1, "undecided", "undecided"
        elif one.slack is not None and objective.kind != "spatial" and objective.shift != "early":
            level, result, tone = 2, lanes.spare_in_words(slack, "late"), "holds"
            detail = f"{one.robot} delivers it at {amount(one.delivered_at or 0.0)} s"
        else:
            continue
        yield Weakness((level, slack), name, result, tone, detail, owners, one.delivered_at)


def _passings(subject: Subject, order: Order) -> Iterator[Weakness]:
    """A passing limits the robustness only if it is by time alone that the two keep apart."""
    if subject.separation != "timed":
        return
    share = 2 if subject.objective.shift == "both" else 1
    for passing in order.passings:
        steps = round(passing.spare / subject.step) // share if subject.step else None
        spare = passing.spare / share if steps is None else round(steps * subject.step, 9)
        yield Weakness(
            (2, spare),
            f"{passing.leader} before {passing.follower}",
            lanes.spare_in_words(spare, subject.objective.shift),
            "holds",
            f"{passing.leader} leaves {coordinates(passing.point)} at {amount(passing.leaves)} s, "
            f"and {passing.follower} comes at {amount(passing.arrives)} s",
            (passing.leader, passing.follower),
            passing.leaves,
        )


def _tasks(subject: Subject, tasks: Sequence[Task]) -> Iterator[Weakness]:
    verdict, objective = subject.verdict, subject.objective
    if verdict is None:
        return
    for task in tasks:
        measure = verdict.tasks[task.name].robustness.of(objective.kind, objective.shift)
        word, tone = summary.VERDICTS[task.satisfied]
        value, limit = math.inf if math.isnan(measure.value) else measure.value, measure.limit
        if verdict.violation and verdict.violation.task == task.name:
            value, limit = -math.inf, verdict.violation
        detail = ""
        if limit and task.satisfied is not None:
            detail = summary.timing(subject, limit) if task.satisfied else summary.place(limit)
        blamed = [o for lane in task.lanes if lane.limit or lane.violation for o in lane.owners]
        yield Weakness(
            ({False: 0, None: 1, True: 2}[task.satisfied], value),
            task.name,
            task.slack or word,
            tone,
            detail,
            tuple(dict.fromkeys(blamed or task.owners)),
            limit.time if limit else None,
            task.name,
        )
