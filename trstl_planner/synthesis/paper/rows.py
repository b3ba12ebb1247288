"""The MILP of Rodionova, Lindemann, Morari and Pappas, which maximises temporal robustness at once.

    z_t = 1 ⇒ μ(x_t) ≥ 0          a binary for each inequality and step, by big M
    c_t ≤ (c_{t+1} + 1)·z_t        how long z stays 1
    η⁺_t = c_t − 1

The late side runs the counter forwards. Sync puts it on the whole formula's z, which is built
with and/or rows. Async puts it on each predicate, and takes each max with a binary an operand.

The published model has these rows in both directions, and a second counter for how long z stays 0.
With the formula in negation normal form, and a robustness of at least 0 required, neither changes
the optimum and both slow the solver, so they are left out. `both`, which takes the shorter of the
two runs, is ours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.synthesis.model.forms import Form, Piece, greatest
from trstl_planner.synthesis.model.goals import Goal
from trstl_planner.synthesis.model.motion import Motion
from trstl_planner.synthesis.model.normal_form import Chain, Junction, Literal, Node, Window
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.robustness import instances, spread
from trstl_planner.synthesis.paper.algebra import FALSE, TRUE, Gates, Term

#: A goal, one of its steps, and the level at which that needs no more.
Instance = tuple[Goal, int, int]
#: The value that is so many from the top, of Booleans or of robustness.
Rank = Callable[[int, Sequence[Term]], Term]
#: The robustness of `true`. It is folded out of every min and max, so it never sets an M.
_ENDLESS = Term.of(1e6)


def add_robustness(motion: Motion, gates: Gates, level: Term, caps: Mapping[Goal, Ints]) -> None:
    """Make the formula hold at step 0, with a robustness of at least `level`.

    An instance of a goal that reaches its entry in `caps` limits the level no further.
    """
    problem = motion.problem
    truths = _Truths(motion, gates)
    asked = [
        (goal, step, cap)
        for goal in problem.goals
        for step, cap in enumerate(caps[goal].tolist(), instances(problem, goal)[0])
        if cap >= 0
    ]
    if problem.mission.objective.kind == "async":
        # The outermost min needs no binaries: to be at most the min is to be at most each operand.
        for value in _async(problem, gates, truths, asked):
            gates.require(value - 1 - level)
    else:
        gates.require(_sync(problem, gates, truths, asked) - 1 - level)


def _sync(problem: Problem, gates: Gates, truths: _Truths, asked: Sequence[Instance]) -> Term:
    formula = _Recursion(problem, gates.holds, truths.at, FALSE, TRUE)

    def holds(shift: int) -> Term:
        parts = [
            formula.at(goal.node, step + shift)
            for goal, step, cap in asked
            if abs(shift) <= cap
            and step + shift <= (goal.steps(problem.end)[1] if goal.to_end else problem.end)
        ]
        return gates.holds(len(parts), parts)

    # Further back than this, the formula sees only the first sample.
    constant = problem.earliest - max((step for _, step, _ in asked), default=0)
    first = -problem.max_level if problem.running else max(constant, -problem.max_level)
    return _Runs(problem, gates, holds, first, problem.max_level).at(0)


def _async(
    problem: Problem, gates: Gates, truths: _Truths, asked: Sequence[Instance]
) -> Iterator[Term]:
    runs = {
        literal: _Runs(problem, gates, partial(truths.at, literal), 0, problem.end)
        for literal in problem.forms
    }
    formula = _Recursion(problem, gates.ranked, lambda lit, t: runs[lit].at(t), FALSE, _ENDLESS)
    for goal, step, cap in asked:
        value = formula.at(goal.node, step)
        if cap < problem.max_level:
            reached = gates.integer()
            gates.require_if(reached, value - (cap + 1))
            value += reached * (problem.max_level - cap)
        yield value


class _Truths:
    """Each literal's z at each step: the and/or of a binary for each of its inequalities."""

    def __init__(self, motion: Motion, gates: Gates) -> None:
        self._motion, self._gates = motion, gates
        self._literals: dict[tuple[Literal, int], Term] = {}
        self._rows: dict[tuple[bytes, bytes, float], Term] = {}

    def at(self, literal: Literal, step: int) -> Term:
        problem, step = self._motion.problem, max(step, 0)
        if step > problem.last:
            return Term.of(step <= problem.end)
        if problem.certain[literal][step] or not problem.possible[literal][step]:
            return Term.of(bool(problem.certain[literal][step]))
        if (literal, step) not in self._literals:
            self._literals[literal, step] = self._form(problem.forms[literal], step)
        return self._literals[literal, step]

    def _form(self, form: Form, step: int) -> Term:
        box = tuple(ends[step, form.columns] for ends in self._motion.problem.bounds)
        variables, gates = self._motion.variables[step, form.columns], self._gates

        def inside(piece: Piece) -> Term:
            if not piece.meets(box[0][None], box[1][None])[0]:
                return FALSE
            pairs = zip(piece.weights, piece.limits.tolist(), strict=True)
            rows = [self._row(variables, weights, limit, *box) for weights, limit in pairs]
            return gates.holds(len(rows), rows)

        clauses = [gates.holds(1, [inside(piece) for piece in clause]) for clause in form.clauses]
        return gates.holds(len(clauses), clauses)

    def _row(
        self, variables: Ints, weights: Floats, limit: float, lower: Floats, upper: Floats
    ) -> Term:
        """z = 1 gives weights · x ≤ limit."""
        if greatest(weights, lower, upper) <= limit:
            return TRUE
        key = (variables.tobytes(), weights.tobytes(), limit)
        if key not in self._rows:
            z = self._rows[key] = self._gates.integer()
            switch = np.array([z.variable])
            self._motion.add_switched(variables[None], weights, np.array(limit), switch)
        return self._rows[key]


