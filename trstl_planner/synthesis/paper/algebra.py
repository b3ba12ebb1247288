"""The gates of the paper's encoding: and, or, counters, min and max, as rows of a model.

Every term carries bounds. They give each big M its least size, and fold away whatever they decide.
Only choices are integer variables. A gate bounds its output from above and no more, which is exact
at the optimum: in negation normal form, a larger output never lowers the objective.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from trstl_planner.deadline import check_time
from trstl_planner.milp.model import Model


@dataclass(frozen=True)
class Term:
    """constant + Σ weight·variable, a whole number from `low` to `high`."""

    weights: tuple[tuple[int, float], ...]
    constant: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float) -> Term:
        return cls((), value, value, value)

    def __add__(self, other: Term | float) -> Term:
        return total([self, other if isinstance(other, Term) else Term.of(other)])

    def __mul__(self, factor: float) -> Term:
        if factor == 0:
            return FALSE
        low, high = sorted((self.low * factor, self.high * factor))
        weights = tuple((variable, weight * factor) for variable, weight in self.weights)
        return Term(weights, self.constant * factor, low, high)

    def __sub__(self, other: Term | float) -> Term:
        return self + other * -1

    @property
    def variable(self) -> int:
        """The number of a term that is one variable."""
        ((number, _),) = self.weights
        return number

    @property
    def is_constant(self) -> bool:
        return self.low == self.high


FALSE, TRUE = Term.of(0), Term.of(1)


def total(terms: Sequence[Term]) -> Term:
    weights = tuple(pair for term in terms for pair in term.weights)
    constant = sum(term.constant for term in terms)
    return Term(weights, constant, sum(t.low for t in terms), sum(t.high for t in terms))


class Gates:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[tuple[str, int, tuple[Term, ...]], Term] = {}

    def real(self, low: float, high: float) -> Term:
        return Term(((int(self._model.add_variables(1, low, high)[0]), 1.0),), 0, low, high)

    def integer(self, low: float = 0, high: float = 1) -> Term:
        return Term(((int(self._model.add_integers(1, low, high)[0]), 1.0),), 0, low, high)

    def require(self, term: Term, *, exactly: bool = False) -> None:
        """The row term ≥ 0, or term = 0."""
        check_time()
        if term.low >= 0 and not exactly:
            return
        weights: defaultdict[int, float] = defaultdict(float)
        for variable, weight in term.weights:
            weights[variable] += weight
        upper = -term.constant if exactly else math.inf
        self._model.add_row(list(weights), list(weights.values()), -term.constant, upper)

    def holds(self, count: int, truths: Sequence[Term]) -> Term:
        """Whether at least `count` of the Booleans are 1: `or` for one, and `and` for all."""
        if not 0 < count <= len(truths):
            return Term.of(count <= 0)
        low, high = _range_of(count, truths)
        if low == high:
            return Term.of(low)
        count, open_ = _contenders(count, truths)
        key = ("holds", count, open_)
        if key not in self._known:
            self._known[key] = open_[0] if len(open_) == 1 else self._holds(count, open_)
        return self._known[key]

    def _holds(self, count: int, truths: Sequence[Term]) -> Term:
        z = self.real(0, 1) if count in (1, len(truths)) else self.integer()
        for row in [t - z for t in truths] if count == len(truths) else [total(truths) - z * count]:
            self.require(row)
        return z

    def counted(self, counter: Term, z: Term) -> Term:
        """(counter + 1)·z, for a counter of at least 0."""
        step = counter + 1
        if z.is_constant or step.is_constant:
            return step * z.low if z.is_constant else z * step.low
        product = self.real(0, step.high)
        self.require(z * step.high - product)
        self.require(step - (TRUE - z) * step.low - product)
        return product

    def ranked(self, rank: int, values: Sequence[Term]) -> Term:
        """The value that is `rank`-th from the top: the max for 1, and the min for the last."""
        rank, open_ = _contenders(rank, values)
        key = ("ranked", rank, open_)
        if key not in self._known:
            self._known[key] = open_[0] if len(open_) == 1 else self._ranked(rank, open_)
        return self._known[key]

    def _ranked(self, rank: int, values: Sequence[Term]) -> Term:
        low, high = _range_of(rank, values)
        if low == high:
            return Term.of(low)
        result = self.real(low, high)
        self._require_some(rank, [value - result for value in values])
        return result

    def require_if(self, switch: Term, term: Term) -> None:
        """term ≥ 0 wherever the switch is 1."""
        self.require(term - (TRUE - switch) * min(term.low, 0))

    def _require_some(self, count: int, terms: Sequence[Term]) -> None:
        """At least `count` of the terms are at least 0. Unless that is all, each has a binary."""
        picks = [TRUE if count == len(terms) else self.integer() for _ in terms]
        if count < len(terms):
            self.require(total(picks) - count, exactly=True)
        for term, pick in zip(terms, picks, strict=True):
            self.require_if(pick, term)


def _range_of(rank: int, values: Sequence[Term]) -> tuple[float, float]:
    return sorted(v.low for v in values)[-rank], sorted(v.high for v in values)[-rank]


def _contenders(rank: int, values: Sequence[Term]) -> tuple[int, tuple[Term, ...]]:
    """The same rank among only those values that can be the answer."""
    if rank not in (1, len(values)):
        return rank, tuple(values)
    if rank == 1:
        best = max(values, key=lambda value: (value.low, value.high))
        return 1, tuple(dict.fromkeys(v for v in values if v is best or v.high > best.low))
    worst = min(values, key=lambda value: (value.high, value.low))
    kept = tuple(dict.fromkeys(v for v in values if v is worst or v.low < worst.high))
    return len(kept), kept
