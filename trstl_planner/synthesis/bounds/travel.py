"""Which literal intervals exclude each other, because the trip between them takes too long."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.bounds.grid import grid_for, has_detours
from trstl_planner.synthesis.model.forms import position_columns
from trstl_planner.synthesis.model.graph import LiteralInterval
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import room
from trstl_planner.synthesis.settings import BOUNDS
from trstl_planner.world.agents import DoubleIntegrator

_UNRELATED = -(1 << 20)


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """The fewest steps before each interval can begin: from now, and after each other one."""

    first: Ints
    last: Ints
    #: Intervals of one literal and length are of one kind, and the tables are by kind.
    kind: Ints
    from_now: Ints
    between: Ints

    def conflicts(self, stretch: float) -> tuple[Bools, Bools]:
        """The intervals that come too soon, and the pairs that are too close, with every trip
        `stretch` times as long. At 1 these are facts; above it they leave time to spare.
        """
        steps = np.ceil(self.between * stretch).astype(np.int32)
        first, last = self.first.astype(np.int32), self.last.astype(np.int32)
        onwards = (first - steps[:, self.kind])[self.kind] < last[:, None]
        back = (last + steps.T[:, self.kind])[self.kind] > first[:, None]
        return self.first < self.from_now[self.kind] * stretch, onwards & back


class Travel:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._literals = {literal: index for index, literal in enumerate(problem.forms)}
        width = len(problem.mission.signals)
        self._lower = np.full((len(self._literals), width), -math.inf)
        self._upper = np.full((len(self._literals), width), math.inf)
        for index, form in enumerate(problem.forms.values()):
            self._lower[index, form.columns], self._upper[index, form.columns] = form.box
        apart = np.zeros((len(self._literals),) * 2, dtype=bool)
        for lower, upper in zip(self._lower.T, self._upper.T, strict=True):
            check_time()
            if len(own := np.flatnonzero((lower > -math.inf) | (upper < math.inf))):
                apart[np.ix_(own, own)] |= lower[own, None] > upper[own] + 1e-9
        predicates: dict[object, int] = {}
        same = np.array(
            [predicates.setdefault(lit.predicate, i) for lit, i in self._literals.items()]
        )
        opposite = (same[:, None] == same) & ~np.eye(len(same), dtype=bool)
        self._exclusive = apart | apart.T | opposite
        self._detours: dict[str, Floats] = {}

    def travel_times(self, intervals: Sequence[LiteralInterval]) -> TravelTimes:
        problem = self._problem
        literal = np.array(
            [self._literals[interval.literal] for interval in intervals], dtype=np.int64
        )
        first = np.array([interval.first for interval in intervals], dtype=np.int64) - problem.now
        last = np.array([interval.last for interval in intervals], dtype=np.int64) - problem.now
        keys = literal * BOUNDS.longest_interval + np.minimum(
            last - first, BOUNDS.longest_interval - 1
        )
        kinds, kind = np.unique(keys, return_inverse=True)
        literals, lengths = np.divmod(kinds, BOUNDS.longest_interval)
        between = np.where(self._exclusive[np.ix_(literals, literals)], 1, _UNRELATED)
        from_now = np.zeros(len(kinds), dtype=np.int64)
        for name, agent in problem.mission.double_integrators.items():
            if name in problem.stale:
                continue
            own = np.flatnonzero(self._confines(name)[literals])
            if len(own):
                steps = self._steps(agent, literals[own], lengths[own])
                from_now[own] = np.maximum(from_now[own], steps[-1])
                cells = np.ix_(own, own)
                between[cells] = np.where(
                    between[cells] > 0, np.maximum(between[cells], steps[:-1]), _UNRELATED
                )
        return TravelTimes(first, last, kind, from_now, between)

    def soonest(self) -> dict[Literal, int | None]:
        """The first step at which each literal may hold. None if that is beyond the last."""
        problem = self._problem
        trips = self.travel_times([LiteralInterval(literal, 0, 0) for literal in self._literals])
        found: dict[Literal, int | None] = {}
        for literal, steps in zip(self._literals, trips.from_now[trips.kind].tolist(), strict=True):
            later = np.flatnonzero(problem.possible[literal][problem.now + steps :])
            found[literal] = problem.now + steps + int(later[0]) if len(later) else None
        return found

    def _confines(self, agent: str) -> Bools:
        columns = position_columns(self._problem.mission, agent)
        ends = np.hstack([self._lower[:, columns], self._upper[:, columns]])
        return np.asarray(np.isfinite(ends).any(axis=1))

    def _steps(self, agent: DoubleIntegrator, literals: Ints, lengths: Ints) -> Ints:
        """The fewest steps to each kind of interval from each other, and in the last row from now.

        Arrays here have a column for each axis and direction, and a last one for any direction.
        """
        problem, a = self._problem, agent.max_accel
        dt, columns = problem.mission.dt, position_columns(problem.mission, agent.name)
        place, velocity = np.split(
            problem.history[-1, problem.mission.state_columns(agent.name)], 2
        )
        low, high = room(problem.mission, agent)
        lower = np.maximum(self._lower[np.ix_(literals, columns)], low)
        upper = np.minimum(self._upper[np.ix_(literals, columns)], high)
        fastest = max(agent.max_speed, float(np.abs(velocity).max()))
        # To stay a time T in a box of width w, an agent enters and leaves at most at w/T + aT/2.
        width = np.clip(upper - lower, 0.0, 1e9)
        time = np.minimum(lengths[:, None] * dt, np.sqrt(2 * width / a))
        time = np.maximum(np.round(time / dt) * dt, np.minimum(lengths[:, None], 1) * dt)
        staying = np.where(time > 0, width / np.maximum(time, dt) + a * time / 2, 1e9)
        staying = np.tile(np.minimum(staying, min(fastest, 1e9)), 2)
        near, far = np.hstack([lower, -upper]), np.hstack([upper, -lower])
        walls = np.concatenate([high, -low]), np.concatenate([low, -high])
        # It must also have had room to gain that speed, and have room to lose it.
        entering = np.minimum(staying, np.sqrt(2 * a * np.maximum(walls[0] - near, 0.0)))
        run_up = np.maximum(far - np.minimum(walls[1], np.concatenate([place, -place])), 0.0)
        leaving = np.minimum(staying, np.sqrt(2 * a * run_up + velocity @ velocity))
        far = np.vstack([far, np.concatenate([place, -place])])
        leaving = np.vstack([leaving, np.concatenate([velocity, -velocity])])
        detours = self._detour(agent)[np.ix_(np.append(literals, -1), literals)]
        distance = np.dstack([near[None] - far[:, None], detours])
        top = staying.max(axis=1)
        entering = np.column_stack([entering, top])
        leaving = np.column_stack([leaving, [*top, np.abs(velocity).max()]])
        fewest, most = np.zeros(detours.shape, np.int64), np.full(detours.shape, problem.size + 1)
        while np.any(fewest < most):
            middle = (fewest + most) // 2
            covered = _furthest(
                leaving[:, None], entering[None], a, fastest, middle[..., None] * dt
            )
            enough = np.all((covered >= distance - 1e-7) | (distance <= 0), axis=-1)
            fewest, most = (
                np.where(enough | (fewest == most), fewest, middle + 1),
                np.where(enough, middle, most),
            )
        return np.asarray(fewest)

    def _detour(self, agent: DoubleIntegrator) -> Floats:
        """The way round the obstacles to each literal's box: from each other, and last from now."""
        mission, count = self._problem.mission, len(self._literals)
        if agent.name not in self._detours:
            table = self._detours[agent.name] = np.zeros((count + 1, count))
            columns = position_columns(mission, agent.name)
            if has_detours(mission, agent):
                grid, here = grid_for(mission, agent), self._problem.history[-1, columns]
                own = np.flatnonzero(self._confines(agent.name)).tolist()
                cells = {
                    i: grid.touching(self._lower[i, columns], self._upper[i, columns]) for i in own
                }
                for source, start in {**cells, -1: grid.touching(here, here)}.items():
                    table[source, own] = [grid.distance(cells[i], start) for i in own]
        return self._detours[agent.name]


def _furthest(leaving: Floats, entering: Floats, a: float, fastest: float, time: Floats) -> Floats:
    """The longest way in a time, with at most these speeds at its start and at its end."""
    start, stop = np.minimum(leaving, entering + a * time), np.minimum(entering, leaving + a * time)
    peak = np.minimum(fastest, (start + stop + a * time) / 2)
    return np.asarray(peak * time - ((peak - start) ** 2 + (peak - stop) ** 2) / (2 * a))
