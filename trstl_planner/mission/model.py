"""A mission as the rest of the package sees it: checked and immutable."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.errors import InputError
from trstl_planner.logic.inspect import released
from trstl_planner.logic.tree import STEP_TOLERANCE, And, Comparison, Formula
from trstl_planner.mission.drivers import Vda5050
from trstl_planner.mission.orders import Order
from trstl_planner.world.agents import (
    Agent,
    Battery,
    DifferentialDrive,
    DoubleIntegrator,
    recorded_names,
    signal_names,
)
from trstl_planner.world.observed import ObservedAgent
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import LaneGraph, Station, Zone

Kind = Literal["async", "sync", "spatial", "holdup"]
Shift = Literal["late", "early", "both"]
Separation = Literal["timed", "ordered"]
Figure = Literal["total", "each"]


@dataclass(frozen=True)
class Objective:
    """What to maximise. `minimum` is in seconds, or in the signals' units for `spatial`."""

    kind: Kind = "async"
    shift: Shift = "late"
    minimum: float = 0.0
    margin: float = 0.0
    #: How robots are kept apart under delay: by time alone, or by waiting in the closed loop.
    separation: Separation = "timed"
    #: Which figure of the closed loop's promise a `holdup`, `ordered` plan maximises.
    budget: Figure = "total"

    def __post_init__(self) -> None:
        if self.kind == "holdup" and self.shift != "late":
            raise InputError(
                f"A hold-up only makes a robot late, so the shift cannot be {self.shift}."
            )

    @property
    def is_per_robot(self) -> bool:
        """Whether each robot is late by its own amount, and so out of step with the others."""
        return self.kind in ("async", "holdup")

    @property
    def maximises_each(self) -> bool:
        return (self.kind, self.separation, self.budget) == ("holdup", "ordered", "each")

    def updated(self, **given: Any) -> "Objective":
        """With these parts replaced. The kind `holdup` brings its shift with it."""
        implied: dict[str, Any] = {"shift": "late"} if given.get("kind") == "holdup" else {}
        return replace(self, **(implied | given))


