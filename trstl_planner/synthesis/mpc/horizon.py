"""The prediction horizon: which part of a running mission each replan looks at.

It is at least the mission's `horizon`, and extends to cover the deadline of any task that has
begun, up to a limit that is at least twice a tour of the tasks. A deadline beyond that is assumed
to be met until it comes within the horizon. The horizon's end moves in jumps, so that between
jumps the last plan is still a whole plan.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.logic.inspect import is_open_ended, lookahead
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.bounds.travel import Travel
from trstl_planner.synthesis.length import MOST_VALUES
from trstl_planner.synthesis.model.goals import Goal, goals_of
from trstl_planner.synthesis.model.normal_form import has_endless, horizon_of
from trstl_planner.synthesis.model.problem import (
    Problem,
    braking_headway,
    braking_steps,
    infinite_level_of,
    level_cap,
)
from trstl_planner.synthesis.model.split import agents_of
from trstl_planner.synthesis.results import ReplanRequest
from trstl_planner.synthesis.settings import MPC


class PredictionHorizon:
    def __init__(self, mission: Mission, end: int | None) -> None:
        needed, horizon = lookahead(mission.formula, mission.dt), mission.steps(mission.horizon)
        self._mission = mission
        agents = mission.agents.values()
        is_crowded = len(agents) > 1 and any(agent.radius > 0 for agent in agents)
        self.headway = braking_headway(mission) if is_crowded else 0
        self._end = None if end is None else max(end, needed)
        short = (
            self._end is not None
            and self._end <= MPC.longest_horizon
            and not is_open_ended(mission.formula)
        )
        tour = 0 if short else _tour_steps(mission, max(needed, end or 0))
        self._goals = goals_of(mission)
        self._steps = _steps(self._goals, horizon, tour)
        #: Whether one horizon holds the whole run.
        self.whole = self._end is not None and self._end <= self._steps + horizon
        if not self.whole:
            self._goals = goals_of(mission, min(needed, MPC.longest_horizon) + max(horizon, tour))
            self._steps = _steps(self._goals, horizon, tour)
        nodes = [goal.node for goal in self._goals]
        self._ahead = max(map(horizon_of, nodes), default=0)
        self._behind = self._steps + max(
            (horizon_of(node, forwards=False) for node in nodes), default=0
        )
        self._recent = self._behind + self._ahead + self._steps + 2
        #: The goals whose instances are never done with, as they see to an end of the trace.
        self._lasting = {
            goal
            for goal in self._goals
            if self.whole or any(has_endless([goal.node], way) for way in (True, False))
        }
        #: How many rows of history matter. None is all of them.
        self.memory = None if self._lasting else self._recent

    def last(self, step: int) -> int:
        """The last step in the horizon."""
        jump = max(self._steps // 2, 1)
        last = (step // jump + 1) * jump + self._steps
        if self._end is None:
            return last
        return max(self._end if self.whole else min(last, self._end), step)

    def problem(self, request: ReplanRequest, dropped: Mapping[str, int]) -> Problem:
        """With no margin. `dropped` gives the step before which a task's instances are given up."""
        mission = self._mission
        history = np.array(request.history[-(self.memory or len(request.history)) :], float)
        for name in request.stale:
            states = history[-1, mission.state_columns(name)]
            states[:] = mission.agents[name].standing(states)
        origin = request.step + 1 - len(history)
        last = self.last(request.step) - origin
        size = last + 1 + braking_steps(mission, history[-1], last + 1 - len(history))
        far = last + self._ahead + self._steps + 1
        end = far if self._end is None else max(min(self._end - origin, far), last)
        goals = tuple(goal.seen_from(origin) for goal in self._pending(request, dropped))
        top = infinite_level_of(self._goals, size) if self.whole else self._steps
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
            stale=request.stale,
            headings=request.headings,
            forecast_times=request.forecast_times,
            others=request.others,
            stop_delay=request.stop_delay,
        )

    def _pending(self, request: ReplanRequest, dropped: Mapping[str, int]) -> Iterator[Goal]:
        """The goals, less the instances that are given up or were decided long ago.

        A new job can make the memory longer than the history that was kept.
        """
        step, kept = request.step, request.step + 1 - len(request.history)
        oldest = step + 1 - self._recent + self._behind if step >= self._recent else 0
        for goal in self._goals:
            first = max(
                goal.first, kept, 0 if goal in self._lasting else oldest, dropped.get(goal.task, 0)
            )
            if goal.to_end or first <= goal.last:
                yield replace(goal, first=first)


def _steps(goals: tuple[Goal, ...], horizon: int, tour: int) -> int:
    wanted = max((goal.first + horizon_of(goal.node) for goal in goals), default=0)
    return max(horizon, 1, min(wanted, max(MPC.longest_horizon, 2 * tour)))


def _tour_steps(mission: Mission, length: int) -> int:
    """How long the busiest agent needs to bring about each of its literals and come back."""
    steps = min(
        max(length, MPC.longest_horizon), MPC.longest_trip, MOST_VALUES // len(mission.signals)
    )
    trips: Counter[frozenset[str]] = Counter()
    for literal, soonest in Travel(Problem.whole(mission, steps)).soonest().items():
        trips[agents_of(literal)] += 2 * (soonest or 0)
    return max(trips.values(), default=0)
