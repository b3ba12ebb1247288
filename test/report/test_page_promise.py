"""The closed loop's promise on the page, and the sliders against the monitor's graph."""

from dataclasses import replace
from functools import cache

import pytest
from support import subjects

import trstl_planner as trstl
from trstl_planner.executive.loop import default_loop
from trstl_planner.mission.loader import parse_mission
from trstl_planner.monitor.closed_loop.chains import Graph
from trstl_planner.report.figure.layout import still
from trstl_planner.report.subject import Subject

pytestmark = pytest.mark.slow

HOLDS, FAILS = "The mission still holds in closed loop", "The mission may fail in closed loop"
SHARED = "dt: 0.5\nobjective: {kind: holdup, separation: ordered}"
LONE = """
horizon: 31
workspace: {x: [0, 24], y: [0, 4]}
regions: {Dock: {x: [21, 23], y: [1, 3]}}
agents:
  a: {start: [1, 2], max_accel: 0.3, max_speed: 1.5, round_limits: true, radius: 0.3}
spec:
  dock: eventually[0, 30] (a in Dock)
"""
CONVOY = """
horizon: 62
workspace: {x: [0, 24], y: [0, 1]}
regions: {A: {x: [22, 23], y: [0, 1]}, B: {x: [20, 21], y: [0, 1]}, C: {x: [18, 19], y: [0, 1]}}
agents:
  a: {start: [5, 0.5], max_accel: 1, max_speed: 0.75, radius: 0.3}
  b: {start: [3, 0.5], max_accel: 1, max_speed: 0.75, radius: 0.3}
  c: {start: [1, 0.5], max_accel: 1, max_speed: 0.75, radius: 0.3}
spec:
  first: always[60, 61] (a in A)
  second: always[60, 61] (b in B)
  third: always[60, 61] (c in C)
"""
THERE_AND_BACK = """
horizon: 50
workspace: {x: [-1, 11], y: [-1, 11]}
regions:
  Gate: {x: [1.8, 2.7], y: [4, 6]}
  West: {x: [-1, 1], y: [4, 6]}
  North: {x: [4, 6], y: [9, 11]}
agents:
  a: {start: [0, 5], max_accel: 2, max_speed: 1, radius: 0.5}
  b: {start: [5, 0], max_accel: 2, max_speed: 1, radius: 0.5}
spec:
  gate: eventually[0, 40] (a in Gate)
  back: always[45, 46] (a in West)
  north: always[45, 46] (b in North)
"""


@cache
def planned(text):
    mission = parse_mission(SHARED + text)
    plan = trstl.plan(mission)
    return Subject("mission", mission.tasks, mission, plan.trace, plan.verdict)


@cache
def there_and_back():
    """`a` drives through a gate, crosses ahead of `b`, and comes back behind it."""
    a = [*subjects.dash([1, 0], 16), *subjects.dash([-1, 0], 16)]
    commands = {"a": a, "b": subjects.dash([0, 1], 20, wait=7)}
    return subjects.executed(parse_mission(SHARED + THERE_AND_BACK), commands)


def graph_of(subject):
    mission, trace = subject.mission, subject.trace
    return Graph(mission, trace, subject.verdict, default_loop(mission, trace))


def said(browser):
    """The outcome, and the comparison with the promise."""
    title, budget = browser.texts("#outcome strong, #budget")
    return title, budget.partition(": ")[2]


def test_a_stop_of_a_heavy_cart_counts_with_the_time_to_regain_speed(browser):
    browser.open(lone := planned(LONE))
    budget = lone.guarantee.closed_loop
    promise = f"the promise of {budget.total:g} s in all."
    assert browser.texts("header p")[:3] == [*lone.promise, lone.guarantee.sentence]
    assert not browser.find("#left-out").is_displayed()
    browser.delay("a", 27)
    assert lone.guarantee.seconds > 13.5
    assert said(browser) == (FAILS, f"beyond {promise}")
    assert browser.texts(".task .badge") == ["may break at 30 s"]
    browser.delay("a", 4)
    assert said(browser) == (HOLDS, f"within {promise}")
    browser.slide("#stops", 4)
    assert said(browser) == (FAILS, f"beyond {promise}")
    assert browser.texts("#sliders output") == ["stops 4 × 2 s"]
    browser.slide("#stops", "")
    browser.find("#worst-total").click()
    assert said(browser) == (HOLDS, f"within {promise}")
    assert browser.texts("#sliders output") == [f"stops {budget.total - budget.per_stop:g} s"]
    browser.slide("#stops", 99)
    assert not browser.find("#worst-total").is_enabled()
    assert browser.errors() == []


