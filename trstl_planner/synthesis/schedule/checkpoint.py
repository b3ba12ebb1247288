"""What is left of a schedule's tasks, as JSON values from which a new planner can carry on.

Paths are not saved, since the robots will have stopped somewhere along them.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.fleet.requirements import Time
from trstl_planner.synthesis.fleet.schedule import Progress, Schedule
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.schedule.itinerary import (
    NEVER,
    Itinerary,
    PlannedInvariant,
    PlannedMutex,
    PlannedVisit,
)
from trstl_planner.synthesis.schedule.memo import Memo, Subtask
from trstl_planner.synthesis.schedule.roadmap import Layout
from trstl_planner.synthesis.schedule.state import still_to_do


def saved(memo: Memo, schedule: Schedule, progress: Progress, step: int) -> dict[str, Any]:
    itineraries = still_to_do(memo.itineraries, schedule.assignments, progress, step)
    stays = zip(itineraries, progress.stage.tolist(), progress.begun.tolist(), strict=True)
    return {
        "start": memo.start.tolist(),
        "margins": memo.margins,
        "margin": memo.margin,
        "level": memo.level,
        "regions": [
            [robot, sorted([show(literal.predicate), literal.positive] for literal in region)]
            for robot, region in memo.layout.regions
        ],
        "itineraries": [asdict(_with_stay(*stay, schedule.level)) for stay in stays],
        "subtasks": [asdict(replace(one, retry=0, failures=0)) for one in memo.subtasks],
        "missed": sorted(memo.missed),
        "jobs": memo.jobs,
    }


def _with_stay(own: Itinerary, stage: float, begun: float, level: int) -> Itinerary:
    """A visit that has begun has met its deadline, and only has to last."""
    if math.isinf(begun) or (visit := own.visits.get(int(stage))) is None:
        return own
    ends = Time(max(begun, visit.earliest.at(level)) + visit.dwell.at(level))
    stay = replace(visit, latest=Time(NEVER), dwell=Time(0), release=ends)
    return replace(own, visits={**own.visits, int(stage): stay})


def restored(values: Mapping[str, Any], mission: Mission) -> Memo:
    regions = tuple(
        (robot, frozenset(_literal(text, positive, mission) for text, positive in literals))
        for robot, literals in values["regions"]
    )
    subtasks = (
        Subtask(
            one["task"], tuple(one["members"]), tuple(map(_itinerary, one["ways"])), one["robot"]
        )
        for one in values["subtasks"]
    )
    return Memo(
        start=np.array(values["start"]),
        margins=tuple(values["margins"]),
        level=values["level"],
        layout=Layout(regions),
        itineraries=tuple(map(_itinerary, values["itineraries"])),
        margin=values["margin"],
        timelines=(),
        in_hand=np.ones(len(mission.agents), dtype=bool),
        missed=frozenset(values["missed"]),
        subtasks=tuple(subtasks),
        jobs=dict(values["jobs"]),
    )


def _literal(text: str, positive: bool, mission: Mission) -> Literal:
    predicate = parse(text, mission.signals)
    assert isinstance(predicate, (Comparison, InRegion))
    return Literal(predicate, positive)


def _itinerary(values: Mapping[str, Any]) -> Itinerary:
    def timed(fields: Mapping[str, Any]) -> dict[str, Any]:
        return {k: Time(**v) if isinstance(v, dict) else v for k, v in fields.items()}

    return Itinerary(
        {int(number): PlannedVisit(**timed(one)) for number, one in values["visits"].items()},
        tuple(PlannedInvariant(**timed(one)) for one in values["invariants"]),
        tuple(PlannedMutex(**timed(one)) for one in values["mutexes"]),
    )
