"""Literals on one robot's position, as the regions of `fleet`."""

import json
import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.fleet.core import Box, ConvexPiece, Region
from trstl_planner.fleet.site import NOWHERE, faces
from trstl_planner.logic.inspect import agents, signals
from trstl_planner.logic.parser import parse
from trstl_planner.logic.printer import show
from trstl_planner.logic.tree import Comparison, InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.forms import form_of, position_columns
from trstl_planner.synthesis.model.normal_form import Literal

#: How many regions are kept for use again.
_KEPT = 4096


class Regions:
    """Each is `margin` smaller than its literals say, but for the mission's constraints."""

    def __init__(self, mission: Mission, margin: float) -> None:
        self._mission, self._margin = mission, margin
        robots = mission.double_integrators
        self._positions = {
            mission.signals[k]: n for n in robots for k in position_columns(mission, n)
        }
        self._readers = {robot.dimensions: name for name, robot in robots.items()}
        self.with_key = lru_cache(maxsize=_KEPT)(self._with_key)

    def owner(self, literal: Literal) -> str:
        """The robot whose position it reads. It has none if it reads anything else too."""
        if isinstance(predicate := literal.predicate, InRegion):
            return predicate.agent if predicate.agent in self._mission.double_integrators else ""
        robots = {self._positions.get(name, "") for name in signals(predicate)}
        return robots.pop() if len(robots) == 1 else ""

    def of(self, literals: Iterable[Literal]) -> Region:
        """Where all of them hold. They have one owner, and robots like it share the region."""
        parts, dimensions = set(), 0
        for literal in literals:
            predicate, dimensions = (
                literal.predicate,
                self._mission.agents[self.owner(literal)].dimensions,
            )
            is_shape = isinstance(predicate, InRegion)
            text = predicate.region if isinstance(predicate, InRegion) else show(predicate)
            parts.add((text, is_shape, literal.positive))
        return self.with_key(json.dumps([dimensions, sorted(parts)]))

    def named(self, robot: str) -> list[Region]:
        """The inside and the outside of each of the mission's regions."""
        names = self._mission.regions
        return [self.of([Literal(InRegion(robot, n), way)]) for n in names for way in (True, False)]

    def parsed(self, text: str, positive: bool) -> Literal:
        predicate = parse(text, self._mission.signals)
        assert isinstance(predicate, (Comparison, InRegion))
        return Literal(predicate, positive)

    def _with_key(self, key: str) -> Region:
        """A key is stored in state files, so its form must not change."""
        mission, (dimensions, parts) = self._mission, json.loads(key)
        around, forms = np.repeat([[-math.inf], [math.inf]], dimensions, axis=1), []
        for text, is_shape, positive in parts:
            shape = Literal(InRegion(self._readers[dimensions], text), positive)
            literal = shape if is_shape else self.parsed(text, positive)
            margin = 0.0 if literal.predicate in mission.constraints else self._margin
            form, (robot,) = form_of(literal, mission, margin), agents(literal.predicate)
            axes = form.columns - mission.state_columns(robot).start
            around = _narrowed(around, axes, *form.box)
            forms.append((form, axes, positive or not is_shape))
        clauses = [
            [
                ConvexPiece(
                    faces(piece.weights @ np.eye(3)[axes], piece.limits),
                    Box(*_narrowed(around, axes, piece.lower, piece.upper))
                    if is_place
                    else NOWHERE,
                )
                for piece in clause
            ]
            for form, axes, is_place in forms
            for clause in form.clauses
        ]
        name = " and ".join(
            f"{'in' if positive else 'outside'} {text}"
            if is_shape
            else f"where {text} {'holds' if positive else 'fails'}"
            for text, is_shape, positive in parts
        )
        shapes = [(text, positive) for text, is_shape, positive in parts if is_shape]
        return Region(clauses, name, key, shapes, Box(*around), margin)


def _narrowed(box: Floats, axes: Ints, lower: Floats, upper: Floats) -> Floats:
    box = box.copy()
    box[0, axes], box[1, axes] = np.maximum(box[0, axes], lower), np.minimum(box[1, axes], upper)
    return box
