"""What an operator has ruled. It outlasts a stop, a start and a change of mission."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import shapely

from trstl_planner.errors import did_you_mean
from trstl_planner.executive.commands import (
    Admit,
    CloseArea,
    Decision,
    OpenArea,
    OperatorCommand,
    Pause,
    Resume,
    Withdraw,
)
from trstl_planner.mission.model import Mission
from trstl_planner.world.shapes import Shape


@dataclass(frozen=True, eq=False)
class Rulings:
    is_paused: bool = False
    closed: Mapping[str, Shape] = field(default_factory=dict)
    withdrawn: frozenset[str] = frozenset()

    def to_json(self) -> dict[str, Any]:
        closed = {name: shape.footprint.wkb_hex for name, shape in self.closed.items()}
        return {"paused": self.is_paused, "closed": closed, "withdrawn": sorted(self.withdrawn)}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> "Rulings":
        areas = values["closed"].items()
        closed = {name: Shape.from_geometry(shapely.from_wkb(wkb)) for name, wkb in areas}
        return cls(values["paused"], closed, frozenset(values["withdrawn"]))

    def after(self, command: OperatorCommand, mission: Mission) -> "tuple[Rulings, Decision]":
        match command:
            case Pause():
                return replace(self, is_paused=True), Decision(
                    True, "Paused. Deadlines do not move."
                )
            case Resume():
                return replace(self, is_paused=False), Decision(True, "Resumed.")
            case CloseArea(name, shape):
                return replace(self, closed={**self.closed, name: shape}), Decision(True, "Closed.")
            case OpenArea(name) if name not in self.closed:
                sentence = f"No area '{name}' is closed.{did_you_mean(name, self.closed)}"
                return self, Decision(False, sentence, fault="unknown")
            case OpenArea(name):
                closed = {other: shape for other, shape in self.closed.items() if other != name}
                return replace(self, closed=closed), Decision(True, "Opened.")
            case Withdraw(robot) | Admit(robot) if robot not in mission.commanded:
                sentence = f"There is no robot '{robot}'.{did_you_mean(robot, mission.commanded)}"
                return self, Decision(False, sentence, fault="unknown")
            case Withdraw(robot):
                sentence = "Withdrawn. It delivers what it has on board, and takes on no more."
                return replace(self, withdrawn=self.withdrawn | {robot}), Decision(True, sentence)
            case Admit(robot):
                return replace(self, withdrawn=self.withdrawn - {robot}), Decision(
                    True, "Admitted."
                )
