"""The paper's three case studies: each computed here, with the published numbers beside it.

The paper is Rodionova, Lindemann, Morari and Pappas, "Temporal Robustness of Temporal Logic
Specifications: Analysis and Control Design". Its values are in steps, on the early side, and with
both ends of a trace cut.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from shapely import box

import trstl_planner as trstl
from trstl_planner.api.arguments import Regions
from trstl_planner.api.reports import Subject, subject_of
from trstl_planner.cli.output.text import wall_time
from trstl_planner.mission.examples import examples_folder
from trstl_planner.mission.model import Kind, Objective
from trstl_planner.traces.trace import Trace

_KINDS: tuple[Kind, ...] = ("sync", "async")
#: Each formula, with its published sync and async robustness.
_SINES = {
    "always[0,15] (x1 >= -0.2)": (7, 7),
    "always[0,30] (x1 >= -0.2)": (-70, -6),
    "always[0,5] (x1 >= 0.1 implies always[45,50] (x1 <= -0.5))": (6, 6),
    "always[0,10] (x1 <= 0 or x2 >= 0)": (21, 10),
}
_MEETING = "eventually[0,50] (a1 in Goal and a2 in Goal)"


@dataclass(frozen=True)
class Value:
    """`computed` is None if the solver ran out of time."""

    quantity: str
    published: float | bool
    computed: float | bool | None
    remark: str = ""


@dataclass(frozen=True)
class Study:
    title: str
    values: tuple[Value, ...]
    #: Each figure, by the name of its file.
    figures: Mapping[str, Subject]
    note: str


def sines() -> Study:
    t = np.arange(101.0)
    signals = {"x1": np.sin(0.1 * t) + np.sin(0.2 * t), "x2": np.cos(0.1 * t) - np.cos(0.2 * t)}
    subjects = {text: _evaluated(text, Trace(t, signals)) for text in _SINES}
    return Study(
        "Case study 1: monitoring two signals",
        tuple(v for text, both in _SINES.items() for v in _measures(subjects[text], both, text)),
        {f"case1_formula{n}": subject for n, subject in enumerate(subjects.values(), 1)},
        "x1 = sin 0.1t + sin 0.2t and x2 = cos 0.1t - cos 0.2t, for t = 0 to 100.",
    )


def meeting() -> Study:
    """One agent crosses Goal going east and the other going north, overlapping at 30 and 31."""
    t, regions = np.arange(100.0), {"Goal": box(-1, -1, 1, 1)}
    east, north = (np.clip(0.3 * (t - middle), -6, 6) for middle in (28, 33))
    trace = Trace(t, {"a1.x": east, "a1.y": 0 * t, "a2.x": 0 * t, "a2.y": north})
    figures = {"case2": _evaluated(_MEETING, trace, regions)}
    values = list(_measures(figures["case2"], (31, 1), _MEETING))
    for name, quantity, delays, published in (
        ("case2_one_early", "satisfied with a2 2 steps early", {"a2": -2}, True),
        ("case2_both_early", "and with a1 10 steps early too", {"a1": -10, "a2": -2}, False),
    ):
        shifted = _evaluated(_MEETING, trstl.shift(trace, delays), regions)
        assert shifted.verdict is not None
        values.append(Value(quantity, published, shifted.verdict.satisfied))
        figures[name] = replace(shifted, title=quantity)
    note = "The paper prints no trajectories. These are ours: both in Goal at t = 30 and 31 only."
    return Study("Case study 2: two agents meet", tuple(values), figures, note)


def campus(**solving: Any) -> Study:
    values, figures = [], {}
    shipped = trstl.load_mission(Path(examples_folder() or "", "campus.yaml"))
    for kind, published, their_time in zip(_KINDS, (10, 4), (0.7, 69.6), strict=True):
        mission = replace(shipped, objective=Objective(kind, "early"))
        found = trstl.plan(mission, **solving)
        steps = None
        if found.status == "optimal" and found.objective is not None:
            steps = round(found.objective / mission.dt)
        remark = f"{found.status} in {wall_time(found.solve_time)} (the paper: {their_time} s)"
        values.append(Value(f"the most {kind} robustness", published, steps, remark))
        if found.trace is not None:
            figures[f"case3_{kind}"] = Subject(
                f"campus, {kind} early", mission.tasks, mission, found.trace, found.verdict
            )
    note = (
        "The paper gives no coordinates for HUP and Smilow. Those used here are ours, chosen so "
        "that both optima come out as published. Its times are means on Gurobi 9.1 with six cores."
    )
    return Study("Case study 3: planning for two drones", tuple(values), figures, note)


def _evaluated(text: str, trace: Trace, regions: Regions | None = None) -> Subject:
    subject = subject_of(text, trace, regions, before="cut")
    return replace(subject, title=text, measure=Objective(shift="early"))


def _measures(subject: Subject, published: tuple[int, int], text: str) -> Iterator[Value]:
    assert subject.verdict is not None
    for kind, theirs in zip(_KINDS, published, strict=True):
        ours = subject.verdict.robustness.of(kind, "early")
        remark = "limited by the trace's end" if ours.is_bound else ""
        yield Value(f"{kind}: {text}", theirs, ours.value, remark)
