"""A problem's goals and constraints as visits, invariants and mutexes. It needs no roadmap."""

from trstl_planner.arrays import Ints
from trstl_planner.synthesis.fleet.requirements import Time, alternatives_of
from trstl_planner.synthesis.fleet.tasks import (
    Invariant,
    Mutex,
    Region,
    Tasks,
    mutexes_of,
    tasks_of,
)
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import constraint_forms


class TaskModel:
    def __init__(self, problem: Problem, most_alternatives: int) -> None:
        mission, robots = problem.mission, problem.mission.double_integrators
        constraints = [Literal(constraint, True) for constraint in mission.constraints]
        forms = problem.forms | dict(zip(constraints, constraint_forms(mission), strict=True))
        self.owners = _owners(problem, {lit: form.columns for lit, form in forms.items()})
        self.constraints: Tasks = tuple(
            Invariant(self.owners[lit], frozenset([lit]), Time(1), Time(problem.size))
            for lit in constraints
            if lit in self.owners
        )
        self.mutexes: list[Mutex] = []
        #: The alternatives of each goal but the mutexes. A goal with none needs its times given.
        self.goals: dict[Goal, list[Tasks]] = {}
        #: Whether some goal can be met in several ways, as by `or`.
        self.has_choices = False
        is_whole = problem.now == 0 and problem.end <= problem.last
        for goal in problem.goals:
            found = mutexes_of(problem, goal, self.owners)
            if found and all(
                robots[m.agent].dimensions == robots[m.partner].dimensions for m in found
            ):
                self.mutexes += found
                continue
            self.goals[goal] = (
                self._alternatives(problem, goal, most_alternatives) if is_whole else []
            )
        #: Whether robots that do their tasks meet the mission, since nothing was left out.
        self.is_complete = len(self.owners) == len(forms) and all(self.goals.values())

    def _alternatives(self, problem: Problem, goal: Goal, most: int) -> list[Tasks]:
        for waits in (False, True) if problem.mission.objective.kind == "holdup" else (False,):
            ways = alternatives_of(problem, goal, most, waits)
            if found := [tasks for way in ways for tasks in tasks_of(way, self.owners)]:
                self.has_choices |= len(ways) > 1
                return found
        return []

    @property
    def regions(self) -> list[tuple[str, Region]]:
        """Each region that a robot's tasks name, with that robot."""
        single = [(agent, frozenset([literal])) for literal, agent in self.owners.items()]
        options = (tasks for alternatives in self.goals.values() for tasks in alternatives)
        return list(dict.fromkeys(single + [(t.agent, t.region) for o in options for t in o]))


def _owners(problem: Problem, reads: dict[Literal, Ints]) -> dict[Literal, str]:
    mission = problem.mission
    position_of = {
        mission.state_columns(name).start + axis: name
        for name, robot in mission.double_integrators.items()
        for axis in range(robot.dimensions)
    }
    found = {}
    for literal, columns in reads.items():
        names = {position_of.get(column) for column in columns.tolist()}
        if len(names) == 1 and (name := names.pop()) is not None:
            found[literal] = name
    return found
