"""The page's text and data, which need no browser."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from support import subjects
from support.formulas import trace_of

from trstl_planner.mission.examples import find_mission
from trstl_planner.mission.loader import load_mission
from trstl_planner.mission.model import Objective
from trstl_planner.report import charts, lanes, scene, summary
from trstl_planner.report.html.page import page
from trstl_planner.report.html.page_data import page_json
from trstl_planner.report.subject import Subject
from trstl_planner.world.shapes import Shape


def delays_of(subject):
    return json.loads(page_json(subject))["delays"]


def test_the_page_refers_to_no_other_file():
    text = page(subjects.junction())
    assert re.findall(r"""(?:src|href)=["']([^"']*)""", text) == ["data:,"]
    assert "default-src 'none'" in text
    assert "each robot may be up to 1.5 s late" in text


def test_no_name_reaches_the_page_as_markup():
    text = page(subjects.hostile())
    assert "<img" not in text
    assert text.count("<script") == text.count("</script") == 2


@pytest.mark.slow
def test_a_page_of_results_alone_has_its_table_and_pictures():
    log = subjects.monitored({"spec": "always[0, 1] (x > 0)"}, trace_of(x=[1, 1, 1, 0]))
    text = page(Subject("cases", table=[["case"], ["one"]], pictures={"First": log}))
    assert "<th>case</th></tr><tr><td>one</td>" in text
    assert '<img alt="First" src="data:image/svg+xml;base64,' in text


def test_a_very_long_log_makes_a_small_page_that_keeps_its_spike():
    log = subjects.long_log(400_000)
    text = page(log)
    assert len(text) < 300_000
    assert "too long for the delay sliders" in text
    [line] = charts.signal_charts(log)[0].lines
    assert len(line.y) <= charts.MAX_POINTS + 2
    assert line.y.max() == 2.5


def test_a_run_of_one_sample_has_nothing_to_delay():
    mission = replace(subjects.junction().mission, horizon=0)
    assert delays_of(subjects.executed(mission, {})) is None


def test_the_guarantee_is_marked_on_each_slider_only_where_it_holds_for_each():
    junction = subjects.junction()
    in_step = replace(junction, measure=Objective("sync"))
    assert delays_of(junction)["guarantee"] == {
        "steps": 3,
        "withoutWaiting": 3,
        "early": False,
        "late": True,
        "each": True,
    }
    assert delays_of(in_step)["guarantee"]["each"] is False
    assert delays_of(subjects.mixed())["guarantee"]["each"] is False
    assert delays_of(subjects.executed(junction.mission, {}))["guarantee"] is None


@pytest.mark.parametrize(
    ("formula", "windows"),
    [
        ("eventually[1, 2] always[0, 3] (x > 0)", [((0.5, 5.5),)]),
        ("(x > 0) until[2, 4] (x > 1)", [((0, 4.5),), ((1.5, 4.5),)]),
        ("always[6, 6] once[1, 2] (x > 0)", [((3.5, 5.5),)]),
        ("next (x > 0) and always[7, 8] (x > 0)", [((0.5, 1.5), (6.5, 8.5))]),
        ("always (x > 0)", [((0, 9),)]),
    ],
)
def test_a_window_is_when_the_task_reads_the_predicate(formula, windows):
    [task] = lanes.tasks_of(subjects.monitored({"spec": formula}, trace_of(x=range(10))))
    assert [lane.windows for lane in task.lanes] == windows


def test_a_negated_predicate_is_shown_the_way_it_was_written():
    log = subjects.monitored({"spec": "x > 0 or not (x > 0)"}, trace_of(x=[0, 1, 1, 0, 0]))
    plain, negated = lanes.tasks_of(log)[0].lanes
    assert lanes.true_intervals(log, plain) == [(0.5, 2.5)]
    assert lanes.true_intervals(log, negated) == [(0, 0.5), (2.5, 4)]


def test_limits_come_from_the_agents_the_constraints_and_the_comparisons():
    found = {c.title: c.levels for cs in charts.sections(subjects.mixed()).values() for c in cs}
    assert found["drone: acceleration (m/s²)"] == (-2, 2)
    assert found["rover: velocity (m/s)"] == (1.5,)
    assert found["tank.flow"] == (-5, 5)
    assert found["tank.level"] == (2, 4)
    assert found["cart.x"] == ()


def test_views_keep_holes_and_cut_endless_shapes():
    above, side, line = scene.views(subjects.mixed())
    ring, _, far = above.patches
    assert len(ring.rings) == 2
    assert tuple(np.unique(far.rings[0][:, 1])) == above.spans[1]
    assert tuple(np.unique(side.patches[1].rings[0][:, 1])) == (3, 5)
    assert [agent.name for agent in line.agents] == ["cart"]


def test_a_map_is_drawn_by_its_true_cells():
    mission = load_mission(find_mission("office"))
    cells = shapely.box(2, 2, 2.05, 2.05)
    mission = replace(mission, map_cells={"map": Shape.of(cells)})
    [view] = scene.views(Subject("office", mission.tasks, mission))
    [drawn] = [patch for patch in view.patches if patch.name == "map"]
    assert shapely.Polygon(drawn.rings[0]).equals(cells)


def test_the_page_says_which_guarantee_a_figure_is():
    timed, ordered = subjects.queue(), subjects.ordered(subjects.queue())
    assert summary.separation(timed).startswith("timed")
    assert summary.separation(ordered).startswith("ordered")
    assert summary.separation(subjects.hostile()) == ""
    assert {k: v for k, v in summary.facts(ordered).items() if "guarantee" in k} == {
        "guarantee, ordered": "4 s",
        "guarantee, timed": summary.facts(timed)["guarantee, timed"],
    }
    assert summary.facts(timed)["guarantee, timed"] == "1.5 s"


def test_a_column_that_only_says_that_the_trace_ended_is_dropped():
    log = subjects.monitored({"spec": "always[0, 3] (x > 0)"}, trace_of(x=[1, 1, 1, 1]))
    header, _ = summary.measures(log.verdict, ["spec"], Objective("sync"))
    assert header == ("task", "sync late", "holdup", "async late", "spatial")


def test_a_predicate_neither_holds_nor_fails_in_a_gap():
    log = subjects.monitored({"spec": "always not (x > 5)"}, trace_of(x=[1] * 8))
    log = subjects.with_gap(log, 2, 5, "x")
    [lane] = lanes.tasks_of(log)[0].lanes
    assert lanes.true_intervals(log, lane) == [(0, 2.5), (4.5, 7)]
    assert lanes.unknown_intervals(log, lane) == [(2.5, 4.5)]
    assert charts.signal_charts(log)[0].gaps == ((2, 5),)
