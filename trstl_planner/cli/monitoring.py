"""The work of `trstl monitor`: read what the formulas need from a log, and evaluate it."""

import math
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path

import trstl_planner as trstl
from trstl_planner.api.reports import Subject, subject_of
from trstl_planner.cli.inputs import mission_from, objective_from
from trstl_planner.cli.output.outcome import Exit, Outcome
from trstl_planner.cli.output.results import write_pictures
from trstl_planner.cli.output.terminal import progress, warn
from trstl_planner.cli.output.verdicts import Answer
from trstl_planner.errors import InputError
from trstl_planner.logic import inspect
from trstl_planner.logic.parser import parse
from trstl_planner.logic.tree import Comparison, Formula
from trstl_planner.mission.model import Mission, Objective
from trstl_planner.monitor.collision.bodies import gaps_of
from trstl_planner.monitor.site import ruled_robots
from trstl_planner.traces.options import LogOptions
from trstl_planner.traces.readers import open_log
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import AXES, recorded_names

_WITHIN_SPEED = "No collision fits in a gap, provided that each robot kept to its max_speed there."


def monitor_log(args: Namespace) -> Outcome:
    mission = None if args.mission is None else _mission_with_spec(args)
    with progress("reading the log"):
        tasks, trace = _read(args, mission)
    for warning in trace.warnings:
        warn(warning)
    how = {"before": args.before, "after": args.after, "continuous": args.continuous}
    objective = mission.objective if mission else Objective(**objective_from(args))
    with progress("evaluating"):
        subject = subject_of(mission or tasks, trace, dt=args.dt, at=args.at, **how)
        if args.out:
            over_time = trstl.evaluate_over_time(mission or tasks, trace, dt=args.dt, **how)
            trstl.write_trace(args.out, over_time)
        title, facts = Path(args.trace).name, _facts(subject)
        assumed = _assumed_in_gaps(subject)
        notes = (*trace.warnings, *assumed)
        answer = Answer(replace(subject, title=title, measure=objective, notes=notes, facts=facts))
    if args.orders_out:
        trstl.write_orders(args.orders_out, answer.verdict)
    write_pictures(args, answer.subject)
    gap = answer.verdict.gap
    data = {**answer.data(), "gap": gap and asdict(gap), "warnings": notes}
    return Outcome(Exit.of(answer.verdict.satisfied), data, answer.text(True, assumed))


def _facts(subject: Subject) -> dict[str, str]:
    count, step = len(subject.times), subject.step
    facts = {"trace": f"{count} sample{'s' * (count > 1)} over {subject.times[-1]:g} s"}
    if (
        subject.verdict
        and any(math.isnan(t.robustness.spatial.value) for t in subject.verdict.tasks.values())
        and subject.verdict.gap is None
        and count > 1
        and step
    ):
        ahead = max(inspect.lookahead(formula, step) for formula in subject.tasks.values())
        facts["needed"] = f"{subject.at + ahead * step:g} s, to cover every window"
    return facts


def _assumed_in_gaps(subject: Subject) -> tuple[str, ...]:
    """What a mission that holds despite a gap in a robot's position rests on."""
    verdict, mission, trace = subject.verdict, subject.mission, subject.trace
    if not (verdict and verdict.satisfied and verdict.clearance and mission and trace):
        return ()
    is_unseen = any(gaps_of(trace, agent) for agent in mission.agents.values())
    return (_WITHIN_SPEED,) if is_unseen else ()


def _mission_with_spec(args: Namespace) -> Mission:
    from trstl_planner.logic.limits import MAX_SIZE
    from trstl_planner.mission.jobs import read_task

    mission = mission_from(args)
    if args.spec is None:
        return mission
    tasks = _spec(lambda: read_task(args.spec, mission, max_size=MAX_SIZE))
    return replace(mission, tasks=tasks, orders={})


def _spec(read: Callable[[], Formula]) -> Mapping[str, Formula]:
    try:
        return {"spec": read()}
    except InputError as error:
        raise InputError(error.cause, "--spec", error.line, error.column) from None


def _read(args: Namespace, mission: Mission | None) -> tuple[Mapping[str, Formula], Trace]:
    given = {**vars(args), "topics": dict(args.topic)}
    log = open_log(args.trace, LogOptions(**{f.name: given[f.name] for f in fields(LogOptions)}))
    tasks = mission.tasks if mission else _spec(lambda: parse(args.spec, log.signals))
    needed = _needed(tasks, mission)
    optional = _optional(mission, shown=bool(args.report or args.figure)) if mission else []
    dt = args.dt or (mission.dt if mission else None)
    agents = mission.agents.values() if mission else ()
    starts = {agent.name: tuple(agent.initial_state[agent.position_indices]) for agent in agents}
    starts |= {name: (first,) for name, first in mission.external.items()} if mission else {}
    how = {"dt": dt, "continuous": args.continuous, "lookahead": _longest_interval(tasks)}
    return tasks, log.read(needed, optional, starts=starts, **how)


def _longest_interval(tasks: Mapping[str, Formula]) -> float:
    parts = (part for formula in tasks.values() for part in inspect.walk(formula))
    intervals = (part.interval for part in parts if hasattr(part, "interval"))
    return max((i.high for i in intervals if math.isfinite(i.high)), default=0.0)


def _needed(tasks: Mapping[str, Formula], mission: Mission | None) -> list[str]:
    """What the predicates read, and the position of every agent that could collide, carry an
    order or break a rule."""
    names: list[str] = []
    placed = []
    for predicate in (p for formula in tasks.values() for p in inspect.predicates(formula)):
        if isinstance(predicate, Comparison):
            names += inspect.signals(predicate)
        elif mission is None:
            cause = f"'{predicate.region}' is a region, and only a mission defines regions."
            raise InputError(f"{cause} Add --mission FILE.", "--spec")
        else:
            placed.append(mission.agents[predicate.agent])
    if mission is not None:
        agents = list(mission.agents.values())
        has_bodies = len(agents) > 1 and any(agent.radius for agent in agents)
        if has_bodies or mission.obstacles or mission.workspace is not None:
            placed = agents
        placed += [mission.agents[name] for name in ruled_robots(mission)]
        placed += list(mission.double_integrators.values()) if mission.orders else []
        names += [f"{agent.name}.{axis}" for agent in placed for axis in AXES[: agent.dimensions]]
    return list(dict.fromkeys(names))


def _optional(mission: Mission, shown: bool) -> list[str]:
    """States give the motion between samples. Inputs only show in a picture, and so does the yaw
    unless a robot must dock."""
    yaws = [f"{name}.yaw" for name in mission.differential_drives if mission.orders and not shown]
    return yaws + [
        name
        for agent in mission.agents.values()
        for name in recorded_names(agent)[: None if shown else len(agent.states)]
    ]
