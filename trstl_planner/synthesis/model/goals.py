"""A mission as a flat list of things that must hold, which is how meta-agents and time split it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from trstl_planner.deadline import check_time
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.normal_form import Junction, Literal, Node, NormalForm, Window


@dataclass(frozen=True)
class Goal:
    """`node` holds at every step from `first` to `last`: each step is one *instance* of it."""

    task: str
    node: Node
    first: int = 0
    last: int = 0
    #: `last` is counted from the end of the trace, and so is at most 0.
    to_end: bool = False

    @property
    def is_literal(self) -> bool:
        return isinstance(self.node, Literal)

    def steps(self, end: int) -> tuple[int, int]:
        return self.first, self.last + end if self.to_end else self.last

    def seen_from(self, origin: int) -> Goal:
        """The same goal with time counted from `origin`."""
        last = self.last if self.to_end else self.last - origin
        return replace(self, first=self.first - origin, last=last)


def goals_of(mission: Mission, patience: int | None = None) -> tuple[Goal, ...]:
    """Split the tasks at every leading `and` and `always`."""
    form, goals = NormalForm(mission.dt, patience), list[Goal]()
    for name, task in mission.tasks.items():
        check_time()
        goals += split(Goal(name, form.of(task)))
    return tuple(dict.fromkeys(goals))


def split(goal: Goal) -> Iterator[Goal]:
    node = goal.node
    if isinstance(node, Junction) and node.is_conjunction:
        for operand in node.operands:
            yield from split(replace(goal, node=operand))
    elif isinstance(node, Window) and node.every and node.span.forwards:
        span = node.span
        inner = replace(goal, node=node.operand, first=goal.first + span.first)
        if span.last is None:
            yield from split(replace(inner, last=-span.reserve, to_end=True))
        else:
            yield from split(replace(inner, last=goal.last + span.last))
    else:
        yield goal


def options_of(goal: Goal) -> dict[str, Node]:
    """What each member would have to meet, if the goal is an `exists` at one instant.

    Over several instants the members may take turns, so that is no job.
    """
    node = goal.node
    if not isinstance(node, Junction) or goal.first != goal.last or goal.to_end:
        return {}
    return dict(zip(node.members, node.operands, strict=False))


def goals_for(job: Goal, robot: str) -> list[Goal]:
    return list(split(replace(job, node=options_of(job)[robot])))
