"""The receding horizon: which part of a running mission each replan looks at.

The planner looks at least one horizon ahead, and further where a deadline needs it: over the whole
of any instance that has begun, up to a limit that is still twice a tour of the map. Whatever lies
beyond is assumed to go well, and comes into view with that much notice. The view's end moves in
jumps, so that between them the last plan stays whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.logic.inspect import lookahead, predicates
from trstl_planner.logic.tree import InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.goals import Goal, goals_of
from trstl_planner.synthesis.model.normal_form import Chain, Window, descendants, sight
from trstl_planner.synthesis.model.problem import Problem, braking_steps, top_level
from trstl_planner.synthesis.results import Situation
from trstl_planner.world.agents import DoubleIntegrator

#: The steps that a deadline may stretch the view to, unless the map or the horizon needs more.
_LONGEST_VIEW = 200


class Outlook:
    def __init__(self, mission: Mission, end: int | None) -> None:
        needed, horizon = lookahead(mission.formula, mission.dt), mission.steps(mission.horizon)
        tour = _tour_steps(mission)
        self._mission = mission
        self._end = None if end is None else max(end, needed)
        self._goals = goals_of(mission)
        self._view = _view(self._goals, horizon, tour)
        #: Whether one view holds the whole run.
        self.whole = self._end is not None and self._end <= self._view + horizon
        if not self.whole:
            self._goals = goals_of(
                mission, patience=min(needed, _LONGEST_VIEW) + max(horizon, tour)
            )
            self._view = _view(self._goals, horizon, tour)
        nodes = [goal.node for goal in self._goals]
        self._ahead = max(map(sight, nodes), default=0)
        self._behind = self._view + max((sight(node, forwards=False) for node in nodes), default=0)
        spans = (n.span for n in descendants(*nodes) if isinstance(n, (Window, Chain)))
        forgets = not self.whole and all(span.forwards or span.last is not None for span in spans)
        #: How many rows of history matter. None is all of them.
        self.memory = self._behind + self._ahead + self._view + 2 if forgets else None

    def last(self, step: int) -> int:
        """The last step in view."""
        jump = max(self._view // 2, 1)
        last = (step // jump + 1) * jump + self._view
        if self._end is None:
            return last
        return max(self._end if self.whole else min(last, self._end), step)

    def problem(self, situation: Situation, excused: Mapping[str, int]) -> Problem:
        """With no margin. `excused` gives the step before which a task's instances are given up."""
        mission = self._mission
        history = np.array(situation.history[-(self.memory or len(situation.history)) :], float)
        for name in situation.silent:
            _halt(mission, name, history[-1])
        origin = situation.step + 1 - len(history)
        last = self.last(situation.step) - origin
        size = last + 1 + braking_steps(mission, history[-1], last + 1 - len(history))
        far = last + self._ahead + self._view + 1
        end = far if self._end is None else max(min(self._end - origin, far), last)
        top = size if self._end is None else top_level(mission, self._end, size)
        goals = tuple(self._pending(origin, excused))
        return Problem(
            mission,
            goals,
            history,
            last,
            size,
            end,
            top if self.whole else min(top, self._view),
            margin=0.0,
            running=True,
            silent=situation.silent,
        )

    def _pending(self, origin: int, excused: Mapping[str, int]) -> Iterator[Goal]:
        """The goals, less the instances that are given up or that the kept history cannot judge."""
        oldest = origin + self._behind if origin else 0
        for goal in self._goals:
            first = max(goal.first, oldest, excused.get(goal.task, 0))
            if goal.to_end or first <= goal.last:
                yield replace(goal, first=first).seen_from(origin)


def _halt(mission: Mission, name: str, row: Floats) -> None:
    agent = mission.agents[name]
    if isinstance(agent, DoubleIntegrator):
        row[mission.state_columns(name)][agent.dimensions :] = 0.0


def _view(goals: tuple[Goal, ...], horizon: int, tour: int) -> int:
    wanted = max((goal.first + sight(goal.node) for goal in goals), default=0)
    return max(horizon, 1, min(wanted, max(_LONGEST_VIEW, 2 * tour)))


def _tour_steps(mission: Mission) -> int:
    """A generous guess at how long the slowest robot needs to visit all of its regions."""
    named = [p for p in predicates(mission.formula) if isinstance(p, InRegion)]
    most = 0.0
    for name, agent in mission.agents.items():
        regions = [mission.regions[p.region] for p in named if p.agent == name]
        if not isinstance(agent, DoubleIntegrator) or not regions:
            continue
        d = agent.dimensions
        pieces = [p for shape in (*regions, *mission.obstacles.values()) for p in shape.cover(d)]
        corners = np.array([agent.start, *(end for p in pieces for end in (p.lower, p.upper))])
        across = float(np.ptp(np.where(np.isfinite(corners), corners, agent.start), axis=0).sum())
        crossing = across / agent.max_speed + 2 * math.sqrt(across / agent.max_accel)
        most = max(most, crossing * len(regions))
    return math.ceil(most / mission.dt)
