"""The primal heuristic at one level: a seed path from the router, made feasible by sequential LP.

The LPs know the true dynamics and every literal, so they reach levels that routes alone miss by a
few steps. If they fail, a small MILP may move their choices. Failure proves nothing.
"""

from collections.abc import Iterator, Sequence

from trstl_planner.arrays import Floats
from trstl_planner.fleet.core import Outcome
from trstl_planner.fleet.settings import RouterSettings
from trstl_planner.milp.budget import Budget
from trstl_planner.synthesis.compiler.jobs import Compiler
from trstl_planner.synthesis.levels.exact import trust_region_step
from trstl_planner.synthesis.levels.partition import MetaAgents, Windows
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.motion import coasting
from trstl_planner.synthesis.search.routers import Routers
from trstl_planner.synthesis.settings import SEARCH


class Heuristic:
    def __init__(self, metas: MetaAgents) -> None:
        self._metas = metas
        self._router: Routers | None = None

    def at(
        self, level: int, budget: Budget, hint: Floats | None = None, routes: Routers | None = None
    ) -> Floats | None:
        """A trajectory at the level. `routes` has fixed routes that nearly reach it."""
        metas, first = self._metas, None
        if metas.refuted(level):
            return None
        for seed, windows in self._seeds(level, budget, hint, routes):
            if (found := metas.fit(level, seed, budget, windows)) is not None:
                return found
            if budget.spent or budget.single_try:
                return None
            first = seed if first is None else first
        if first is None or len(metas.members) > 1 or not self._needs_routes():
            return None
        return trust_region_step(metas.members[0], level, first, budget)

    def _needs_routes(self) -> bool:
        metas = self._metas
        return metas.interacting or not all(meta.is_convex for meta in metas.members)

    def _seeds(
        self, level: int, budget: Budget, hint: Floats | None, routes: Routers | None
    ) -> Iterator[tuple[Floats, Windows]]:
        metas = self._metas
        if routes is not None and (seed := _sped_up(routes, level, budget)) is not None:
            yield seed, None
        if not metas.is_small and routes is not None:
            return
        resting = coasting(metas.problem)
        parts = metas.parts(resting if hint is None else hint).values()
        choices = [
            meta.windows(level, part) for meta, part in zip(metas.members, parts, strict=True)
        ]
        for index in range(max(map(len, choices))):
            windows = [own[min(index, len(own) - 1)] for own in choices]
            if not self._needs_routes():
                yield resting, windows
            elif (seed := self._routed(level, windows, budget)) is not None:
                yield seed, windows

    def _routed(
        self, level: int, windows: Sequence[Sequence[LiteralInterval]], budget: Budget
    ) -> Floats | None:
        problem = self._metas.problem
        if self._router is None:
            self._router = Routers(Compiler(problem), RouterSettings(), budget)
        for _ in range(3):
            router = self._router
            router.assign(
                problem.mission.agents,
                budget,
                intervals=[interval for own in windows for interval in own],
            )
            effort = SEARCH.first_effort * len(problem.mission.agents)
            outcome = router.solve(level, effort, budget, SEARCH.seed_speedups[-1])
            if outcome != Outcome.UNREACHABLE or router.settings.seed or budget.single_try:
                break
            self._router = Routers(Compiler(problem), router.settings.refined(), budget)
        if outcome == Outcome.UNREACHABLE:
            return None
        router.freeze_order(budget, solved=False)
        seed = _sped_up(router, level, budget) if outcome == Outcome.SOLVED else None
        return router.massless() if seed is None else seed


def _sped_up(router: Routers, level: int, budget: Budget) -> Floats | None:
    seeds = (router.plan_at(level, budget, speedup) for speedup in SEARCH.seed_speedups)
    return next((seed.trajectory for seed in seeds if seed is not None), None)
