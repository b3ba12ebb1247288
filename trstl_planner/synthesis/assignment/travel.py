"""How far each robot is from each stop, on the roadmap and within the rules that bind it."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.deadline import check_time
from trstl_planner.synthesis.assignment.orders import Orders, Rule
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.fleet.settings import RouterSettings
from trstl_planner.synthesis.fleet.tasks import Invariant, Visit
from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.settings import ASSIGNMENT
from trstl_planner.world.agents import DoubleIntegrator


@dataclass(frozen=True, eq=False)
class Kind:
    """Robots that have the same distances: those of `robot`, which stays in the `kept` regions."""

    number: int
    instance: Instance
    robot: int
    kept: tuple[int, ...]
    #: In metres: to each region, from each region and then from each robot's start.
    efforts: Floats

    def within(self, target: int, regions: Sequence[int]) -> Floats:
        return self.instance.core.efforts(self.robot, target, [*self.kept, *regions])


@dataclass(frozen=True, eq=False)
class Vehicle:
    kind: Kind
    #: Its column in the kind's efforts.
    start: int
    #: Metres a step, and the steps that it loses at each stop.
    speed: float
    pause: float


@dataclass(frozen=True, eq=False)
class Detour:
    """While the rule applies, a kind of robot needs these efforts to get to the stop."""

    stop: int
    kind: int
    rule: int
    efforts: Floats


class Travel:
    """Only double integrators are vehicles."""

    def __init__(self, orders: Orders, budget: Budget) -> None:
        self._orders, problem = orders, orders.problem
        self.kinds: list[Kind] = []
        self.vehicles: dict[str, Vehicle] = {}
        robots = problem.mission.double_integrators
        for dimensions in sorted({robot.dimensions for robot in robots.values()}):
            own = [robot for robot in robots.values() if robot.dimensions == dimensions]
            regions = [r for r in orders.model.regions if robots[r[0]].dimensions == dimensions]
            self._add(Instance(problem, own, regions, (), RouterSettings(), budget))
        #: The number of each stop's region, and of each rule's.
        self.places = [self._region(stop.visit) for stop in orders.stops]
        self.regions = [self._region(rule.invariant) for rule in orders.rules]
        self._seen: set[tuple[int, ...]] = set()

    def _region(self, task: Visit | Invariant) -> int:
        return self.vehicles[task.agent].kind.instance.numbers[task.region]

    def _add(self, instance: Instance) -> None:
        problem, count = self._orders.problem, len(instance.regions)
        must_halt = problem.mission.objective.kind == "async"
        for (_, _, kept), robots in self._classes(instance).items():
            largest = instance.index[max(robots, key=lambda robot: robot.radius).name]
            efforts = np.empty((count, count + len(instance.agents)))
            for region in range(count):
                check_time()
                efforts[region] = instance.core.efforts(largest, region, kept)
            self.kinds.append(kind := Kind(len(self.kinds), instance, largest, kept, efforts))
            for robot in robots:
                speed, accel = instance.limits(robot)
                pause = speed / accel * (1.0 if must_halt else 0.5) if speed > 0 else 0.0
                pause += math.pi / 2 / problem.usable_turn(robot.name)
                start = count + instance.index[robot.name]
                self.vehicles[robot.name] = Vehicle(kind, start, max(speed, 1e-9), pause)

    def _classes(
        self, instance: Instance
    ) -> dict[tuple[float, bool, tuple[int, ...]], list[DoubleIntegrator]]:
        """By size, norm and lasting rules. Too many classes are merged, first by their rules."""
        lasting = self._lasting(instance)
        radii = [robot.radius for robot in instance.agents]
        few = np.quantile(radii, np.linspace(0, 1, ASSIGNMENT.most_kinds // 2), method="higher")
        for sizes, has_rules in ((radii, True), (radii, False), (few.tolist(), False)):
            found = defaultdict(list)
            for robot in instance.agents:
                size = min(size for size in sizes if size >= robot.radius)
                kept = tuple(sorted(lasting[robot.name])) if has_rules else ()
                found[size, robot.round_limits, kept].append(robot)
            if len(found) <= ASSIGNMENT.most_kinds:
                break
        return found

    def _lasting(self, instance: Instance) -> dict[str, set[int]]:
        """The regions that each robot must stay in for as long as it could have a stop to make."""
        orders = self._orders
        end = max((stop.visit.latest.base for stop in orders.stops), default=0.0)
        choices = np.bincount([way.order for way in orders.ways])
        rules = list(orders.model.constraints)
        for rule in orders.rules:
            order = orders.ways[rule.way].order
            if order >= orders.job_count and choices[order] == 1 and rule.since == rule.until < 0:
                rules.append(rule.invariant)
        found: dict[str, set[int]] = defaultdict(set)
        for one in rules:
            if isinstance(one, Invariant) and one.agent in instance.index:
                is_lasting = one.first.base <= 1 and one.last.base >= end
                found[one.agent] |= {instance.numbers[one.region]} if is_lasting else set()
        return found

    def conflicts(self) -> Iterator[list[int]]:
        """For each stop, the rules that a robot breaks while it is there."""
        orders, regions = self._orders, np.array(self.regions, dtype=int)
        owners = [self.vehicles[rule.invariant.agent].kind.instance for rule in orders.rules]
        rules_on = {
            kind.instance: np.flatnonzero([owner is kind.instance for owner in owners])
            for kind in self.kinds
        }
        for stop, place in zip(orders.stops, self.places, strict=True):
            kind = self.vehicles[stop.visit.agent].kind
            rules = rules_on[kind.instance]
            yield rules[kind.efforts[regions[rules], place] > 0].tolist()

    def can_begin(self, robot: str, way: int) -> bool:
        """False if the robot breaks one of the way's rules where it stands."""
        rules = self._orders.rules
        return not any(
            self.vehicles[robot].kind.efforts[self.regions[k], self.vehicles[robot].start] > 0
            for k in self._orders.ways[way].rules
            if rules[k].since < 0 and rules[k].invariant.first.base <= 0
        )

    def spare(self, way: int) -> float:
        """Roughly the steps that the quickest robot could spare, with nothing else to do."""
        own, most = self._orders.ways[way], -math.inf
        if not own.stops:
            return math.inf
        places = [self.places[stop] for stop in own.stops]
        deadline = max(self._orders.stops[stop].visit.latest.base for stop in own.stops)
        for vehicle in map(self.vehicles.__getitem__, own.robots):
            legs = pairwise([vehicle.start, *places])
            length = sum(vehicle.kind.efforts[to, source] for source, to in legs)
            most = max(most, deadline - length / vehicle.speed)
        return most

    def detours(self, robot: str, ways: Sequence[int], stops: Sequence[int]) -> Iterator[Detour]:
        """Those that a tour's rules force on it, and that were not known before."""
        if not stops:
            return
        orders, vehicle = self._orders, self.vehicles[robot]
        kind, source, made = vehicle.kind, vehicle.start, {-1}
        rules = [k for way in ways for k in orders.ways[way].rules]
        for stop in stops:
            check_time()
            target = self.places[stop]
            binding = [k for k in rules if self._binds(orders.rules[k], k, kind, stop, made)]
            longest = kind.efforts[target, source] + ASSIGNMENT.least_detour * vehicle.speed
            if (
                binding
                and self._is_new(kind.number, stop, source, *sorted(binding), -1)
                and kind.within(target, [self.regions[k] for k in binding])[source] > longest
            ):
                for rule in binding:
                    efforts = kind.within(target, [self.regions[rule]])
                    # From outside the rule's region, a robot sets off before the rule applies.
                    efforts[kind.efforts[self.regions[rule]] > 0] = 0.0
                    if efforts[source] > longest and self._is_new(kind.number, stop, rule):
                        yield Detour(stop, kind.number, rule, efforts)
            source = target
            made.add(stop)

    def _binds(self, rule: Rule, number: int, kind: Kind, stop: int, made: set[int]) -> bool:
        """Whether the rule applies on the way to the stop. One that bars the stop is waited out."""
        region = self.regions[number]
        is_barred = kind.efforts[region, self.places[stop]] > 0 and rule.until != stop
        is_pending = rule.since in made and (rule.until < 0 or rule.until not in made)
        return is_pending and not is_barred and region not in kind.kept

    def _is_new(self, *key: int) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new
