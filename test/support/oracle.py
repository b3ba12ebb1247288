"""The discrete-time semantics, slowly and by definition. Times and results are in steps.

It shares nothing with the monitor but the formula tree and the shapes.
"""

import math
import operator
from functools import cache

import numpy as np

from trstl_planner.logic import tree
from trstl_planner.logic.inspect import FUTURE, PAST, children, lookahead, walk

OPERATORS = {">=": operator.ge, ">": operator.gt, "==": operator.eq, "!=": operator.ne}


class Oracle:
    """One formula on one trace. With after="open", samples beyond the end are unknown (0)."""

    def __init__(self, formula, trace, regions=None, dt=1.0, before="hold", after="cut"):
        self.formula, self.trace, self.regions, self.dt = formula, trace, regions, dt
        self.before, self.after = before, after
        self.last = len(trace) - 1
        windows = [f.interval.steps(dt) for f in walk(formula) if isinstance(f, FUTURE + PAST)]
        self.span = lookahead(formula, dt) + sum(last or first for first, last in windows) + 1
        #: No finite robustness is this long, so a run that is counts as endless.
        self.endless = self.last + self.span + 2
        self.value = cache(self._value)

    def exists(self, t=0):
        return self.after != "cut" or t <= self.last - lookahead(self.formula, self.dt)

    def satisfied(self, t=0):
        value = self.value(self.formula, "truth", t)
        return None if value == 0 else value > 0

    def measure(self, kind, side=None, t=0):
        if kind == "spatial":
            return self.value(self.formula, "spatial", t)
        if kind == "sync":
            return self._run(self.formula, side, t)
        value = self.value(self.formula, side, t)
        return value * math.inf if abs(value) >= self.endless + max(-t, 0) else value

    def _run(self, formula, side, t):
        if side == "both":
            return min(self._run(formula, "early", t), self._run(formula, "late", t), key=abs)
        step, sign = (
            (1 if side == "early" else -1),
            math.copysign(1, self.value(formula, "truth", t)),
        )
        u = t + step
        while abs(u - t) <= self.endless + abs(t):
            too_late = self.after == "cut" and u > self.last - lookahead(formula, self.dt)
            if (
                too_late
                or (self.before == "cut" and u < 0)
                or sign * self.value(formula, "truth", u) < 0
            ):
                return sign * (abs(u - t) - 1)
            u += step
        return sign * math.inf

    def _value(self, f, what, t):
        def of(child, u=t):
            return self.value(child, what, u)

        if isinstance(f, tree.Predicate):
            return self._predicate(f, what, t)
        if isinstance(f, tree.Constant):
            return math.inf if f.value else -math.inf
        if isinstance(f, tree.Not):
            return -of(f.operand)
        if isinstance(f, tree.And):
            return min(map(of, f.operands))
        if isinstance(f, tree.Or):
            return max(map(of, f.operands))
        if isinstance(f, tree.AtLeast):
            return sorted(map(of, f.operands))[-f.count]
        if isinstance(f, tree.Implies):
            return max(-of(f.left), of(f.right))
        if isinstance(f, tree.Iff):
            return min(max(-of(f.left), of(f.right)), max(of(f.left), -of(f.right)))
        if isinstance(f, tree.Next):
            return of(f.operand, t + 1)
        first, times = self._times(f, what, t)
        if isinstance(f, (tree.Always, tree.Historically)):
            return min((of(f.operand, u) for u in times[first:]), default=math.inf)
        if isinstance(f, (tree.Eventually, tree.Once)):
            return max((of(f.operand, u) for u in times[first:]), default=-math.inf)
        best, so_far = -math.inf, math.inf
        for k, u in enumerate(times):
            if k >= first:
                best = max(best, min(so_far, of(f.right, u)))
            so_far = min(so_far, of(f.left, u))
        return max(best, so_far) if isinstance(f, tree.Unless) else best

    def _times(self, f, what, t):
        """The window's first offset, and the times from t to the window's far end."""
        first, last = f.interval.steps(self.dt)
        far = self.span + (0 if what in ("truth", "spatial") else self.endless)
        if isinstance(f, PAST):
            end = min(t - first, -far) if last is None else t - last
            return first, range(t, (max(end, 0) if self.before == "cut" else end) - 1, -1)
        if last is not None:
            return first, range(t, t + last + 1)
        if self.after == "cut":
            return first, range(t, self.last + 1 - max(lookahead(c, self.dt) for c in children(f)))
        return first, range(t, max(t + first, self.last + far) + 1)

    def _predicate(self, f, what, t):
        if what not in ("truth", "spatial"):
            return self._run(f, what, t)
        if self.after == "open" and t > self.last:
            return 0
        row = {name: v[min(max(t, 0), self.last)] for name, v in self.trace.signals.items()}
        if isinstance(f, tree.InRegion):
            point = np.array([[row[n] for axis in "xyz" if (n := f"{f.agent}.{axis}") in row]])
            shape = self.regions[f.region]
            holds, margin = shape.contains(point)[0], shape.signed_distance(point)[0]
        else:
            sides = [(r.operator, _number(r.expression, row)) for r in f.relations]
            holds = all(OPERATORS[op](v, 0) for op, v in sides)
            margin = min({"==": -abs(v), "!=": abs(v)}.get(op, v) for op, v in sides)
        return margin if what == "spatial" else 1 if holds else -1


def _number(expression, row):
    linear = sum(weight * row[name] for name, weight in expression.terms)
    absolute = sum(weight * abs(_number(inner, row)) for inner, weight in expression.absolutes)
    return linear + absolute + expression.constant
