"""The jobs of a problem, and the problem that is left once each has its robot."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from trstl_planner.logic import inspect, tree
from trstl_planner.mission import jobs as tasks
from trstl_planner.synthesis.model.goals import Goal, goals_for, options_of
from trstl_planner.synthesis.model.problem import Problem

#: The robot of each job.
Assignment = Mapping[Goal, str]


def jobs_of(problem: Problem) -> list[Goal]:
    """A plan from the middle of a run, or for a part of it, has none: its goals are too open."""
    is_whole = problem.now == 0 and problem.end <= problem.last and not problem.running
    return [goal for goal in problem.goals if is_whole and options_of(goal)]


def assigned(problem: Problem, assignment: Iterable[tuple[Goal, str]]) -> Problem:
    """The problem with these jobs given to their robots. Any other job is left out."""
    robots, goals = dict(assignment), []
    for goal in problem.goals:
        if goal in robots:
            goals += goals_for(goal, robots[goal])
        elif not options_of(goal):
            goals.append(goal)
    return replace(problem, goals=tuple(dict.fromkeys(goals)))


def as_judged(problem: Problem, assignment: Assignment) -> Problem:
    """With the mission's tasks rewritten too, so that the monitor need not try every robot."""
    mission = problem.mission
    robots = {
        job.task: robot
        for job, robot in assignment.items()
        if isinstance(inspect.released(mission.tasks[job.task])[1], tree.Exists)
    }
    return replace(assigned(problem, assignment.items()), mission=tasks.assigned(mission, robots))
