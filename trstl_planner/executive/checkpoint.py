"""A running mission's progress, and the state file that keeps it for a planner that restarts."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.executive.jobs import JobList, TaskChanges
from trstl_planner.files import read_text
from trstl_planner.logic.printer import show
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.results import ReplanRequest

FORMAT = 1
#: Steps without a planner after which the history before them is of no more use.
_LONGEST_GAP = 100_000
_REMEDY = "Delete it to start the mission from its beginning."


@dataclass(frozen=True, eq=False)
class Checkpoint:
    changes: TaskChanges
    #: What a schedule has left to do. MPC has none, and needs the history that ends at `step`.
    schedule: Mapping[str, Any] | None = None
    history: Floats | None = None
    step: int = 0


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
    jobs.advance(step, None)
    return replace(
        first,
        step=step,
        history=rows,
        jobs=jobs.jobs,
        cancelled=jobs.cancelled,
        end=jobs.end,
        checkpoint=checkpoint.schedule,
    )


def encoded(mission: Mission, checkpoint: Checkpoint, own: Mapping[str, Any]) -> str:
    """The text of a state file. `own` is whatever else the caller needs back."""
    history = checkpoint.history
    state = {
        "mission": _fingerprint(mission),
        "changes": asdict(checkpoint.changes),
        "schedule": checkpoint.schedule,
        "history": history if history is None else _packed(history),
        "step": checkpoint.step,
        "own": own,
    }
    return json.dumps({"format": FORMAT, "sha256": _digest(state), "state": state}) + "\n"


def read_checkpoint(path: str, mission: Mission) -> tuple[Checkpoint, dict[str, Any]]:
    text = read_text(path)
    try:
        content = json.loads(text)
        version, state = content["format"], content["state"]
        is_whole = content["sha256"] == _digest(state)
    except (LookupError, TypeError, ValueError, RecursionError):
        raise InputError(f"This is not a whole state file. {_REMEDY}", path) from None
    if version != FORMAT:
        raise InputError(
            f"This state file has format {version!r}, and not {FORMAT}. {_REMEDY}", path
        )
    if not is_whole:
        raise InputError(f"This state file is damaged: its checksum is wrong. {_REMEDY}", path)
    if state["mission"] != _fingerprint(mission):
        cause = f"This state file is from another mission, or {mission.source} has changed since."
        raise InputError(f"{cause} {_REMEDY}", path)
    history, changes = state["history"], TaskChanges.from_json(state["changes"])
    if history is not None:
        history = np.frombuffer(base64.b64decode(history), "<f8").reshape(-1, len(mission.signals))
    return Checkpoint(changes, state["schedule"], history, state["step"]), state["own"]


def _packed(rows: Floats) -> str:
    return base64.b64encode(rows.astype("<f8").tobytes()).decode("ascii")


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode("ascii")).hexdigest()


@lru_cache(maxsize=1)
def _fingerprint(mission: Mission) -> str:
    """Of what gives the saved progress its meaning. Limits and obstacles may change."""
    regions = {name: [shape.footprint.wkb_hex, shape.z] for name, shape in mission.regions.items()}
    tasks = {name: show(task) for name, task in mission.tasks.items()}
    goal = mission.objective
    return _digest([mission.dt, mission.signals, regions, tasks, goal.kind, goal.shift])
