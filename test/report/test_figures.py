import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image
from support import shifts, subjects
from support.formulas import trace_of

from trstl_planner.api.reports import subject_of
from trstl_planner.errors import InputError
from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.delay.stress import stress
from trstl_planner.report import charts
from trstl_planner.report.figure.files import write_figure
from trstl_planner.report.subject import COLOURS, Subject
from trstl_planner.synthesis.results import Plan
from trstl_planner.world.site import Lane, LaneGraph

pytestmark = pytest.mark.slow


def texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


@pytest.mark.parametrize(("name", "magic"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_name_picks_the_format(tmp_path, name, magic):
    write_figure(tmp_path / name, subjects.junction())
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg, \.pdf or \.gif"):
        write_figure(tmp_path / "a.bmp", subjects.junction())
    assert not list(tmp_path.iterdir())


def test_names_stay_text_and_a_users_settings_play_no_part(tmp_path):
    write_figure(tmp_path / "a.svg", subjects.hostile())
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        write_figure(tmp_path / "b.svg", subjects.hostile())
    assert {subjects.HOSTILE[0], subjects.HOSTILE[2]} < set(texts(tmp_path / "a.svg"))
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_mission_with_no_trace_has_a_figure_of_each_view(tmp_path):
    mission = subjects.mixed().mission
    write_figure(tmp_path / "a.svg", Subject("check", mission.tasks, mission))
    assert {"y (m)", "z (m)", "cart", "drone in Perch"} < set(texts(tmp_path / "a.svg"))


def test_signals_are_shown_above_both_measures(tmp_path):
    log = subjects.monitored({"spec": "always[0, 1] (x > 0)"}, trace_of(x=[1, 1, 1, 0, 1]))
    write_figure(tmp_path / "a.svg", log, robustness=True)
    assert {"x", "x > 0", "async late (θ)", "sync late (η)"} < set(texts(tmp_path / "a.svg"))


def test_the_stress_curve_falls_just_beyond_the_guarantee(tmp_path):
    junction = subjects.junction()
    result = stress(junction.mission, junction.trace, max_delay=2, trials=9)
    write_figure(tmp_path / "a.svg", Subject("stress", stress=result))
    assert "guarantee, 1.5 s" in texts(tmp_path / "a.svg")
    line = charts.stress_chart(result).lines[0]
    assert list(line.x[line.y == 100]) == [0, 0.5, 1, 1.5]


def test_the_tradeoff_tells_proven_from_unproven_and_infeasible(tmp_path):
    points = [
        (0.0, Plan("optimal", 2.0, 2.0, 0.0)),
        (0.5, Plan("feasible", 1.0, 1.5, 0.0)),
        (1.0, Plan("infeasible", None, None, 0.0)),
    ]
    write_figure(tmp_path / "a.svg", Subject("tradeoff", tradeoff=points))
    assert {"upper bound", "infeasible"} < set(texts(tmp_path / "a.svg"))
    assert [list(line.y) for line in charts.tradeoff_chart(points).lines] == [[2, 1], [2, 1.5]]


def test_a_figure_has_the_verdict_the_passing_order_times_and_jobs(tmp_path):
    write_figure(tmp_path / "a.svg", subjects.junction())
    assert {
        "mission: satisfied",
        "The mission holds, and each robot may be up to 1.5 s late.",
        "Timed separation: nobody need wait for a late robot.",
        "① a at 5.5 s → b at 8 s",
        "6 s",
        "East · east",
        "north: 1.5 s to spare",
    } < set(texts(tmp_path / "a.svg"))


def test_a_fleets_figure_keeps_to_its_weakest_robots(tmp_path):
    write_figure(tmp_path / "a.svg", subjects.fleet(32))
    found = texts(tmp_path / "a.svg")
    assert "The weakest 8 of 32 robots are shown." in found
    assert "robot1" in found
    assert "robot20" not in found


def test_an_animation_takes_each_robot_from_its_start_to_its_end(tmp_path):
    def middle(frame, colour):
        gif.seek(frame)
        wanted = 255 * np.array(matplotlib.colors.to_rgb(colour))
        rows, columns = (np.abs(np.asarray(gif.convert("RGB")) - wanted).max(axis=2) < 9).nonzero()
        return np.array([np.median(columns), np.median(rows)])

    mission = replace(subjects.junction().mission, horizon=3)
    commands = {"a": subjects.dash([1, 0], 4), "b": subjects.dash([0, 1], 4)}
    write_figure(tmp_path / "a.gif", subjects.executed(mission, commands))
    with Image.open(tmp_path / "a.gif") as gif:
        east, north = (middle(gif.n_frames - 1, c) - middle(0, c) for c in COLOURS[:2])
        assert gif.n_frames > 40
    assert east[0] > 40
    assert [east[1], *north] == pytest.approx([0, 0, -east[0]], abs=2)


def test_an_animation_with_no_map_has_a_playhead_and_with_no_trace_one_frame(tmp_path):
    mission = subjects.junction().mission
    log = subjects.monitored({"spec": "always (x > 0)"}, trace_of(x=[1, 2, 1]))
    write_figure(tmp_path / "log.gif", log)
    write_figure(tmp_path / "check.gif", Subject("check", mission.tasks, mission))
    with Image.open(tmp_path / "log.gif") as moving, Image.open(tmp_path / "check.gif") as still:
        assert (moving.n_frames, still.n_frames) == (51, 1)


@pytest.mark.slow
def test_a_shift_shows_its_site_its_loads_and_the_charge(tmp_path):
    lanes = LaneGraph(np.array([[2.0, 1], [9, 1], [9, 4]]), (Lane(0, 1), Lane(1, 2), Lane(2, 1)))
    mission = replace(build_mission(shifts.SHIFT), lanes=lanes)
    write_figure(tmp_path / "a.svg", subject_of(mission, shifts.shift_trace(mission)))
    found = texts(tmp_path / "a.svg")
    assert {"Aisle, 1.2 m/s", "P", "o1", "carries", "charge (%)"} < set(found)
    assert all(words in " ".join(found) for words in ("orders: 2 on time", "lanes are grey"))
