"""A task as what single robots have to do for it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, permutations, product

from trstl_planner.logic.tree import Formula
from trstl_planner.mission.jobs import candidates, with_tasks
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.task_model import TaskModel
from trstl_planner.synthesis.fleet.tasks import Tasks, Visit
from trstl_planner.synthesis.model.goals import goals_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.schedule.itinerary import NEVER, numbered
from trstl_planner.synthesis.schedule.memo import Subtask
from trstl_planner.synthesis.schedule.roadmap import Roadmap
from trstl_planner.synthesis.settings import SCHEDULE

#: The most orders of one way's visits to look at.
_MOST_ORDERS = 120


def ways_of(problem: Problem, name: str, task: Formula) -> list[Tasks]:
    """Some ways to meet a task, with a job done by its group's first member. There are none unless
    the task is made of visits and invariants, and has an end to its visits."""
    own = next(iter(candidates(task).values()), task)
    mission = replace(with_tasks(problem.mission, {name: own}), constraints=())
    goals = goals_of(mission)
    alone = replace(problem, mission=mission, goals=goals, last=NEVER, end=NEVER)
    if any(goal.to_end and not goal.is_literal for goal in goals):
        return []
    model = TaskModel(alone, RouterSettings.alternatives)
    if model.mutexes or not model.is_complete:
        return []
    chosen = islice(product(*model.goals.values()), SCHEDULE.most_ways)
    return [tuple(dict.fromkeys(chain(*parts))) for parts in chosen]


def subtasks_of(
    problem: Problem, roadmap: Roadmap, name: str, task: Formula
) -> list[Subtask] | None:
    """One for a job, and else one for each robot that the task names. None if it has no ways."""
    if not (ways := ways_of(problem, name, task)):
        return None
    roadmap.include((one.agent, one.region) for way in ways for one in way)
    instance, members = roadmap.instance, candidates(task)

    def subtask(robots: list[str], options: list[Tasks]) -> Subtask:
        itineraries = (
            numbered(dict.fromkeys(way, name), order, instance)
            for way in options
            for order in _orders([one for one in way if isinstance(one, Visit)])
        )
        indices = tuple(instance.index[robot] for robot in robots)
        return Subtask(name, indices, tuple(islice(itineraries, 4 * SCHEDULE.most_ways)))

    if members:
        return [subtask(list(members), ways)]
    named = dict.fromkeys(one.agent for one in ways[0])
    return [subtask([n], [tuple(one for one in ways[0] if one.agent == n)]) for n in named]


def _orders(visits: list[Visit]) -> Iterator[list[Visit]]:
    """The most urgent first, and then others that keep each visit after the one that it follows."""
    by_deadline = sorted(visits, key=lambda visit: visit.latest.base)
    for order in chain(islice(permutations(by_deadline), _MOST_ORDERS), [tuple(visits)]):
        if all(visit.after is None or visit.after in order[:k] for k, visit in enumerate(order)):
            yield list(order)
            if len(visits) < 2:
                return
