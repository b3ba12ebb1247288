"""The formulas of a mission: parsed, and checked against its names and its step."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.logic import inspect, tree
from trstl_planner.logic.cursor import Groups
from trstl_planner.logic.limits import MAX_SIZE, check_depth
from trstl_planner.logic.parser import NO_GROUPS, parse_located
from trstl_planner.logic.printer import show, show_interval
from trstl_planner.logic.tree import Comparison, Expression, Formula, Interval, Relation
from trstl_planner.mission.model import Mission
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.agents import Agent, recorded_names, signal_names
from trstl_planner.world.shapes import Shape


@dataclass(frozen=True)
class Written:
    """A formula with its names, as (kind, name, offset), and its intervals, as (interval, offset).

    The offsets are None for a formula that was given as a tree.
    """

    formula: Formula
    names: tuple[tuple[str, str, int | None], ...]
    intervals: tuple[tuple[Interval, int | None], ...]


def parse_node(
    node: Node, signals: Collection[str], groups: Groups = NO_GROUPS, max_size: int = MAX_SIZE
) -> Written:
    if not isinstance(node.value, str):
        with node.blamed():
            check_depth(node.value)
        parts = list(inspect.walk(node.value))
        timed = (p.interval for p in parts if isinstance(p, (*inspect.FUTURE, *inspect.PAST)))
        names = tuple((kind, name, None) for part in parts for kind, name in _names_in(part))
        return Written(node.value, names, tuple((interval, None) for interval in timed))
    try:
        located = parse_located(node.value, signals, groups, max_size)
    except InputError as error:
        lines = node.value.split("\n")[: (error.line or 1) - 1]
        offset = sum(len(line) + 1 for line in lines) + (error.column or 1) - 1
        raise node.error(error.cause, offset) from None
    mentions = tuple((m.kind, m.name, m.offset) for m in located.names)
    return Written(located.formula, mentions, located.intervals)


def _names_in(formula: Formula) -> Iterator[tuple[str, str]]:
    if isinstance(formula, tree.InRegion):
        yield from (("agent", formula.agent), ("region", formula.region))
    elif isinstance(formula, Comparison):
        yield from (("signal", name) for name in inspect.signals(formula))


@dataclass(frozen=True)
class Vocabulary:
    """What a mission's formulas may speak of."""

    dt: float
    agents: Mapping[str, Agent]
    regions: Mapping[str, Shape]
    obstacles: Collection[str] = ()
    groups: Groups = field(default_factory=dict)
    external: Collection[str] = ()

    @classmethod
    def of(cls, mission: Mission) -> "Vocabulary":
        scene = mission.regions, mission.obstacles
        return cls(mission.dt, mission.agents, *scene, mission.groups, mission.external)

    @cached_property
    def signals(self) -> dict[str, str]:
        """Each signal's agent, which is "" for one from outside."""
        own = {s: name for name, agent in self.agents.items() for s in signal_names(agent)}
        return own | dict.fromkeys(self.external, "")

    def read(self, node: Node, release: float = 0.0, max_size: int = MAX_SIZE) -> Formula:
        """The formula as judged at time 0, if its intervals count from `release`."""
        written = parse_node(node, self.signals, self.groups, max_size)
        for kind, name, offset in written.names:
            if fault := getattr(self, f"{kind}_fault")(name):
                raise node.error(fault + _out_of_scope(written.formula, kind, name), offset)
        for interval, offset in written.intervals:
            if fault := self._interval_fault(interval):
                raise node.error(fault, offset)
        formula = tree.released_at(release, written.formula)
        with node.blamed():
            limits.LOOKAHEAD.check(inspect.lookahead(formula, self.dt))
        return formula

    def agent_fault(self, name: str) -> str | None:
        if name in self.groups:
            return (
                f"'{name}' is a group: write any({name}) or all({name}), or "
                f"'exists r in {name} (...)'."
            )
        if name in self.external:
            return f"'{name}' is a signal, and has no position. Compare it, as in '{name} > 0'."
        if name not in self.agents:
            swapped = " It is a region: write AGENT in REGION." if name in self.regions else ""
            return f"Unknown agent '{name}'.{swapped or suggest(name, self.agents, 'agents')}"
        if self.agents[name].dimensions == 0:
            return f"'{name}' has no position to be in a region: its model has no state called x."
        return None

    def region_fault(self, name: str) -> str | None:
        if name in self.regions:
            return None
        if name in self.obstacles:
            return f"'{name}' is an obstacle, which is always avoided. Formulas name regions only."
        return f"Unknown region '{name}'.{suggest(name, self.regions, 'regions')}"

    def signal_fault(self, name: str) -> str | None:
        if name in self.signals:
            return None
        owner = name if name in self.agents else name.rpartition(".")[0]
        if owner in self.agents and name in recorded_names(self.agents[owner]):
            return (
                f"A mission cannot ask for '{name}': the heading is recorded, but follows from the "
                "path. To check it in a trace, use 'trstl monitor --spec' with no mission."
            )
        if owner in self.agents:
            own = ", ".join(signal_names(self.agents[owner]))
            return f"Unknown signal '{name}'. The signals of {owner} are {own}."
        qualified = next((s for s in self.signals if s.endswith(f".{name}")), name)
        return f"Unknown signal '{name}'.{suggest(qualified, self.signals, 'signals')}"

    def _interval_fault(self, interval: Interval) -> str | None:
        furthest = interval.low if interval.high == float("inf") else interval.high
        try:
            limits.LOOKAHEAD.check(furthest / self.dt)
        except InputError as error:
            return error.cause
        first, last = interval.steps(self.dt)
        if first < 0:
            return f"The interval {show_interval(interval)} starts below zero."
        if last is not None and last < first:
            return (
                f"The interval {show_interval(interval)} holds no sample, since they are "
                f"{self.dt:g} s apart. Widen it, or make dt smaller."
            )
        return None


