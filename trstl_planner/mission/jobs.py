"""Tasks that come and go: their release times, and the robots that could do them.

A *job* is a task of the form `exists r in Group (...)`, which any member of the group may do.
`Mission.tasks` holds each task as judged at time 0, so one that is released later is wrapped in an
`always` over that one instant. `Mission.releases` gives those times.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from trstl_planner.logic import inspect
from trstl_planner.logic.lexer import position
from trstl_planner.logic.tree import Constant, Formula
from trstl_planner.mission.formulas import Vocabulary, dimension_warnings
from trstl_planner.mission.model import Mission
from trstl_planner.mission.validation.fields import Number
from trstl_planner.mission.validation.nodes import Node

#: A task is read while robots drive, so its size has a tighter limit than in a file. The limit
#: grows with the fleet, as a job does that any robot may take.
_MAX_TASK_SIZE = 20_000
_MAX_TASK_SIZE_PER_AGENT = 100


def read_task(
    text: str, mission: Mission, release: float = 0.0, max_size: int | None = None
) -> Formula:
    """A further task, checked as the mission's own were. A mistake raises `InputError`.

    `max_size` replaces the limit for a task that arrives during a run.
    """
    max_size = max_size or max(_MAX_TASK_SIZE, _MAX_TASK_SIZE_PER_AGENT * len(mission.agents))
    seconds = Number(least=0).read(Node(release, path="release")).value
    node = Node(text, locate=partial(position, text))
    task = Vocabulary.of(mission).read(node, seconds, max_size)
    dimension_warnings(mission, task, node)
    return task


def with_tasks(mission: Mission, tasks: Mapping[str, Formula]) -> Mission:
    """The mission with these tasks in place of its own. Its map and agents are shared."""
    return replace(mission, tasks=dict(tasks))


def with_any_tasks(mission: Mission, tasks: Mapping[str, Formula]) -> Mission:
    """As `with_tasks`. Robots that have no task get one that always holds."""
    return with_tasks(mission, tasks or {"idle": Constant(True)})


def candidates(task: Formula) -> dict[str, Formula]:
    """Each robot that could do the task alone, with the formula that it would then have to meet.

    That is every member of a job's group, or the one robot that the task names.
    """
    if options := inspect.options(task):
        return {robot: own for robot, own in options.items() if inspect.agents(own) <= {robot}}
    named = inspect.agents(task)
    return dict.fromkeys(named, task) if len(named) == 1 else {}


def assigned(mission: Mission, assignment: Mapping[str, str]) -> Mission:
    """The mission with each job in `assignment` replaced by its robot's formula."""
    chosen = {
        name: inspect.options(mission.tasks[name])[robot] for name, robot in assignment.items()
    }
    return with_tasks(mission, {**mission.tasks, **chosen})
