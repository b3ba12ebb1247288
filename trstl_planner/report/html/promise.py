"""The graph behind the closed loop's promise, for `assets/judge/promise.js`. Times are in steps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.executive.loop import default_loop
from trstl_planner.monitor.closed_loop.chains import Graph
from trstl_planner.report.html import packing
from trstl_planner.report.subject import Subject

#: Steps. The costs of waits are rounded to this.
_COST_UNIT = 1e-6


def promise_data(subject: Subject) -> tuple[dict[str, Any], list[Any]] | None:
    """For a subject that has a promise: its figures and deadlines, and its precedences. None if
    those are too many."""
    mission, trace, verdict, made = (
        subject.mission, subject.trace, subject.verdict, subject.guarantee
    )  # fmt: skip
    assert mission and trace and verdict and made and made.closed_loop
    mission = replace(mission, objective=subject.objective, tasks=subject.tasks)
    loop = default_loop(mission, trace)
    assert not isinstance(loop, str)
    graph, budget, dt = Graph(mission, trace, verdict, loop), made.closed_loop, mission.dt
    if (waits := graph.all_waits()) is None:
        return None
    # The mission's agents are the first owners, so a row of the graph is an owner's index.
    owners, tasks = subject.owner_indices, {name: i for i, name in enumerate(subject.tasks)}
    deadlines: list[list[tuple[int, int, float]]] = [[] for _ in tasks]
    for one in graph.deadlines:
        deadlines[tasks[one.task]].append((owners[one.robot], one.sample, one.slack / dt))
    figures = {"total": budget.total, "each": budget.each}
    data = {
        "perStop": budget.per_stop / dt,
        "figures": {key: s / dt if math.isfinite(s) else None for key, s in figures.items()},
        "chains": {
            key: [owners[link.robot] for link in chain.links] for key, chain in made.chains.items()
        },
        "deadlines": deadlines,
    }
    return data, _precedences(*waits, graph.losses, dt)


def _precedences(waits: Ints, costs: Floats, losses: Floats, dt: float) -> list[Any]:
    """The graph's waits, and the time that each has to spare. A robot that loses or gains time by
    itself follows its own step before."""
    robots, steps = np.nonzero(losses)
    table = np.hstack([waits, [robots, robots, steps - 1, steps]])
    costs = np.append(costs, np.zeros(len(robots))) + losses[table[1], table[3]]
    by_pair = np.lexsort(table[[3, 1, 0]])
    table, costs = table[:, by_pair], costs[by_pair]
    # A wait is implied by the pair's wait before, if that is for as late a step and costs as much.
    leaders, followers, led, _ = np.diff(table, prepend=-1)
    is_new = (leaders != 0) | (followers != 0) | (led > 0) | (np.diff(costs, prepend=0.0) > 0)
    rows = [packing.rounded(row, 1) for row in table[:, is_new]]
    return [*rows, packing.rounded(-costs[is_new] / dt, _COST_UNIT)]
