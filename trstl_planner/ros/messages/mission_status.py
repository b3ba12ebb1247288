"""What the planner tells monitors: which mission it runs, since when, and how that ended."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from trstl_planner.executive.events import Event
from trstl_planner.executive.jobs import TaskChanges
from trstl_planner.executive.replanning.timing import ReplanTime
from trstl_planner.executive.status import State
from trstl_planner.mission.model import Objective
from trstl_planner.synthesis.results import Promised


@dataclass(frozen=True)
class MissionStatus:
    state: State
    message: str
    mission: str
    #: How many missions the planner has been given since the one that it began with.
    changes: int
    objective: Objective
    #: Seconds to run. 0 is the mission's own length.
    duration: float
    #: The time of step 0, in nanoseconds. None until the mission's clock runs.
    started_at: int | None
    replan_time: ReplanTime
    #: The tasks that the planner has given up.
    lost: tuple[str, ...]
    #: Where `localization: start` has put each odometry frame. See `OdometryInput.origins`.
    origins: dict[str, list[float]] = field(default_factory=dict)
    #: Tells this planner from one that was started in its place.
    instance: str = ""
    tasks: TaskChanges | None = None
    #: Those of the run's `RunSummary`.
    events: tuple[Event, ...] = ()
    promised: Promised | None = None
    #: The latest of `OrderLog.stored`.
    orders: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_final(self) -> bool:
        return self.state in (State.FINISHED, State.STOPPED, State.INFEASIBLE, State.FAILED)

    def encode(self) -> dict[str, str]:
        """Each field as JSON."""
        values = {**asdict(self), "state": self.state.value}
        return {key: json.dumps(value) for key, value in values.items()}

    @classmethod
    def decode(cls, texts: Mapping[str, str]) -> MissionStatus:
        values = {key: json.loads(text) for key, text in texts.items()}
        values["state"] = State(values["state"])
        values["objective"] = Objective(**values["objective"])
        values["replan_time"] = ReplanTime(**values["replan_time"])
        values["lost"] = tuple(values["lost"])
        values["events"] = tuple(Event(**event) for event in values.get("events", ()))
        values["promised"] = Promised.from_json(values.get("promised"))
        if values.get("tasks"):
            values["tasks"] = TaskChanges.from_json(values["tasks"])
        return cls(**values)
