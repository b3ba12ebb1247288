import xml.etree.ElementTree as ElementTree

import matplotlib
import pytest
from support import subjects
from support.formulas import trace_of

from trstl_planner.errors import InputError
from trstl_planner.monitor.delay.stress import stress
from trstl_planner.report import charts, figures
from trstl_planner.report.subject import Subject
from trstl_planner.synthesis.results import Plan

pytestmark = pytest.mark.slow


def texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.mark.parametrize(("name", "magic"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_name_picks_the_format(tmp_path, name, magic):
    figures.write_figure(tmp_path / name, subjects.junction())
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        figures.write_figure(tmp_path / "a.bmp", subjects.junction())
    assert not list(tmp_path.iterdir())


def test_names_stay_text_and_a_users_settings_play_no_part(tmp_path):
    figures.write_figure(tmp_path / "a.svg", subjects.hostile())
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        figures.write_figure(tmp_path / "b.svg", subjects.hostile())
    assert {subjects.HOSTILE[0], subjects.HOSTILE[2]} < set(texts(tmp_path / "a.svg"))
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_mission_with_no_trace_has_a_figure_of_each_view(tmp_path):
    mission = subjects.mixed().mission
    figures.write_figure(tmp_path / "a.svg", Subject("check", mission.tasks, mission))
    assert {"y (m)", "z (m)", "cart", "drone in Perch"} < set(texts(tmp_path / "a.svg"))


def test_signals_are_shown_above_both_measures(tmp_path):
    log = subjects.monitored({"spec": "always[0, 1] (x > 0)"}, trace_of(x=[1, 1, 1, 0, 1]))
    figures.write_figure(tmp_path / "a.svg", log, robustness=True)
    assert {"x", "x > 0", "async late (θ)", "sync late (η)"} < set(texts(tmp_path / "a.svg"))


def test_the_stress_curve_falls_just_beyond_the_guarantee(tmp_path):
    junction = subjects.junction()
    result = stress(junction.mission, junction.trace, max_delay=2, trials=9)
    figures.write_figure(tmp_path / "a.svg", Subject("stress", stress=result))
    assert "guarantee, 1.5 s" in texts(tmp_path / "a.svg")
    line = charts.stress_chart(result).lines[0]
    assert list(line.x[line.y == 100]) == [0, 0.5, 1, 1.5]


def test_the_tradeoff_tells_proven_from_unproven_and_infeasible(tmp_path):
    points = [
        (0.0, Plan("optimal", 2.0, 2.0, 0.0)),
        (0.5, Plan("feasible", 1.0, 1.5, 0.0)),
        (1.0, Plan("infeasible", None, None, 0.0)),
    ]
    figures.write_figure(tmp_path / "a.svg", Subject("tradeoff", tradeoff=points))
    assert {"upper bound", "infeasible"} < set(texts(tmp_path / "a.svg"))
    assert [list(line.y) for line in charts.tradeoff_chart(points).lines] == [[2, 1], [2, 1.5]]
