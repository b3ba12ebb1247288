"""Seeded random formulas and traces. `rng` is a `random.Random`."""

import math

import numpy as np

from trstl_planner.logic import tree
from trstl_planner.logic.parser import parse
from trstl_planner.traces.trace import Trace

BOOLEAN = (tree.Not, tree.And, tree.Or, tree.Implies, tree.Iff)
FUTURE = (tree.Always, tree.Eventually, tree.Until, tree.Unless, tree.Next)
PAST = (tree.Historically, tree.Once, tree.Since)
EVERY = BOOLEAN + FUTURE + PAST
ATOMS = tuple(
    map(parse, ["x >= 0", "y > 0", "x + y <= 1", "-1 < x <= 1", "abs(y) >= 2", "x == y", "y != 1"])
)


def random_interval(rng, dt=1.0, widest=3, endless=0.2):
    """An interval that holds a sample. `endless` is the chance that it has no end."""
    low = rng.choice([0, rng.randint(0, widest)])
    if rng.random() < endless:
        return tree.Interval(low * dt, math.inf, rng.random() < 0.15)
    width = rng.randint(0, widest)
    opened = [width > 1 and rng.random() < 0.15 for _ in range(2)]
    return tree.Interval(low * dt, (low + width) * dt, *opened)


def random_formula(rng, depth=3, atoms=ATOMS, operators=EVERY, **intervals):
    """A tree of the given operator classes over the atoms. See `random_interval` for the rest."""
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(atoms)

    def below():
        return random_formula(rng, depth - 1, atoms, operators, **intervals)

    kind = rng.choice(operators)
    if kind in (tree.Not, tree.Next):
        return kind(below())
    if kind in (tree.And, tree.Or):
        return kind((below(), below()))
    if kind in (tree.Implies, tree.Iff):
        return kind(below(), below())
    interval = random_interval(rng, **intervals)
    if kind in (tree.Until, tree.Unless, tree.Since):
        return kind(interval, below(), below())
    return kind(interval, below())


def random_trace(rng, length, names=("x", "y"), dt=1.0, change=0.35):
    """Small whole numbers that stay put for a while, so that runs and exact ties are common."""
    signals = {}
    for name in names:
        values = [rng.randint(-2, 2)]
        while len(values) < length:
            values.append(rng.randint(-2, 2) if rng.random() < change else values[-1])
        signals[name] = values
    return trace_of(dt, **signals)


def trace_of(dt=1.0, **signals):
    """Evenly spaced samples. In a name, `_` stands for the dot of `agent.x`."""
    rows = np.array(list(signals.values()), dtype=float).T
    return Trace.from_rows([name.replace("_", ".") for name in signals], rows, dt)
