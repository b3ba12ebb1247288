"""A running mission's progress, from which a planner that restarts carries on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.executive.jobs import JobList, TaskChanges
from trstl_planner.executive.rulings import Rulings
from trstl_planner.synthesis.results import ReplanRequest

#: Steps without a planner after which the history before them is of no more use.
_LONGEST_GAP = 100_000


@dataclass(frozen=True, eq=False)
class Checkpoint:
    changes: TaskChanges
    #: The time of step 0, in nanoseconds.
    started_at: int
    step: int
    #: What a schedule has left to do. MPC has none, and needs the history that ends at `step`.
    schedule: Mapping[str, Any] | None = None
    history: Floats | None = None
    #: See `Executive.origins`.
    origins: Mapping[str, list[float]] = field(default_factory=dict)
    #: See `OrderLog.stored`.
    orders: Mapping[str, str] = field(default_factory=dict)
    charges: Mapping[str, float] = field(default_factory=dict)
    rulings: Rulings = field(default_factory=Rulings)


def resumed_request(
    first: ReplanRequest, checkpoint: Checkpoint, jobs: JobList, step: int
) -> ReplanRequest:
    """A request for a first plan, as one for a later step. The robots have stood meanwhile."""
    step = max(step if jobs.end is None else min(step, jobs.end), checkpoint.step + 1)
    rows = first.history
    if checkpoint.history is not None:
        stood = np.repeat(rows, min(step - checkpoint.step, _LONGEST_GAP), axis=0)
        is_whole = len(stood) < _LONGEST_GAP
        rows = np.vstack([checkpoint.history, stood]) if is_whole else stood
    return replace(first, step=step, history=rows, checkpoint=checkpoint.schedule)