class _Runs:
    """The counter of a Boolean that ends at step `last`, and is constant up to step `first`."""

    def __init__(
        self, problem: Problem, gates: Gates, z: Callable[[int], Term], first: int, last: int
    ) -> None:
        self._gates, self._z, self._first, self._last = gates, z, first, last
        self._top = problem.max_level
        before, after = spread(problem, 1)
        #: For each way that is counted, the counter at each step, from the far end.
        self._counters: dict[int, list[Term]] = {way: [] for way in (-before, after) if way}

    def at(self, step: int) -> Term:
        if step > self._last:
            return FALSE
        sides = [self._count(way, step) for way in self._counters]
        return self._gates.ranked(len(sides), sides)

    def _count(self, way: int, step: int) -> Term:
        counters = self._counters[way]
        end = self._last if way > 0 else self._first
        while len(counters) <= max((end - step) * way, 0):
            z = self._z(end - way * len(counters))
            # After the end nothing is counted. Before the start, the first sample is held for ever.
            start = Term.of(0 if way > 0 else max(self._top + end, 0))
            counters.append(self._gates.counted(counters[-1] if counters else start, z))
        return counters[max((end - step) * way, 0)]


class _Recursion:
    """The formula's operators as min and max, over Booleans or over robustness."""

    def __init__(
        self,
        problem: Problem,
        rank: Rank,
        leaf: Callable[[Literal, int], Term],
        bottom: Term,
        top: Term,
    ) -> None:
        self._problem, self._rank, self._leaf = problem, rank, leaf
        self._bottom, self._top = bottom, top
        self._known: dict[tuple[Node, int], Term] = {}

    def at(self, node: Node, step: int) -> Term:
        key = (node, max(step, self._problem.earliest))
        if key not in self._known:
            self._known[key] = self._build(*key)
        return self._known[key]

    def _build(self, node: Node, step: int) -> Term:
        if isinstance(node, Literal):
            return self._leaf(node, step)
        if isinstance(node, Junction):
            return self._ranked(node.count, [self.at(operand, step) for operand in node.operands])
        low, high = node.span.at(step, self._problem.earliest, self._problem.end)
        if isinstance(node, Window):
            return self._joined(
                node.every, [self.at(node.operand, t) for t in range(low, high + 1)]
            )
        return self._chain(node, step, low, high)

    def _chain(self, node: Chain, step: int, low: int, high: int) -> Term:
        """`until` or `since`. Their duals swap min and max."""
        way = 1 if node.span.forwards else -1
        so_far, options = self._joined(not node.every, []), []
        for t in range(step, (high if way > 0 else low) + way, way):
            if t != step:
                so_far = self._joined(not node.every, [so_far, self.at(node.left, t - way)])
            if low <= t <= high:
                options.append(self._joined(not node.every, [so_far, self.at(node.right, t)]))
        return self._joined(node.every, options)

    def _joined(self, every: bool, terms: Sequence[Term]) -> Term:
        return self._ranked(len(terms) if every else 1, terms)

    def _ranked(self, rank: int, terms: Sequence[Term]) -> Term:
        if 0 < rank <= len(terms):
            return self._rank(rank, terms)
        return self._top if rank <= 0 else self._bottom