@dataclass(frozen=True, eq=False)
class Mission:
    """Agents, a map and tasks that must all hold. Every mapping keeps the file's order.

    Each constraint is convex: its relations are `>=` or `==`, and any `abs` has a negative weight.
    """

    dt: float
    horizon: float
    agents: Mapping[str, Agent]
    tasks: Mapping[str, Formula]
    regions: Mapping[str, Shape] = field(default_factory=dict)
    obstacles: Mapping[str, Shape] = field(default_factory=dict)
    workspace: Shape | None = None
    constraints: tuple[Comparison, ...] = ()
    objective: Objective = Objective()
    source: str | None = None
    warnings: tuple[str, ...] = ()
    #: The maps, images, graphs and tables that it was read from, besides `source`.
    files: tuple[Path, ...] = ()
    #: For each obstacle that is a Nav2 map, its true cells. `obstacles` has it simplified.
    map_cells: Mapping[str, Shape] = field(default_factory=dict)
    #: The members of each group of agents.
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Each station is also among the `regions`. A mission with orders may have no `tasks`.
    stations: Mapping[str, Station] = field(default_factory=dict)
    zones: Mapping[str, Zone] = field(default_factory=dict)
    lanes: LaneGraph | None = None
    orders: Mapping[str, Order] = field(default_factory=dict)
    #: The file's `signals`: values from outside, each with its first value.
    external: Mapping[str, float] = field(default_factory=dict)
    vda5050: Vda5050 | None = None

    @cached_property
    def steering(self) -> Mapping[str, DoubleIntegrator]:
        """The robots that steer themselves."""
        return {n: one for n, one in self.double_integrators.items() if one.driver != "tracking"}

    def with_deviations(self) -> "Mission":
        """As it is planned: each robot that steers itself is wider by its deviation."""
        wider = {
            name: replace(one, radius=one.radius + one.deviation, deviation=0.0)
            for name, one in self.steering.items()
        }
        return replace(self, agents={**self.agents, **wider}) if wider else self

    @cached_property
    def observed(self) -> Mapping[str, ObservedAgent]:
        return {n: one for n, one in self.agents.items() if isinstance(one, ObservedAgent)}

    @cached_property
    def commanded(self) -> Mapping[str, Agent]:
        """The agents that are not `observed`."""
        return {name: one for name, one in self.agents.items() if name not in self.observed}

    @cached_property
    def models(self) -> tuple[str, ...]:
        """The commanded agents that have a model of their own."""
        return tuple(name for name in self.commanded if name not in self.double_integrators)

    @cached_property
    def batteries(self) -> Mapping[str, Battery]:
        return {n: one.battery for n, one in self.double_integrators.items() if one.battery}

    def planar_robots(self, group: str | None = None) -> tuple[str, ...]:
        """The robots that drive in the plane: all of them, or those of a group."""
        robots = self.double_integrators
        names = robots if group is None else self.groups[group]
        return tuple(name for name in names if name in robots and robots[name].dimensions == 2)

    @property
    def takes_orders(self) -> bool:
        """Whether it is planned for orders from the start. Others may still be given some."""
        return bool(self.orders) or not self.tasks

    def carriers(self, order: Order) -> tuple[str, ...]:
        """The robots of the order's group that drive in the plane, and have room for it."""
        robots = self.double_integrators
        return tuple(n for n in self.planar_robots(order.group) if robots[n].capacity >= order.size)

    @cached_property
    def releases(self) -> Mapping[str, float]:
        """The seconds from which each task counts, if above 0. `tasks` has them built in."""
        return {name: at for name, task in self.tasks.items() if (at := released(task)[0])}

    @cached_property
    def true_obstacles(self) -> Mapping[str, Shape]:
        """The obstacles that a motion is judged by. Each lies within the planner's of that name."""
        return {name: self.map_cells.get(name, shape) for name, shape in self.obstacles.items()}

    @property
    def formula(self) -> Formula:
        """All the tasks as one formula."""
        tasks = tuple(self.tasks.values())
        return tasks[0] if len(tasks) == 1 else And(tasks)

    @cached_property
    def double_integrators(self) -> Mapping[str, DoubleIntegrator]:
        """The agents that have a velocity and limits of their own. Only these are routed."""
        return {n: agent for n, agent in self.agents.items() if isinstance(agent, DoubleIntegrator)}

    @cached_property
    def differential_drives(self) -> Mapping[str, DifferentialDrive]:
        """Those of the `double_integrators` that drive only along their heading."""
        return {n: one for n, one in self.agents.items() if isinstance(one, DifferentialDrive)}

    @cached_property
    def recorded_signals(self) -> tuple[str, ...]:
        """The columns of the trace of a plan or a run: `signals`, and each differential's yaw."""
        own = (name for agent in self.agents.values() for name in recorded_names(agent))
        return (*own, *self.external)

    @cached_property
    def signals(self) -> tuple[str, ...]:
        """The columns of a trajectory: each agent's states and inputs, and then `external`."""
        own = (name for agent in self.agents.values() for name in signal_names(agent))
        return (*own, *self.external)

    @property
    def external_columns(self) -> slice:
        return slice(len(self.signals) - len(self.external), len(self.signals))

    @cached_property
    def _first_columns(self) -> dict[str, int]:
        index = {name: column for column, name in enumerate(self.signals)}
        return {name: index[signal_names(agent)[0]] for name, agent in self.agents.items()}

    def state_columns(self, agent: str) -> slice:
        first = self._first_columns[agent]
        return slice(first, first + len(self.agents[agent].states))

    def input_columns(self, agent: str) -> slice:
        first = self.state_columns(agent).stop
        return slice(first, first + len(self.agents[agent].inputs))

    def row(self, states: Mapping[str, Floats], inputs: Mapping[str, Floats]) -> Floats:
        """Agents' states and inputs side by side, over `signals`. What is missing is 0."""
        row = np.zeros(len(self.signals))
        for name, state in states.items():
            row[self.state_columns(name)] = state
        for name, values in inputs.items():
            row[self.input_columns(name)] = values
        return row

    def steps(self, seconds: float) -> int:
        """The whole steps that fit in a time."""
        return int(seconds / self.dt + STEP_TOLERANCE)