def test_the_stops_of_a_convoy_add_up(browser):
    browser.open(convoy := planned(CONVOY), width=360)
    budget = convoy.guarantee.closed_loop
    total, each = f"{budget.total:g} s in all", f"{budget.each:g} s for every robot"
    browser.delay("all together", 26)
    assert said(browser) == (FAILS, f"beyond the promise of {total}, or {each}.")
    assert browser.texts("#outcome div")[0].startswith("Task third: c may fall")
    browser.find("#worst-each").click()
    assert said(browser) == (HOLDS, f"within the promise of {each}.")
    stop = f"stops {budget.each - budget.per_stop:g} s"
    assert [text.split(",")[0] for text in browser.texts("#sliders output")] == [stop] * 4
    browser.find("#worst-total").click()
    assert said(browser) == (HOLDS, f"within the promise of {total}.")
    assert sum("stops" in text for text in browser.texts("#sliders output")) == 1
    assert f"That makes {total} for a:" in browser.find("#budget").text
    assert not browser.find("#waiting").is_displayed()
    assert browser.run("return document.documentElement.scrollWidth") <= 360
    assert browser.errors() == []


@pytest.mark.parametrize("make", [lambda: planned(LONE), lambda: planned(CONVOY), there_and_back])
def test_the_page_finds_the_slack_that_the_graph_does(browser, make):
    least_slack = """
        const { judge, data } = report;
        const clocks = judge.clocks(data.owners.map(() => arguments[0] / data.step));
        const left = ([owner, sample, slack]) => slack - clocks[owner].delayAt(sample - 1);
        return data.step * Math.min(...judge.promise.deadlines.flat().map(left));
    """
    browser.open(subject := make())
    graph = graph_of(subject)
    for stop in (0, 0.5, 5, 13):
        counted = stop and stop + graph.per_stop
        # No robot's stop counts twice, even if a chain comes back to it.
        once = graph.tightest(0).slack - counted * len(subject.owners)
        chain = graph.tightest(counted)
        expected = max(chain.slack - counted * len(chain.links), once)
        assert browser.run(least_slack, stop) == pytest.approx(expected, abs=1e-5)


def test_a_chain_that_comes_back_to_a_robot_counts_its_stop_once(browser):
    browser.open(subject := there_and_back())
    graph, budget = graph_of(subject), subject.guarantee.closed_loop
    assert [link.robot for link in graph.tightest(budget.total).links] == ["a", "b", "a"]
    assert graph.losses.any()
    longest = int((budget.total - budget.per_stop) / 0.5)
    browser.delay("a", longest)
    assert said(browser)[0] == HOLDS
    browser.delay("a", longest + 2)
    assert said(browser)[0] == FAILS
    browser.find("#reset").click()
    assert browser.texts("#sliders output") == ["on time"] * 3
    assert browser.errors() == []


def test_a_run_promises_nothing_and_says_what_its_sliders_leave_out(browser):
    browser.open(replace(planned(LONE), is_run=True))
    assert not browser.find("#promise").is_displayed()
    assert "regain speed" in browser.find("#left-out").text
    browser.delay("a", 27)
    assert browser.texts("#outcome strong") == ["The mission still holds"]


def test_a_figure_leads_with_the_promise():
    lone = planned(LONE)
    lines = [text.get_text() for text in still(lone).subfigs[0].texts]
    assert lines[1:4] == [*lone.promise, lone.guarantee.sentence]
