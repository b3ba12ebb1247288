"""The receding horizon: which part of a running mission each replan looks at.

The planner looks at least one horizon ahead, and further where a deadline needs it: over the whole
of any instance that has begun, up to a limit that is still twice a tour of the map. Whatever lies
beyond is assumed to go well, and comes into view with that much notice. The view's end moves in
jumps, so that between them the last plan stays whole.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.bounds.travel import Travel
from trstl_planner.synthesis.length import MOST_VALUES
from trstl_planner.synthesis.model.goals import Goal, goals_of
from trstl_planner.synthesis.model.normal_form import has_endless, sight
from trstl_planner.synthesis.model.problem import Problem, braking_steps, endless_level, level_cap
from trstl_planner.synthesis.model.split import agents_of
from trstl_planner.synthesis.results import ReplanRequest
from trstl_planner.world.agents import DoubleIntegrator

#: The steps that a deadline may stretch the view to, unless the map or the horizon needs more.
_LONGEST_VIEW = 200
#: What takes more steps than this to reach is taken to be out of reach.
_LONGEST_TRIP = 5000


class PredictionHorizon:
    def __init__(self, mission: Mission, end: int | None) -> None:
        needed, horizon = lookahead(mission.formula, mission.dt), mission.steps(mission.horizon)
        self._mission = mission
        self._end = None if end is None else max(end, needed)
        short = (
            self._end is not None
            and self._end <= _LONGEST_VIEW
            and not is_open_ended(mission.formula)
        )
        tour = 0 if short else _tour_steps(mission, max(needed, end or 0))
        self._goals = goals_of(mission)
        self._view = _view(self._goals, horizon, tour)
        #: Whether one view holds the whole run.
        self.whole = self._end is not None and self._end <= self._view + horizon
        if not self.whole:
            self._goals = goals_of(mission, min(needed, _LONGEST_VIEW) + max(horizon, tour))
            self._view = _view(self._goals, horizon, tour)
        nodes = [goal.node for goal in self._goals]
        self._ahead = max(map(sight, nodes), default=0)
        self._behind = self._view + max((sight(node, forwards=False) for node in nodes), default=0)
        self._recent = self._behind + self._ahead + self._view + 2
        #: The goals whose instances are never done with, as they see to an end of the trace.
        self._lasting = {
            goal
            for goal in self._goals
            if self.whole or any(has_endless([goal.node], way) for way in (True, False))
        }
        #: How many rows of history matter. None is all of them.
        self.memory = None if self._lasting else self._recent

    def last(self, step: int) -> int:
        """The last step in view."""
        jump = max(self._view // 2, 1)
        last = (step // jump + 1) * jump + self._view
        if self._end is None:
            return last
        return max(self._end if self.whole else min(last, self._end), step)

    def problem(self, situation: ReplanRequest, excused: Mapping[str, int]) -> Problem:
        """With no margin. `excused` gives the step before which a task's instances are given up."""
        mission = self._mission
        history = np.array(situation.history[-(self.memory or len(situation.history)) :], float)
        for name in situation.stale:
            _halt(mission, name, history[-1])
        origin = situation.step + 1 - len(history)
        last = self.last(situation.step) - origin
        size = last + 1 + braking_steps(mission, history[-1], last + 1 - len(history))
        far = last + self._ahead + self._view + 1
        end = far if self._end is None else max(min(self._end - origin, far), last)
        goals = tuple(goal.seen_from(origin) for goal in self._pending(situation.step, excused))
        top = endless_level(self._goals, size) if self.whole else self._view
        return Problem(
            mission,
            goals,
            history,
            last,
            size,
            end,
            min(top, level_cap(mission, self._end)),
            margin=0.0,
            running=True,
            stale=situation.stale,
        )

    def _pending(self, step: int, excused: Mapping[str, int]) -> Iterator[Goal]:
        """The goals, less the instances that are given up or were settled long ago."""
        oldest = step + 1 - self._recent + self._behind if step >= self._recent else 0
        for goal in self._goals:
            first = max(
                goal.first, 0 if goal in self._lasting else oldest, excused.get(goal.task, 0)
            )
            if goal.to_end or first <= goal.last:
                yield replace(goal, first=first)


def _halt(mission: Mission, name: str, row: Floats) -> None:
    agent = mission.agents[name]
    if isinstance(agent, DoubleIntegrator):
        row[mission.state_columns(name)][agent.dimensions :] = 0.0


def _view(goals: tuple[Goal, ...], horizon: int, tour: int) -> int:
    wanted = max((goal.first + sight(goal.node) for goal in goals), default=0)
    return max(horizon, 1, min(wanted, max(_LONGEST_VIEW, 2 * tour)))


def _tour_steps(mission: Mission, length: int) -> int:
    """How long the busiest agent needs to bring about each of its literals and come back."""
    steps = min(max(length, _LONGEST_VIEW), _LONGEST_TRIP, MOST_VALUES // len(mission.signals))
    trips: Counter[frozenset[str]] = Counter()
    for literal, soonest in Travel(Problem.whole(mission, steps)).soonest().items():
        trips[agents_of(literal)] += 2 * (soonest or 0)
    return max(trips.values(), default=0)
