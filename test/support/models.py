"""Small models whose answers are known."""

import itertools
import math

import numpy as np

from trstl_planner.milp.model import Model


def mixed_model(seed):
    """A model with every kind of row and bound, and its optimum by enumeration."""
    rng = np.random.default_rng(seed)
    weights, costs = rng.integers(-9, 10, (3, 6)), rng.integers(-9, 10, 6)
    model = Model()
    picks = model.add_integers(6, -1, [1, 1, 0, 2, 1, 0])
    (total,) = model.add_variables(1, -math.inf, math.inf, cost=1 / 3)
    (below,) = model.add_variables(1, -math.inf, -2.5, cost=-1)
    model.add_variables(2, [3, -7], [4, -7])  # In no row.
    model.add_cost(picks, costs)
    model.add_row([*picks, total], [*weights[0], -1], 0.5, 0.5)
    model.add_rows(picks, weights[1:], [-4, -math.inf], [3, 5])
    model.add_row([below], [1])
    model.add_rows([[total]], 0.0, -1, 1)
    points = np.array(list(itertools.product(*(range(-1, n + 1) for n in [1, 1, 0, 2, 1, 0]))))
    sums = points @ weights.T
    allowed = (sums[:, 1] >= -4) & (sums[:, 1] <= 3) & (sums[:, 2] <= 5)
    return model, (points @ costs + (sums[:, 0] - 0.5) / 3)[allowed].min() + 2.5


def market_split(with_slack):
    """Cornuéjols and Dawande's kind of problem, which no solver settles in minutes.

    It is feasible, since a planted point meets it. With slack, every choice is.
    """
    rng = np.random.default_rng(0)
    weights = rng.integers(0, 100, (7, 60))
    targets = weights @ rng.integers(0, 2, 60)
    model = Model()
    picks = model.add_integers(60)
    for row, target in zip(weights, targets, strict=True):
        slack = model.add_variables(2, 0, 1e4 if with_slack else 0, cost=1)
        model.add_row([*picks, *slack], [*row, 1, -1], target, target)
    return model


def worst_miss(model, values):
    """How far the point is from meeting the bounds, the rows and integrality."""
    m = model.matrices()
    sums = [m.weights[a:b] @ values[m.columns[a:b]] for a, b in itertools.pairwise(m.starts)]
    misses = [m.lower - values, values - m.upper, m.row_lower - sums, sums - m.row_upper]
    return np.concatenate([*misses, np.abs(values - np.round(values))[m.integer]]).max()
