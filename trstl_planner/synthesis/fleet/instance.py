"""The robots with one number of dimensions, their map and their tasks, as a MAPF instance."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.logic.tree import InRegion
from trstl_planner.synthesis.fleet import free_space
from trstl_planner.synthesis.fleet.free_space import NO_BOX, faces
from trstl_planner.synthesis.fleet.itineraries import Itinerary
from trstl_planner.synthesis.fleet.native import Core, Message, listed, spatial
from trstl_planner.synthesis.fleet.requirements import Time
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.tasks import Invariant, Mutex, Region
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.model.forms import Form, form_of, position_columns
from trstl_planner.synthesis.model.normal_form import Literal
from trstl_planner.synthesis.model.problem import Problem
from trstl_planner.synthesis.model.reach import limits_of
from trstl_planner.world.agents import DoubleIntegrator

#: Metres by which a route clears a wall at the least, since touching is contact.
_WALL_MARGIN = 1e-4
#: How many sizes of robot get a chain of nodes along the walls.
_MOST_SIZES = 6
_NO_NODES = np.zeros((0, 2))


class Instance:
    def __init__(
        self,
        problem: Problem,
        agents: Sequence[DoubleIntegrator],
        regions: Iterable[tuple[str, Region]],
        mutexes: Iterable[Mutex],
        settings: RouterSettings,
        budget: Budget,
        nodes: Floats = _NO_NODES,
    ) -> None:
        """The roadmap has further `nodes` at exactly these places, where they are clear."""
        self._problem, self._settings, self.agents = problem, settings, agents
        self._dimensions = agents[0].dimensions
        self.index = {agent.name: i for i, agent in enumerate(agents)}
        #: Robots that read the same region share its number, and so its distances.
        self.numbers: dict[Region, int] = {}
        distinct: dict[frozenset[object], tuple[int, str, Region]] = {}
        for agent, region in regions:
            key = frozenset(map(_meaning, region))
            self.numbers[region] = distinct.setdefault(key, (len(distinct), agent, region))[0]
        self._distinct = {key: number for key, (number, _, _) in distinct.items()}
        #: In the order of their numbers, each with a robot whose position it reads.
        self.regions = tuple((agent, region) for _, agent, region in distinct.values())
        self._mutexes: dict[str, list[Mutex]] = {name: [] for name in self.index}
        for mutex in mutexes:
            self._mutexes[mutex.agent].append(mutex)
        self._travel: dict[tuple[str, Region | None, Region], float] = {}
        horizon = problem.size - 1 - problem.now
        message = [*self._message(horizon), len(nodes), *spatial(nodes)]
        self.core = Core(message, len(agents), horizon, settings.seed, budget.left)

    def number(self, region: Region) -> int | None:
        """That of a region with the same meaning, if there is one."""
        return self._distinct.get(frozenset(map(_meaning, region)))

    def travel(self, agent: str, source: Region | None, target: Region) -> float:
        if (key := (agent, source, target)) not in self._travel:
            start = -1 if source is None else self.numbers[source]
            self._travel[key] = self.core.travel(self.index[agent], start, self.numbers[target])
        return self._travel[key]

    def region_message(self, number: int) -> Message:
        return self._region(*self.regions[number])

    def assign(self, agent: str, itineraries: Sequence[Itinerary]) -> None:
        self.core.assign(self.index[agent], listed(map(self._itinerary, itineraries)))

    def _itinerary(self, itinerary: Itinerary) -> Message:
        visits = itinerary.visits

        def invariant(one: Invariant) -> Message:
            since = visits.index(one.since) + 1 if one.since else 0
            until = visits.index(one.until) if one.until else len(visits)
            return [self.numbers[one.region], *times(one.first, one.last), since, until]

        return listed(
            [self.numbers[v.region], *times(v.earliest, v.latest, v.dwell)] for v in visits
        ) + listed(map(invariant, itinerary.invariants))

    def _message(self, horizon: int) -> Message:
        problem, settings, d = self._problem, self._settings, self._dimensions
        mission, (lower, upper) = problem.mission, self._extent
        across = float(np.max(np.subtract(upper, lower)))
        radii = sorted({agent.radius for agent in self.agents})
        solid = next((radius for radius in radii if radius), across * settings.point_size)
        size = max(solid, across * settings.least_size)
        volume = float(np.prod(np.subtract(upper, lower)))
        pitch = max(settings.pitch * size, (volume / settings.most_nodes[d - 1]) ** (1 / d))
        margin = _WALL_MARGIN + problem.safety_margin
        comfort = settings.comfort * size
        # A step cuts a corner by a share of its length, however small the robot is.
        strides = (min(a.max_speed, math.sqrt(a.max_accel * across)) for a in self.agents)
        stride = float(np.clip(settings.stride * min(strides) * mission.dt, size, 4 * size))
        deviation = self.deviation = settings.deviation * stride + problem.safety_margin / 2
        rings, places = [], np.zeros((0, 2))
        if d == 2:
            obstacles = tuple(mission.obstacles.values())
            floor = free_space.floor_of(mission.workspace, obstacles, self._extent)
            sizes = np.unique(np.quantile(radii, np.linspace(0, 1, _MOST_SIZES), method="higher"))
            for body in (sizes + margin).tolist():
                outlines = free_space.contours(floor, body)
                rings += [[body, len(ring), *spatial(ring)] for ring in outlines]
            named = dict.fromkeys(
                (mission.regions[lit.predicate.region], lit.positive)
                for _, region in self.regions
                for lit in region
                if isinstance(lit.predicate, InRegion)
            )
            depth = problem.margin + 2.5 * deviation
            places = free_space.landmarks(floor, named, depth, pitch)
        costs = settings.conflict_cost, settings.length_cost, settings.time_cost
        return [
            *(pitch, comfort, deviation, margin, *costs),
            *(settings.time_resolution, settings.cost_resolution),
            *free_space.message(
                mission, self._extent, radii[-1] + margin + comfort + 2 * deviation
            ),
            *listed(self._region(*one) for one in self.regions),
            *listed(self._robot(agent) for agent in self.agents),
            *(problem.last - problem.now, horizon, problem.skew, problem.headway),
            problem.safety_margin > 0,
            *(*listed(rings), len(places), *spatial(places)),
        ]

    @cached_property
    def _extent(self) -> free_space.Extent:
        problem = self._problem
        places = [problem.history[-1, position_columns(problem.mission, n)] for n in self.index]
        for agent, region in self.regions:
            places += list(self._box(agent, [self._form(literal) for literal in region]))
        radius = max(agent.radius for agent in self.agents)
        return free_space.extent_of(problem.mission, self._dimensions, np.array(places), radius)

    def _form(self, literal: Literal) -> Form:
        """A literal that no goal has is one of the mission's constraints, or of a later job."""
        problem = self._problem
        margin = 0.0 if literal.predicate in problem.mission.constraints else problem.margin
        return problem.forms.get(literal) or form_of(literal, problem.mission, margin)

    def _axes(self, agent: str, form: Form) -> Ints:
        return form.columns - self._problem.mission.state_columns(agent).start

    def _box(self, agent: str, forms: Iterable[Form]) -> Floats:
        box = np.repeat([[-math.inf], [math.inf]], self._dimensions, axis=1)
        for form in forms:
            _narrow(box, self._axes(agent, form), *form.box)
        return box

    def _region(self, agent: str, region: Region) -> Message:
        forms = {literal: self._form(literal) for literal in region}
        around = np.clip(self._box(agent, forms.values()), *self._extent)
        clauses = []
        for literal, form in forms.items():
            axes = self._axes(agent, form)
            is_place = literal.positive or not isinstance(literal.predicate, InRegion)
            for clause in form.clauses:
                pieces = []
                for piece in clause:
                    normals, box = np.zeros((len(piece.limits), 3)), around.copy()
                    normals[:, axes] = piece.weights
                    _narrow(box, axes, piece.lower, piece.upper)
                    pieces.append(
                        faces(normals, piece.limits) + (spatial(box) if is_place else NO_BOX)
                    )
                clauses.append(listed(pieces))
        return listed(clauses)

    def limits(self, agent: DoubleIntegrator) -> tuple[float, float]:
        """The speed and the acceleration that the robot is routed with, in metres and steps."""
        problem, (lower, upper) = self._problem, self._extent
        speed, accel = limits_of(problem.mission, agent)
        accel, dt = problem.usable_accel(accel), problem.mission.dt
        speed = min(speed, math.sqrt(accel * float(np.max(np.subtract(upper, lower)))))
        return speed * dt, accel * dt * dt

    def _robot(self, agent: DoubleIntegrator) -> Message:
        problem, name = self._problem, agent.name
        mission, dt = problem.mission, problem.mission.dt
        states = problem.history[:, mission.state_columns(name)]
        places, velocities = np.split(states[-1 - problem.max_level :], 2, axis=1)
        velocity = velocities[-1] * dt * (np.abs(velocities[-1]).max() > 1e-9)
        past = places[:-1] if agent.radius else places[:0]
        mutexes = sorted(map(self._mutex, self._mutexes[name]))
        return [
            *(agent.radius + problem.stale.get(name, 0.0), *self.limits(agent)),
            *(agent.round_limits, name in problem.stale, *spatial([places[-1], velocity])),
            *(len(past), *spatial(past), *listed(mutexes)),
            *(problem.usable_turn(name), problem.heading(name)),
        ]

    def _mutex(self, one: Mutex) -> Message:
        ours, theirs = (
            self.numbers[frozenset([lit])] for lit in (one.literal, one.partner_literal)
        )
        return [ours, self.index[one.partner], theirs, *times(one.first, one.last)]


def _meaning(literal: Literal) -> object:
    predicate = literal.predicate
    return (predicate.region if isinstance(predicate, InRegion) else predicate), literal.positive


def _narrow(box: Floats, axes: Ints, lower: Floats, upper: Floats) -> None:
    box[0, axes], box[1, axes] = np.maximum(box[0, axes], lower), np.minimum(box[1, axes], upper)


def times(*given: Time) -> Message:
    return [number for time in given for number in (time.base, time.slope)]
