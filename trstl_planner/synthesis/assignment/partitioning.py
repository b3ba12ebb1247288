"""The assignment MILP: one tour for each robot, so that every order is in one of them.

    minimise    Σ cost(t) · x(t)          over the tours t, with x(t) binary
    subject to  Σ x(t) ≤ 1                over each robot's tours
                Σ x(t) ≥ 1                over the tours that serve each order

The columns are the tours that the local search has met, and that reach the level asked for. The
MILP combines tours that the search never had at one time. An order that is served twice is then
left out of one tour, which makes that no longer.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trstl_planner.milp.model import Model
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.settings import ASSIGNMENT


@dataclass(frozen=True)
class Column:
    """One robot's tour, in the numbers of `orders.py`."""

    robot: int
    level: int
    cost: float
    orders: tuple[int, ...]
    ways: tuple[int, ...]
    stops: tuple[int, ...]


def cheapest_cover(columns: Sequence[Column], orders: int, budget: Budget) -> list[Column] | None:
    """None if there is no such choice of tours, or none was found in the time."""
    of_robot, of_order = defaultdict(list), defaultdict(list)
    for index, column in enumerate(columns):
        of_robot[column.robot].append(index)
        for order in column.orders:
            of_order[order].append(index)
    if len(of_order) < orders:
        return None
    model = Model()
    model.add_cost(model.add_integers(len(columns)), [column.cost for column in columns])
    for own in of_robot.values():
        model.add_row(own, [1.0] * len(own), upper=1.0)
    for own in of_order.values():
        model.add_row(own, [1.0] * len(own), lower=1.0)
    values = replace(budget, nodes=ASSIGNMENT.milp_nodes).solve(model).values
    return None if values is None else [columns[k] for k in np.flatnonzero(values > 0.5).tolist()]
