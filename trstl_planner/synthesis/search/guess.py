"""Finding a trajectory at a level cheaply. A failure here proves nothing.

Travel times choose the stays, a wavefront chooses the way between them, and a linear program
makes that flyable. If it cannot, a small MILP may move the choices by a few steps.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.bounds import tube
from trstl_planner.synthesis.model.bodies import Body, separation_steps
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.choice import node_slacks
from trstl_planner.synthesis.model.graph import Stay
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.model.safety import Safety
from trstl_planner.synthesis.search import exact
from trstl_planner.synthesis.search.fit import Fit
from trstl_planner.synthesis.search.polish import settle
from trstl_planner.synthesis.search.router import Router
from trstl_planner.synthesis.search.team import Team

#: How many dead ends a guess may meet: in the Boolean search, and in a MILP.
_DEAD_ENDS, _NODES = 30, 60
#: Guesses allow this much more time for each journey than it must take, where they can.
_STRETCHES = (1.15, 1.4, 2.0, 3.0)
#: Shares of a robot's top speed. Its inertia makes the last one too quick for any sharp turn.
_PACES = (0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 1.0)
#: The paces at which a robot in a crowd may be asked to hurry.
HURRIED = (0.8, 0.9)


def guess(
    team: Team,
    level: int,
    budget: Budget,
    others: Sequence[Body] = (),
    hint: Floats | None = None,
    pace: float = HURRIED[0],
) -> Floats | None:
    if team.refuted(level):
        return None
    problem, safety = team.problem, team.safety(others)
    apart, resting = separation_steps(problem.mission, level), coasting(problem)
    if team.meets(level, resting, safety):
        return resting
    first_route = None
    for stays in _choices(team, level, resting if hint is None else hint):
        clauses = [clause for stay in stays for clause in problem.forms[stay.literal].clauses]
        convex = not safety.has_contacts and all(len(clause) == 1 for clause in clauses)
        fit = Fit(safety, stays, apart, "fly" if convex else "follow", team.extra)
        for guide in (
            [resting] if convex else _routes(Router(safety, stays, apart), pace, bool(others))
        ):
            if (found := settle(team, fit, level, guide, budget)) is not None:
                team.polished = (level, found) if convex else None
                return found
            if budget.spent or budget.hasty:
                return None
            first_route = guide if first_route is None and not convex else first_route
    return None if first_route is None else nudge(team, level, first_route, safety, budget)


def nudge(
    team: Team, level: int, guide: Floats, safety: Safety, budget: Budget, steps: int = 2
) -> Floats | None:
    """A trajectory at the level that keeps near the guide, give or take some steps."""
    narrow = tube.around(team.problem, guide, steps)
    return exact.within(team, level, narrow, safety, replace(budget, nodes=_NODES)).trajectory


def _routes(router: Router, hurried: float, hurry: bool) -> Iterator[Floats]:
    """In a crowd a hurried route, which frees the way for others. Then the slowest there is."""
    quickest = router.route(hurried)
    if quickest is None:
        routes = (router.route(pace) for pace in _PACES if pace > hurried)
        yield from (route for route in routes if route is not None)
        return
    if hurry:
        yield quickest
    slower = (router.route(pace) for pace in _PACES if pace < hurried)
    if (slowest := next((route for route in slower if route is not None), None)) is not None:
        yield slowest
    if not hurry:
        yield quickest


def _choices(team: Team, level: int, hint: Floats) -> Iterator[tuple[Stay, ...]]:
    """Choices of stays to try, starting with the one that has the most time to spare."""
    schedule, found = team.schedule(level), []
    if schedule is not None and len(schedule.options) > 1:
        liking = node_slacks(schedule.options[-1], team.problem.slacks(hint))
        for stretch in _STRETCHES:
            if (stays := schedule.find(stretch, _DEAD_ENDS, liking).stays) is None:
                break
            found.append(stays)
    tightest = team.tightest(level).stays
    yield from dict.fromkeys([*found[::-1][:2], tightest or team.stays_of(level, hint)])
