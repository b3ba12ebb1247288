"""Speed limits and one-way zones that are written as formulas, such as
`always (r in Aisle implies r.vx >= 0)`. Routes keep them as they keep the mission's `zones`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, combinations, islice, product
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from trstl_planner.arrays import Floats, Ints
from trstl_planner.logic.inspect import lookahead, predicates, signals
from trstl_planner.logic.tree import InRegion
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.forms import Piece, form_of
from trstl_planner.synthesis.model.goals import Goal, goals_of
from trstl_planner.synthesis.model.normal_form import Junction, Literal, Node, agents_of
from trstl_planner.world.shapes import Shape, simple_parts
from trstl_planner.world.site import Zone

#: The most clauses in a goal's conjunctive normal form.
_MOST_CLAUSES = 64
#: In metres: where a zone with no end stops.
_FAR = 1e6
#: In m/s. `vx >= -0.05` is a one-way rule with a tolerance, and not a speed limit.
_TOLERANCE = 0.1


class Limit(NamedTuple):
    """On one robot: a speed in m/s, or else a heading."""

    robot: str
    area: BaseGeometry
    max_speed: float = math.inf
    one_way: float | None = None


@lru_cache(maxsize=16)
def written_limits(mission: Mission) -> frozenset[Limit]:
    """Those of the tasks that hold from the start, for as long as the others last."""
    objective = mission.objective
    if objective.kind == "spatial" or objective.margin or not mission.tasks:
        return frozenset()
    read = (predicates(task) for task in mission.tasks.values())
    if all(isinstance(one, InRegion) for own in read for one in own):
        return frozenset()
    known = [task for name, task in mission.tasks.items() if name not in mission.releases]
    ends = max((lookahead(task, mission.dt) for task in known), default=0)
    ends = max(min(ends, mission.steps(mission.horizon)), 1)
    lasting = (g for g in goals_of(mission) if g.first == 0 and (g.to_end or g.last >= ends))
    return frozenset(one for goal in lasting for one in limits_in(mission, goal.node))


def is_kept_by_zones(mission: Mission, goal: Goal) -> bool:
    """Whether a robot meets the goal by keeping to the written limits."""
    own = limits_in(mission, goal.node)
    return bool(own) and written_limits(mission).issuperset(own)


@lru_cache(maxsize=16)
def written_zones(mission: Mission) -> tuple[Zone, ...]:
    robots = defaultdict(list)
    for one in sorted(written_limits(mission), key=repr):
        robots[one[1:]].append(one.robot)
    return tuple(
        Zone(Shape.from_geometry(area), tuple(own), max_speed, one_way=one_way)
        for (area, max_speed, one_way), own in robots.items()
    )


def limits_in(mission: Mission, node: Node) -> list[Limit]:
    """Limits that imply the node. It has none unless each of its clauses says that one robot is
    somewhere else, or has a velocity in a convex set that holds standing still."""
    robot, *others = agents_of(node) or [""]
    agent = mission.double_integrators.get(robot)
    if others or agent is None or agent.dimensions != 2 or not (clauses := _clauses(node)):
        return []
    first, found = mission.state_columns(robot).start, []
    names = mission.signals[first : first + 4]
    for clause in clauses:
        places = [one for one in clause if _reads_only(one, names[:2])]
        speeds = [one for one in clause if one not in places]
        if not places or len(speeds) != 1 or not _reads_only(speeds[0], names[2:]):
            return []
        form = form_of(speeds[0], mission, 0.0)
        if any(len(own) != 1 or own[0].limits.min() < 0 for own in form.clauses):
            return []
        if (area := _where_none_holds(mission, places, first)).is_empty:
            return []
        rows = [row for (one,) in form.clauses for row in _rows(one, form.columns - first - 2)]
        slow = [normal for normal, limit in rows if limit <= _TOLERANCE]
        is_way = all(one @ other > -0.5 for one, other in combinations(slow, 2))
        speed = min((limit for _, limit in rows if limit > _TOLERANCE * is_way), default=None)
        found += [] if speed is None else [Limit(robot, area, speed)]
        ways = (normal for normal, limit in rows if limit <= _TOLERANCE * is_way)
        found += [Limit(robot, area, one_way=math.atan2(-y, -x)) for x, y in ways]
    return found


def _clauses(node: Node) -> list[tuple[Literal, ...]]:
    """None if it has a temporal operator or a constant, or too many."""
    if not isinstance(node, Junction):
        return [(node,)] if isinstance(node, Literal) else []
    below = [_clauses(operand) for operand in node.operands]
    if not all(below) or not 0 < node.count <= len(below):
        return []
    groups = combinations(below, len(below) - node.count + 1)
    joined = (tuple(chain(*parts)) for group in groups for parts in product(*group))
    found = list(islice(joined, _MOST_CLAUSES + 1))
    return found if len(found) <= _MOST_CLAUSES else []


def _reads_only(literal: Literal, names: Sequence[str]) -> bool:
    if isinstance(literal.predicate, InRegion):
        return names[0].endswith(".x")
    return set(signals(literal.predicate)) <= set(names)


def _rows(piece: Piece, axes: Ints) -> Iterator[tuple[Floats, float]]:
    """Its faces in the plane, with normals of unit length."""
    for normal, limit in zip(piece.weights @ np.eye(2)[axes], piece.limits, strict=True):
        if length := float(np.linalg.norm(normal)):
            yield normal / length, float(limit) / length


def _where_none_holds(mission: Mission, literals: Sequence[Literal], first: int) -> BaseGeometry:
    area: BaseGeometry = shapely.box(-_FAR, -_FAR, _FAR, _FAR)
    for literal in literals:
        form, holds = form_of(literal, mission, 0.0), area
        for clause in form.clauses:
            holds &= shapely.union_all([_polygon(one, form.columns - first) for one in clause])
        area -= holds
    return shapely.MultiPolygon([part for part in simple_parts(area) if part.area > 1e-9])


def _polygon(piece: Piece, axes: Ints) -> BaseGeometry:
    corners = 4 * _FAR * np.array([[0, -1], [0, 1], [-1, 1], [-1, -1]])
    halves = [
        shapely.Polygon(limit * normal + corners @ [normal, [-normal[1], normal[0]]])
        for normal, limit in _rows(piece, axes)
    ]
    return shapely.intersection_all(halves)
