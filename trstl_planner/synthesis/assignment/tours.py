"""A problem's jobs, and its named robots' own goals, given to the tour search of `fleet`."""

from collections.abc import Mapping, Sequence

from trstl_planner.fleet.assignment import Allocation, Allocator
from trstl_planner.fleet.core import Job
from trstl_planner.fleet.settings import RouterSettings
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.compiler.jobs import Compiler, jobs_for
from trstl_planner.synthesis.model.goals import Goal, options_of
from trstl_planner.synthesis.model.normal_form import agents_of
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.search.routers import routers_for


def allocator_for(problem: Problem, jobs: Sequence[Job], budget: Budget) -> Allocator:
    ways = (way for job in jobs for way in job.ways)
    regions = [(way.robots[0], region) for way in ways for region in way.tour.regions]
    routers = routers_for(problem, regions, RouterSettings(), budget).values()
    halts = problem.mission.objective.kind == "async"
    return Allocator(
        jobs,
        list(problem.mission.commanded),
        list(routers),
        problem.last,
        problem.max_level,
        halts,
        budget,
    )


class JobTours:
    """What needs several robots at once is left to the route search."""

    def __init__(self, compiler: Compiler, jobs: Sequence[Goal], budget: Budget) -> None:
        self._jobs, problem = jobs, compiler.problem
        own = [g for g in problem.goals if not options_of(g) and len(agents_of(g.node)) == 1]
        compiled = [job for goal in (*jobs, *own) for job in compiler.jobs(goal)]
        self.allocator = allocator_for(problem, compiled + jobs_for(compiler.constraints), budget)

    def tightest(self) -> list[Goal]:
        """The jobs, beginning with those that have the least time to spare by themselves."""
        spare = dict(zip(self._jobs, self.allocator.spare(), strict=False))
        return sorted(spare, key=spare.__getitem__)

    def assignment(self, allocation: Allocation) -> dict[Goal, str]:
        return dict(zip(self._jobs, allocation.robots, strict=False))

    def delay(self, allocation: Allocation, steps: Mapping[str, float]) -> None:
        self.allocator.delay(allocation.robots[: len(self._jobs)], steps)
