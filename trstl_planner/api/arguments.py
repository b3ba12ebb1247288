"""Checks and conversions of the arguments that users pass."""

import warnings
from collections.abc import Iterable, Mapping

from shapely.geometry.base import BaseGeometry

from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.logic.tree import Formula
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.judge import step_for, with_agent_axes
from trstl_planner.traces.trace import Trace
from trstl_planner.world.shapes import Shape

#: A mission, one formula, or named formulas that must all hold.
Spec = Mission | str | Mapping[str, str | Formula]
Regions = Mapping[str, BaseGeometry]


def a_mission(given: object) -> Mission:
    if not isinstance(given, Mission):
        hint = "See load_mission and build_mission."
        raise InputError(f"A Mission is needed, not {type(given).__name__}. {hint}")
    return given


def a_trace(given: object) -> Trace:
    if not isinstance(given, Trace):
        hint = "Check the plan's status." if given is None else "See make_trace and read_trace."
        if hasattr(given, "trace"):
            hint = "Pass its .trace."
        raise InputError(f"A Trace is needed, not {type(given).__name__}. {hint}")
    return given


def problem_of(
    spec: Spec, regions: Regions | None, trace: Trace, dt: float | None = None
) -> tuple[Mapping[str, Formula], Mapping[str, Shape], Trace, float | None]:
    """The tasks, the regions, the trace and its step, as the monitor takes them."""
    tasks, shapes = tasks_of(spec, regions, a_trace(trace).signals)
    if isinstance(spec, Mission):
        return tasks, shapes, with_agent_axes(spec, trace), step_for(spec, trace)
    return tasks, shapes, trace, dt


def tasks_of(
    spec: Spec, regions: Regions | None, signals: Iterable[str]
) -> tuple[Mapping[str, Formula], Mapping[str, Shape]]:
    if isinstance(spec, Mission):
        if regions:
            raise InputError("A mission has its own regions, so leave `regions` out.")
        return spec.tasks, spec.regions
    texts = {"spec": spec} if isinstance(spec, str) else spec
    tasks = {n: parse(f, tuple(signals)) if isinstance(f, str) else f for n, f in texts.items()}
    return tasks, {name: Shape.of(region) for name, region in (regions or {}).items()}


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)
