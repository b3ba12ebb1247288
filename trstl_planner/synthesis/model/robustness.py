"""The level that the goals reach, given where each literal holds.

A *level* r is "satisfied, with a robustness of at least r steps", and −1 is "violated". Given
where the literals hold on a trajectory, this is its level. Given where they can hold, it bounds
every trajectory's level without a solver.
"""

from collections.abc import Mapping

import numpy as np

from trstl_planner.arrays import Bools, Ints
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.holdup_levels import HoldupLevels
from trstl_planner.synthesis.model.normal_form import (
    Chain,
    Junction,
    Literal,
    Node,
    Span,
    Window,
    agents_of,
)
from trstl_planner.synthesis.model.problem import Problem

VIOLATED = -1
_ENDLESS = 1 << 40


def spread(problem: Problem, level: int) -> tuple[int, int]:
    """How many steps before and after its own step something must hold, at a level."""
    shift = problem.mission.objective.shift
    return 0 if shift == "early" else level, 0 if shift == "late" else level


def instances(problem: Problem, goal: Goal) -> tuple[int, int]:
    """The goal's first and last step, leaving out those that start beyond the plan."""
    first, last = goal.steps(problem.end)
    return first, min(last, problem.last)


def _is_place(node: Node) -> bool:
    return isinstance(node, Literal) and node.at_rest is None and len(agents_of(node)) == 1


class Levels:
    """Arrays run from `problem.earliest` to `problem.end`."""

    def __init__(self, problem: Problem, truths: Mapping[Literal, Bools]) -> None:
        self._problem = problem
        self._truths = truths
        self._offset = -problem.earliest
        self._length = self._offset + problem.end + 1
        self._sync = not problem.mission.objective.is_per_robot
        self._known: dict[Node, Ints] = {}
        is_holdup = problem.mission.objective.kind == "holdup"
        self._holdups = HoldupLevels(problem, truths) if is_holdup else None

    def of_instances(self, goal: Goal) -> Ints:
        """The level of each instance, at most `problem.max_level`."""
        first, last = instances(self._problem, goal)
        # For a literal of one robot's position, a hold-up is the same as being late.
        if self._holdups and not _is_place(goal.node):
            return self._holdups.of(goal.node, first, last)
        levels = self._of(goal.node)
        if self._sync:
            holds = levels >= 0
            if goal.to_end:
                holds[self._offset + goal.steps(self._problem.end)[1] + 1 :] = True
            levels = self._runs(holds, beyond=_ENDLESS)
        own = levels[self._offset + first : self._offset + max(first, last + 1)]
        return np.minimum(own, self._problem.max_level)

    def _of(self, node: Node) -> Ints:
        if node not in self._known:
            self._known[node] = self._compute(node)
        return self._known[node]

    def _compute(self, node: Node) -> Ints:
        if isinstance(node, Literal):
            truth = self._truths[node]
            holds = np.ones(self._length, dtype=bool)
            holds[: self._offset] = truth[0]
            holds[self._offset : self._offset + len(truth)] = truth
            return np.where(holds, _ENDLESS, VIOLATED) if self._sync else self._runs(holds, 0)
        if isinstance(node, Junction):
            if not 0 < node.count <= len(node.operands):
                return np.full(self._length, _ENDLESS if node.count <= 0 else VIOLATED)
            return np.sort([self._of(operand) for operand in node.operands], axis=0)[-node.count]
        # "At every step" is the dual of "at some step" under x → −x.
        sign = -1 if node.every else 1
        if isinstance(node, Window):
            best = self._some(node.span, None, sign * self._of(node.operand))
        else:
            assert isinstance(node, Chain)
            best = self._some(node.span, sign * self._of(node.left), sign * self._of(node.right))
        return np.maximum(sign * best, VIOLATED)

    def _runs(self, holds: Bools, beyond: int) -> Ints:
        """How far each sample's truth extends. The first sample is held for ever."""
        steps = np.arange(len(holds))
        back = steps - np.maximum.accumulate(np.where(holds, -_ENDLESS, steps)) - 1
        stops = np.where(holds, len(holds) + beyond, steps)
        ahead = np.minimum.accumulate(stops[::-1])[::-1] - steps - 1
        before, after = spread(self._problem, 1)
        return np.minimum(back, ahead) if before and after else back if before else ahead

    def _some(self, span: Span, left: Ints | None, right: Ints) -> Ints:
        """max over t′ in the span of min(right at t′, left from t up to t′), by doubling."""
        count = self._length
        if span.forwards and span.last is None:
            right = np.where(np.arange(count) < count - span.reserve, right, -_ENDLESS)
        way = np.full(count, _ENDLESS) if left is None else left

        def moved(values: Ints, by: int) -> Ints:
            steps = np.arange(count) + (by if span.forwards else -by)
            return values.take(steps, mode="clip")

        def sweep(width: int) -> tuple[Ints, Ints]:
            """The best arrival within `width` steps, and the worst of `left` over them."""
            best, worst, covered = right, way, 1
            while covered < width:
                by = min(covered, width - covered)
                # The two blocks may overlap, so the way to the second is found apart.
                approach = worst if by == covered or left is None else sweep(by)[1]
                best = np.maximum(best, np.minimum(approach, moved(best, by)))
                worst = np.minimum(worst, moved(worst, by))
                covered += by
            return best, worst

        width = count if span.last is None else min(span.last - span.first + 1, count)
        best = moved(sweep(width)[0], span.first)
        return np.minimum(best, sweep(span.first)[1]) if span.first and left is not None else best
