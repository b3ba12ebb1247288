"""The immutable formula tree. It keeps the user's operators; interpreters live elsewhere."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

#: How far, in steps, a bound may lie from a sample and still mean that sample (0.3 / 0.1 < 3).
STEP_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Interval:
    """A span of time in seconds. The default, with no end, means "from now on"."""

    low: float = 0.0
    high: float = math.inf
    low_open: bool = False
    high_open: bool = False

    def steps(self, dt: float) -> tuple[int, int | None]:
        """The first and last sample inside; None for no end. Last is below first if it is empty."""
        low = self.low / dt
        first = (
            math.floor(low + STEP_TOLERANCE) + 1
            if self.low_open
            else math.ceil(low - STEP_TOLERANCE)
        )
        if math.isinf(self.high):
            return first, None
        high = self.high / dt
        if self.high_open:
            return first, math.ceil(high - STEP_TOLERANCE) - 1
        return first, math.floor(high + STEP_TOLERANCE)


@dataclass(frozen=True)
class Release(Interval):
    """The one instant from which a task counts. Between two samples, it means the later one."""

    def steps(self, dt: float) -> tuple[int, int | None]:
        first, _ = super().steps(dt)
        return first, first


@dataclass(frozen=True)
class Expression:
    """constant + Σ weight·signal + Σ weight·abs(expression)."""

    terms: tuple[tuple[str, float], ...] = ()
    constant: float = 0.0
    absolutes: tuple[tuple[Expression, float], ...] = ()


@dataclass(frozen=True)
class Relation:
    """`expression operator 0`. The parser turns `<` and `<=` round."""

    expression: Expression
    operator: Literal[">=", ">", "==", "!="]


@dataclass(frozen=True)
class Comparison:
    """One predicate that holds where all its relations do: `0 < x <= 3` has two."""

    relations: tuple[Relation, ...]
    text: str = field(default="", compare=False)


@dataclass(frozen=True)
class InRegion:
    """The agent's centre is in the closed region. One predicate, whatever the region's shape."""

    agent: str
    region: str


@dataclass(frozen=True)
class Constant:
    value: bool


@dataclass(frozen=True)
class Not:
    operand: Formula


@dataclass(frozen=True)
class And:
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class Or:
    operands: tuple[Formula, ...]


@dataclass(frozen=True)
class AtLeast:
    """A team: `any` has count 1 and `all` counts every member. Each member is its own predicate."""

    count: int
    operands: tuple[InRegion, ...]
    #: The agents and groups that were named, if there was a group among them.
    written: tuple[str, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class UnexpandedTeam(AtLeast):
    """A team as it was parsed, with no operands yet. `substitution.expanded` replaces it."""

    agents: tuple[str, ...] = ()
    region: str = ""


@dataclass(frozen=True)
class Quantifier:
    """`exists` or `forall`: an operand for each member of a group, and what the user wrote."""

    operands: tuple[Formula, ...]
    members: tuple[str, ...]
    variable: str = field(compare=False)
    group: str = field(compare=False)
    #: The operand as it was parsed. `substitution.written_body` gives it with its names.
    body: Formula = field(compare=False)
    #: The agent for the placeholder of each quantifier around this one.
    agents: Mapping[str, str] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Exists(Quantifier, Or):
    """An `or` over a group, and that is all that an interpreter needs to know."""


@dataclass(frozen=True)
class Forall(Quantifier, And):
    """An `and` over a group."""


@dataclass(frozen=True)
class Implies:
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Iff:
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Next:
    """The operand holds one sample later."""

    operand: Formula


@dataclass(frozen=True)
class Always:
    interval: Interval
    operand: Formula


@dataclass(frozen=True)
class Eventually:
    interval: Interval
    operand: Formula


@dataclass(frozen=True)
class Historically:
    """The operand held at every time in t − interval."""

    interval: Interval
    operand: Formula


@dataclass(frozen=True)
class Once:
    """The operand held at some time in t − interval."""

    interval: Interval
    operand: Formula


@dataclass(frozen=True)
class Until:
    """`right` holds at some t′ in t + interval, and `left` on [t, t′)."""

    interval: Interval
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Unless:
    """Weak until: `left until right`, or `left` always from t to the interval's end."""

    interval: Interval
    left: Formula
    right: Formula


@dataclass(frozen=True)
class Since:
    """`right` held at some t′ in t − interval, and `left` on (t′, t]."""

    interval: Interval
    left: Formula
    right: Formula


Predicate = Comparison | InRegion
Formula = (
    Predicate
    | Constant
    | Not
    | And
    | Or
    | AtLeast
    | Implies
    | Iff
    | Next
    | Always
    | Eventually
    | Historically
    | Once
    | Until
    | Unless
    | Since
)


def released_at(seconds: float, formula: Formula) -> Formula:
    """What must hold at time 0 for the formula to hold at its release."""
    return Always(Release(seconds, seconds), formula) if seconds else formula