def _out_of_scope(formula: Formula, kind: str, name: str) -> str:
    owner = name.rpartition(".")[0] if kind == "signal" else name
    for part in inspect.walk(formula) if kind != "region" else ():
        if isinstance(part, tree.Quantifier) and part.variable == owner:
            return (
                f" The variable '{owner}' reaches only over the operand after '{part.group}': "
                "put all that it applies to in one pair of parentheses."
            )
    return ""


def dimension_warnings(mission: Mission, task: Formula, node: Node) -> list[str]:
    """Refuse a region that says nothing about an agent, and warn of what dimensions leave out."""
    warnings = []
    places = (p for p in inspect.walk(task) if isinstance(p, tree.InRegion))
    for place in dict.fromkeys(places):
        agent, region = mission.agents[place.agent], mission.regions[place.region]
        if agent.dimensions > 1 and region.z is None:
            continue
        bounds = region.bounds
        spans = (bounds[0::2], bounds[1::2], region.z or ())
        is_limited = [any(map(math.isfinite, span)) for span in spans]
        if any(is_limited) and not any(is_limited[: agent.dimensions]):
            raise node.error(
                f"'{agent.name}' moves in {agent.dimensions}-D, and the region "
                f"'{place.region}' limits none of its axes."
            )
        if agent.dimensions == 1 and is_limited[1]:
            warnings.append(
                f"'{agent.name}' moves along x only, so y in '{place.region}' is ignored."
            )
    return warnings


def suggest(name: str, known: Collection[str], plural: str) -> str:
    if not known:
        return f" The mission has no {plural}."
    return did_you_mean(name, known) or (
        f" The {plural} are {', '.join(known)}." if len(known) <= 12 else ""
    )


def convex_comparisons(formula: Formula, node: Node) -> list[Comparison]:
    """The comparisons of a conjunction, each of which must describe a convex set."""
    if isinstance(formula, tree.And):
        return [c for operand in formula.operands for c in convex_comparisons(operand, node)]
    if not isinstance(formula, Comparison):
        raise node.error(
            "Only linear comparisons, joined by 'and', can stand here. Regions, 'or', 'not' and "
            "temporal operators belong in spec."
        )
    if not all(map(_is_convex, formula.relations)):
        raise node.error(
            f"'{show(formula)}' is not a convex condition: here abs() can only be bounded from "
            "above and cannot be nested, and '!=' cannot be used. Such a condition belongs in spec."
        )
    return [formula]


def _is_convex(relation: Relation) -> bool:
    absolutes = relation.expression.absolutes
    if relation.operator in ("==", "!="):
        return relation.operator == "==" and not absolutes
    return all(weight <= 0 and not inner.absolutes for inner, weight in absolutes)


def closed(comparison: Comparison) -> Comparison:
    """With `>=` for `>`, since a solver cannot keep a strict inequality."""
    relations = (
        Relation(r.expression, ">=") if r.operator == ">" else r for r in comparison.relations
    )
    return replace(comparison, relations=tuple(relations))


def value_of(expression: Expression, values: Mapping[str, float]) -> float:
    linear = sum(weight * values[name] for name, weight in expression.terms)
    bent = sum(weight * abs(value_of(inner, values)) for inner, weight in expression.absolutes)
    return expression.constant + linear + bent
