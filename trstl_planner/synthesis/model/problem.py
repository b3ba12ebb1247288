"""One planning problem: some agents, their goals, what has happened, and how far to look."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.fleet.core import MovingObstacle
from trstl_planner.logic.inspect import lookahead
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.stl import predicates
from trstl_planner.synthesis.model.forms import TOLERANCE, Form, form_of
from trstl_planner.synthesis.model.goals import Goal, goals_of
from trstl_planner.synthesis.model.normal_form import (
    Literal,
    agents_of,
    descendants,
    has_endless,
    horizon_of,
)
from trstl_planner.synthesis.model.reach import (
    braking_power,
    narrowed,
    reachable,
    room,
    usual_speed,
)
from trstl_planner.synthesis.model.zones import is_kept_by_zones, written_limits
from trstl_planner.synthesis.settings import PROTECTION, STEERING
from trstl_planner.traces.trace import Trace


@dataclass(frozen=True, eq=False)
class Problem:
    """Steps count from the first row of `history`. A *trajectory* is `size` rows from there.

    The formula sees the rows up to `last`. Those after it are a tail in which the robots brake.
    """

    mission: Mission
    goals: tuple[Goal, ...]
    #: The rows up to now. The inputs of the last one are still to be chosen.
    history: Floats
    last: int
    size: int
    #: The trace's last step. If it is after `last`, all is assumed to go well in between.
    end: int
    #: The highest level worth asking for.
    max_level: int
    margin: float
    #: In a running mission the past needs no margin, and each instance of a goal is asked for
    #: no more than it can still reach. One tight instance then does not lower the others' level.
    running: bool = False
    #: Agents that stay where they are, and how much further the others must keep from each.
    stale: Mapping[str, float] = field(default_factory=dict)
    #: Extra metres to keep from obstacles and other robots, once there has been time to gain them.
    safety_margin: float = 0.0
    #: Acceleration that the plan must leave to feedback, up to a fifth of what each robot has.
    reserve: float = 0.0
    #: Two robots keep out of a polygon with this many sides around their joint radius.
    sides: int = 4
    #: The least steps between two robots at one place, so that the second can always brake.
    headway: int = 0
    #: Bounds on the trajectory that are narrower than the agents' own.
    tube: tuple[Floats, Floats] | None = None
    #: Whether a plan that the route search has found is left as it is by the LPs and the MILP.
    routes_only: bool = False
    #: The yaw of each differential drive now, if that is not the mission's `heading`.
    headings: Mapping[str, float] = field(default_factory=dict)
    #: How far along its forecast each observed agent is now, in seconds, if not at its beginning.
    forecast_times: Mapping[str, float] = field(default_factory=dict)
    #: Bodies that are not among the mission's agents, from now on.
    others: tuple[MovingObstacle, ...] = ()
    #: The seconds that a robot may go on for, once an observed agent has come too near.
    stop_delay: float = PROTECTION.usual_delay

    @classmethod
    def whole(cls, mission: Mission, last: int) -> Problem:
        """The mission from its start, as a trace that ends at step `last`."""
        start = np.zeros((1, len(mission.signals)))
        for name, agent in mission.agents.items():
            start[0, mission.state_columns(name)] = agent.initial_state
        start[0, mission.external_columns] = list(mission.external.values())
        size = last + 1 + (braking_steps(mission, start[0], last) if has_collisions(mission) else 0)
        goals = goals_of(mission)
        top = min(level_cap(mission, last), infinite_level_of(goals, size))
        margin = mission.objective.margin
        headway = braking_headway(mission) if mission.objective.separation == "ordered" else 0
        whole = cls(mission, goals, start, last, size, last, top, margin, headway=headway)
        # The LPs and the MILP are slow with such limits, and gain little but for one robot's waits.
        gains = len(mission.commanded) == 1 and mission.objective.kind != "holdup"
        return replace(whole, routes_only=bool(written_limits(mission)) and not gains)

    @property
    def has_site_rules(self) -> bool:
        """Whether only routes can give a plan. The model knows nothing of zones and lanes, so its
        bounds hold, and its plans do not."""
        return bool(self.mission.zones or self.mission.lanes)

    def without_limits(self) -> Problem:
        """Without the goals that zones keep. They only slow a bound by travel times."""
        kept = (goal for goal in self.goals if not is_kept_by_zones(self.mission, goal))
        return replace(self, goals=tuple(kept))

    @property
    def now(self) -> int:
        return len(self.history) - 1

    @property
    def least_level(self) -> int:
        """The level that the objective's `minimum` asks for."""
        steps = self.mission.objective.minimum / self.mission.dt
        return math.ceil(min(steps, self.size) - STEP_TOLERANCE)

    @cached_property
    def infinite_level(self) -> int:
        return infinite_level_of(self.goals, self.size)

    def seconds(self, level: int) -> float:
        """The robustness that a level stands for."""
        if level < 0 or level >= self.infinite_level:
            return math.copysign(math.inf, level)
        return round(level * self.mission.dt, 9)

    @property
    def skew(self) -> int:
        """The steps by which two robots' clocks can differ, for each level, with no waiting."""
        objective = self.mission.objective
        if objective.maximises_each:  # Stalls add up along a chain, unless that has this room.
            return 1
        if not objective.is_per_robot or objective.separation == "ordered":
            return 0
        return 2 if objective.shift == "both" else 1

    def separation_steps(self, level: int) -> int:
        """Two robots must stay apart when one is up to this many steps behind the other."""
        return max(self.skew * level, self.headway)

    def ramp(self, steps: Ints) -> Floats:
        """From 0 for the next step, which the state nearly fixes, to 1 with time to steer."""
        return np.clip((steps - self.now - 1) / 3, 0.0, 1.0)

    def usable_accel(self, limit: float) -> float:
        return max(limit - self.reserve, 0.8 * limit)

    def heading(self, name: str) -> float:
        return self.headings.get(name, self.mission.double_integrators[name].heading)

    def usable_turn(self, name: str) -> float:
        """The radians that a robot may turn in a step. The closed loop keeps some for feedback."""
        robot = self.mission.differential_drives.get(name)
        share = STEERING.closed_loop_share if self.running or self.safety_margin else 1.0
        return robot.max_turn_rate * self.mission.dt * share if robot else math.inf

    def safety_margin_at(self, steps: Ints) -> Floats:
        return self.safety_margin * self.ramp(steps)

    @cached_property
    def observed_rows(self) -> dict[str, Floats]:
        """Each observed agent's predicted states from now on."""
        mission, ahead = self.mission, np.arange(self.size - self.now) * self.mission.dt
        return {
            name: agent.predicted(
                self.history[-1, mission.state_columns(name)],
                self.forecast_times.get(name, 0.0),
                ahead * (name not in self.stale),
            )
            for name, agent in mission.observed.items()
        }

    def with_predictions(self, rows: Floats) -> Floats:
        """Fill in what the planner does not control, in a trajectory or in its rows from now on. A
        signal from outside keeps its value."""
        future, external = rows[self.now - self.size :], self.mission.external_columns
        future[:, external] = self.history[-1, external]
        for name, own in self.observed_rows.items():
            future[:, self.mission.state_columns(name)] = own
        return rows

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and greatest trajectory, signal by signal."""
        mission, now = self.mission, self.now
        if self.tube is None:
            ahead = reachable(mission, self.history[now], self.last - now, self.size - now)
        else:
            ahead = narrowed(mission, self.tube[0][now:], self.tube[1][now:])
        lower, upper = (np.vstack([self.history[:now], part]) if now else part for part in ahead)
        for name, agent in mission.double_integrators.items() if self.reserve else ():
            most = self.usable_accel(agent.max_accel)
            for ends in (lower, upper):
                pushes = ends[now:, mission.input_columns(name)]
                pushes.clip(-most, most, out=pushes)
        for name in self.stale:
            states, inputs = mission.state_columns(name), mission.input_columns(name)
            lower[now:, states] = upper[now:, states] = self.history[now, states]
            lower[now:, inputs] = upper[now:, inputs] = 0.0
        return self.with_predictions(lower), self.with_predictions(upper)

    @cached_property
    def forms(self) -> dict[Literal, Form]:
        nodes = descendants(*(goal.node for goal in self.goals))
        literals = [node for node in nodes if isinstance(node, Literal)]
        if self.mission.objective.kind == "holdup":
            literals += [one.at_rest for one in literals if isinstance(one.at_rest, Literal)]
        margins = dict.fromkeys(literals, self.margin)
        # A robot that stands in a one-way zone is on the boundary of what that allows.
        for node in descendants(*(g.node for g in self.goals if is_kept_by_zones(self.mission, g))):
            if isinstance(node, Literal) and node.at_rest:
                margins[node] = 0.0
        # No plan can gain a margin on what it does not control, such as `alarm > 0` at 0.
        is_open = self.mission.observed or self.mission.external
        if is_open and (self.running or self.mission.objective.kind != "spatial"):
            margins |= {o: 0.0 for o in margins if agents_of(o).isdisjoint(self.mission.commanded)}
        return {one: form_of(one, self.mission, margin) for one, margin in margins.items()}

    @cached_property
    def earliest(self) -> int:
        """Before this step the formula sees only the first sample, and no level changes."""
        nodes = [goal.node for goal in self.goals]
        steps = 1 + max(
            (horizon_of(node) + horizon_of(node, forwards=False) for node in nodes), default=0
        )
        objective = self.mission.objective
        # The further back the held first sample is read, the earlier it could be.
        grows = objective.kind == "async" and objective.shift != "late"
        return -steps - (self.max_level if grows and has_endless(nodes, forwards=False) else 0)

    @cached_property
    def past(self) -> dict[Literal, Bools]:
        """Each literal at the samples that are already known, as the monitor sees it."""
        mission = self.mission
        trace = Trace.from_rows(mission.signals, self.history, mission.dt)
        inputs = np.zeros(len(mission.signals), dtype=bool)
        for name in mission.agents:
            inputs[mission.input_columns(name)] = True
        known = {}
        for literal, form in self.forms.items():
            holds = predicates.holds(trace, literal.predicate, mission.regions) == literal.positive
            if self.margin > 0 and not self.running:
                value = predicates.margin(trace, literal.predicate, mission.regions)
                deep = (value if literal.positive else -value) >= self.margin - TOLERANCE
                holds &= deep | (form.slack(self.history[:, form.columns]) >= -TOLERANCE)
            known[literal] = holds[:-1] if inputs[form.columns].any() else holds
        return known

    @cached_property
    def possible(self) -> dict[Literal, Bools]:
        """For each step up to `last`: false where the literal cannot hold."""
        boxes = self._boxes
        return self._after_past({lit: f.meets(*boxes[lit]) for lit, f in self.forms.items()})

    @cached_property
    def certain(self) -> dict[Literal, Bools]:
        """For each step up to `last`: true where the literal cannot fail."""
        boxes = self._boxes
        return self._after_past({lit: f.fills(*boxes[lit]) for lit, f in self.forms.items()})

    def slacks(self, trajectory: Floats) -> dict[Literal, Floats]:
        """By how much each literal holds along a trajectory, beyond the margin."""
        seen = trajectory[: self.last + 1]
        slacks = {lit: form.slack(seen[:, form.columns]) for lit, form in self.forms.items()}
        for literal, known in self.past.items():
            slacks[literal][: len(known)] = np.where(known, math.inf, -math.inf)
        return slacks

    @cached_property
    def _boxes(self) -> dict[Literal, tuple[Floats, Floats]]:
        lower, upper = (ends[: self.last + 1] for ends in self.bounds)
        return {lit: (lower[:, f.columns], upper[:, f.columns]) for lit, f in self.forms.items()}

    def _after_past(self, truths: dict[Literal, Bools]) -> dict[Literal, Bools]:
        for literal, known in self.past.items():
            truths[literal][: len(known)] = known
        return truths


def has_collisions(mission: Mission) -> bool:
    """Whether there is anything to run into."""
    bodies = len(mission.agents) > 1 and any(a.radius > 0 for a in mission.agents.values())
    return bodies or mission.workspace is not None or bool(mission.obstacles)


def braking_steps(mission: Mission, start: Floats, steps: int) -> int:
    """How long the robots may need to stop, after moving for `steps` from the row `start`."""
    most = 0
    for name, agent in mission.double_integrators.items():
        a, (low, high) = agent.max_accel, room(mission, agent)
        initial = float(np.linalg.norm(start[mission.state_columns(name)][agent.dimensions :]))
        across = math.sqrt(2 * a * max(float(np.max(high - low)), 0.0))
        speed = max(initial, min(agent.max_speed, across, initial + a * steps * mission.dt))
        most = max(most, math.ceil(speed / (braking_power(mission, agent) * mission.dt)) + 1)
    return most


def braking_headway(mission: Mission) -> int:
    """The steps ahead of a robot that must be clear: the step that it drives, and then braking.

    Braking from a speed v covers the way that v / 2a seconds at that speed would.
    """
    most = 0
    for agent in mission.double_integrators.values():
        a, speed = braking_power(mission, agent), usual_speed(mission, agent)
        most = max(most, 1 + math.ceil(speed / (2 * a * mission.dt) - STEP_TOLERANCE))
    return most


def level_cap(mission: Mission, end: int | None) -> int:
    """The highest level that the objective and the trace's end allow."""
    objective = mission.objective
    if objective.kind == "spatial":
        return 0
    if objective.kind == "sync" and objective.shift != "late" and end is not None:
        return max(0, end - lookahead(mission.formula, mission.dt))
    return sys.maxsize


def infinite_level_of(goals: Sequence[Goal], size: int) -> int:
    """A level that no finite robustness reaches, in a trajectory of this many rows."""
    return size + max((horizon_of(goal.node, forwards=False) for goal in goals), default=0)
