"""The page as a reader uses it."""

from dataclasses import replace

import numpy as np
import pytest
from support import shifts, subjects
from support.formulas import trace_of

from trstl_planner import load_mission, simulate
from trstl_planner.api.reports import subject_of
from trstl_planner.mission.loader import build_mission, parse_mission
from trstl_planner.report.subject import Subject

pytestmark = pytest.mark.slow


def middle(browser, selector):
    box = browser.run(
        "return document.querySelector(arguments[0]).getBoundingClientRect()", selector
    )
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def wait_for(browser, condition):
    script = f"const poll = () => ({condition} ? arguments[0]() : setTimeout(poll, 20)); poll()"
    browser.driver.execute_async_script(script)


def outcome(browser):
    return browser.texts("#outcome > *")


def test_a_delay_breaks_a_task_one_step_beyond_its_slack(browser):
    browser.open(subjects.junction())
    assert browser.texts(".task .badge") == ["5.5 s to spare", "1.5 s to spare · limiting task"]
    browser.find("[aria-label='Delay of b']").send_keys("\ue014" * 3)  # The right arrow.
    assert outcome(browser) == ["The mission still holds", "These delays are within the guarantee."]
    browser.find("[aria-label='Delay of b']").send_keys("\ue014")
    assert outcome(browser) == [
        "The mission fails at 14 s",
        "Task north: “b in North” is false at 14 s.",
    ]
    assert browser.texts(".task .badge")[1] == "breaks at 14 s"
    assert browser.texts(".region.blamed") == ["North"]
    assert browser.texts("#clock") == ["14.00 s"]
    browser.find("#reset").click()
    assert outcome(browser)[0] == "On schedule, the mission holds"
    assert browser.texts(".blamed, .alarm, .cross") == []


def test_a_delay_shows_which_robots_collide_and_where(browser):
    browser.open(subjects.junction())
    browser.delay("a", 4)
    assert outcome(browser) == ["The mission fails at 7.25 s", "a collides with b at 7.25 s."]
    x, y = middle(browser, ".alarm.collides")
    assert middle(browser, ".body") == pytest.approx(
        (x, y - browser.find(".body").rect["width"] / 2), abs=2
    )
    browser.delay("a", 10)
    assert outcome(browser)[1].startswith("These delays are beyond the guarantee")


def test_a_late_robot_is_where_it_would_have_been_earlier(browser):
    browser.open(subjects.junction())
    browser.slide("#time", 3)
    earlier = middle(browser, ".body")
    browser.slide("#time", 4)
    on_time = middle(browser, ".body")
    browser.delay("a", 2)
    assert on_time[0] > earlier[0] + 10
    assert middle(browser, ".body") == pytest.approx(earlier, abs=0.1)
    assert middle(browser, "circle.ghost") == pytest.approx(on_time, abs=0.1)


def test_a_slider_shows_what_each_delay_would_do_given_the_others(browser):
    def tones():
        wait_for(browser, "document.querySelector('#sliders[aria-busy=false]')")
        bands = browser.run("return document.querySelector('.track').style.background")
        return "".join(band[0] for band in bands.split("var(--")[1:])

    browser.open(subjects.junction())
    assert tones() == "sssscccccsssbbbbb"  # safe, collides, breaks
    browser.delay("b", 2)
    assert tones() == "sssssscccccsbbbbb"
    browser.delay("b", 16)  # That breaks b's task, which is none of a's doing.
    assert tones() == "ssssssssssssbbbbb"
    assert browser.texts(".void .name") == ["a"]


def test_play_moves_the_robots_and_stops_at_the_end(browser):
    browser.open(subjects.junction())
    start = middle(browser, ".body")
    browser.slide("#time", 15.8)
    browser.find("#play").click()
    wait_for(browser, "report.time === 16")
    assert browser.texts("#play, #clock") == ["Play", "16.00 s"]
    assert middle(browser, ".body")[0] > start[0] + 100


def test_a_collision_with_the_map_moves_with_the_delay(browser):
    mission = subjects.junction().mission
    browser.open(subjects.executed(mission, {"a": subjects.dash([0.5, 0.75], 12)}))
    assert "a collides with Pillar at 4.25 s." in outcome(browser)
    browser.delay("a", 2)
    assert "a collides with Pillar at 5.25 s." in outcome(browser)


def test_names_stay_text(browser):
    script, image, _ = subjects.HOSTILE
    subject = subjects.hostile()
    browser.open(replace(subject, notes=(image,), facts={image: script}, table=[[image]] * 2))
    browser.delay("__proto__", 4)
    assert browser.driver.title.startswith(script)
    assert outcome(browser)[1].startswith(f"Task {image}:")
    assert script in browser.texts(".region-name")
    assert len(browser.texts("script")) == 2
    assert browser.texts("img") == browser.errors() == []


@pytest.mark.parametrize("make", [subjects.mixed, subjects.fleet, subjects.hostile])
def test_nothing_sticks_out_of_a_phone(browser, make):
    subject = make()
    browser.open(subject, width=360)
    assert browser.run("return document.documentElement.scrollWidth") <= 360
    assert len(browser.texts("#sliders .slider:not(.together)")) == len(subject.mission.agents)


def test_every_kind_of_agent_is_shown_and_follows_a_resize(browser):
    browser.open(subjects.mixed())
    assert browser.texts(".robot-name") == ["rover", "drone", "drone", "cart"]
    assert {"tank.level", "tank.flow"} < set(browser.texts(".panel h3"))
    browser.resize(400)
    wait_for(browser, "document.querySelector('.viewport').clientWidth < 400")
    assert browser.errors() == []


def test_a_long_log_keeps_its_sliders(browser):
    browser.open(subjects.long_log(60_000))
    browser.delay("speed", 6)
    assert outcome(browser)[0] == "The formula still holds"


def test_continuous_time_has_a_timeline_and_says_why_it_has_no_sliders(browser):
    trace = trace_of(x=[0, 2, 2, 0])
    browser.open(subjects.monitored({"spec": "always[0, 3] (x < 1)"}, trace, continuous=True))
    assert not browser.find("#delays").is_displayed()
    assert "discrete time" in browser.find("header").text
    assert browser.texts(".task .badge")[0].startswith("breaks at 0.5")


def test_a_mission_with_no_trace_shows_its_map_and_its_windows(browser):
    mission = parse_mission("""
        dt: 1
        horizon: 4
        regions: {Goal: {x: [5, 6], y: [0, 1]}}
        agents: {a: {start: [0, 0], max_accel: 0.1}}
        spec: eventually[2, 4] (a in Goal)
    """)
    browser.open(Subject("too far", mission.tasks, mission, status="infeasible"))
    assert browser.texts("#verdict, .region-name, .robot-name") == ["infeasible", "Goal", "a"]
    assert browser.find(".lane .window").is_displayed()
    assert not browser.find("#player").is_displayed()


def test_under_ordered_separation_a_delay_makes_others_wait_in_turn(browser):
    browser.open(subjects.ordered(subjects.queue()))
    browser.delay("a", 8)
    assert outcome(browser)[0] == "The mission still holds"
    assert outcome(browser)[-1] == "b waits 3 s for a, c waits 1.5 s for b."
    assert browser.texts("#sliders output")[:3] == ["4 s late", "waits 3 s", "waits 1.5 s"]
    assert browser.texts(".wait.caused") == ["waits for a", "for b"]
    browser.delay("a", 16)
    assert outcome(browser)[1].startswith("Task corner:")
    browser.delay("a", 6)
    browser.find("#waiting").click()
    assert outcome(browser)[1].startswith("a collides with b")
    assert browser.errors() == []


def test_the_map_gives_the_order_and_times_and_the_sliders_have_a_scale(browser):
    browser.open(subjects.junction())
    assert browser.texts("#places li") == ["1(5.5, 5): a at 5.5 s → b at 8 s"]
    assert browser.texts("#passings td")[:2] == ["a", "b"]
    assert {"2 s", "10 s"} < set(browser.texts(".time-mark"))
    assert browser.texts("#scale b") == ["0", "2", "4", "6", "8 s"]
    assert browser.texts(".stay") == ["East · east", "North · north"]


def test_a_fleet_leads_with_its_weakest_and_a_search_finds_the_rest(browser):
    def shown(selector):
        script = "return [...document.querySelectorAll(arguments[0])].filter((e) => e.offsetParent)"
        return browser.run(f"{script}.map((e) => e.textContent)", selector)

    browser.open(subjects.ordered(subjects.fleet()))
    weakest = [f"robot{i}" for i in range(19, 11, -1)]
    assert shown(".task strong") == shown("#robots .row > span")[1:] == weakest
    assert shown("#limits .link") == weakest[:4]
    browser.find("#tasks .more:not([hidden])").click()
    assert len(shown(".task")) == 20
    browser.find("#search").send_keys("ROBOT1")
    for selector in (".task strong", ".slider:not(.together) .name"):
        assert shown(selector) == ["robot1"]
    assert shown("#measures td:first-child") == ["all together", "robot1"]
    assert shown(".panel h3") == ["robot1: acceleration (m/s²)"]
    browser.slide("#search", "robot3_bay, robot4")
    assert shown(".task strong") == ["robot4", "robot3"]
    browser.slide("#search", "nobody")
    assert browser.texts("#found") == ["0 robots, 0 tasks"]
    browser.find("#limits .link").click()
    assert shown(".task strong") == ["robot19"]
    assert browser.errors() == []


def test_zooming_moves_the_robots_apart(browser):
    def apart():
        first, second = (middle(browser, f".body:nth-last-of-type({n})") for n in (1, 2))
        return abs(first[0] - second[0])

    browser.open(subjects.junction())
    before = apart()
    browser.find("[aria-label='Zoom in']").click()
    assert apart() == pytest.approx(2 * before, abs=0.5)


def test_a_heading_is_drawn_and_turns_the_short_way(browser):
    junction = subjects.junction()
    yaw = np.where(junction.times < 1, np.pi - 0.1, 0.1 - np.pi)
    trace = replace(junction.trace, signals={**junction.trace.signals, "a.yaw": yaw})
    browser.open(replace(junction, trace=trace))
    browser.slide("#time", 0.75)
    (x, y), (body_x, body_y) = middle(browser, ".nose"), middle(browser, ".body")
    assert len(browser.texts(".nose")) == 1
    assert x < body_x - 3
    assert y == pytest.approx(body_y, abs=0.5)


def test_a_gap_is_marked_and_leaves_the_sliders_undecided(browser):
    browser.open(subjects.with_gap(subjects.junction(), 4, 9, "b.x", "b.y"))
    assert outcome(browser)[0] == "The mission is undecided"
    assert "from 4 s to 9 s" in browser.find("header").text
    assert len(browser.texts("#robots .gap")) == len(browser.texts("#tasks .gap")) == 1
    browser.slide("#time", 6)
    assert browser.texts(".body.unseen") == ["b"]


def test_a_shift_shows_its_site_its_loads_and_its_orders_as_text(browser):
    orders, name = shifts.SHIFT["orders"], "<i>late</i>"
    mission = build_mission(
        shifts.SHIFT | {"orders": {"o1": orders["o1"], name: orders["o2"] | {"within": 10}}}
    )
    browser.open(subject_of(mission, shifts.shift_trace(mission)))
    assert browser.texts("#orders td:first-child") == [name, "o1"]
    assert browser.texts("#robots .load") == ["o1", name]
    assert browser.texts("#map :is(.zone, .charger)") == ["Aisle, 1.2 m/s", "Plug"]
    assert "Charge against the reserve" in browser.texts("h2")
    assert not browser.find("#delays").is_displayed()
    browser.slide("#search", "o1")
    assert browser.texts("#orders td:first-child") == browser.texts("#robots .load") == ["o1"]


def test_the_plan_that_is_shown_follows_the_clock(browser):
    mission = parse_mission(
        "{dt: 0.5, horizon: 8, signals: {go: 0}, agents: {a: {start: [0, 0], max_accel: 1}},"
        " spec: 'always[0, 3] (go > 0 implies eventually[0, 5] (a.x >= 4))'}"
    )
    run = simulate(mission, signals={"go": (2, 1)}, keep_plans=True)
    browser.open(replace(subject_of(mission, run.trace), plans=run.plans))
    widths = []
    for time in (1.5, 2):
        browser.slide("#time", time)
        widths.append(browser.run("return document.querySelector('.planned').getBBox().width"))
    assert widths[0] == 0 < 100 < widths[1]


@pytest.fixture(scope="module")
def stalled_delivery():
    mission = load_mission("deliveries")
    run = simulate(mission, time_limit=3, stalls={"cart3": (3, 40)})
    return run, replace(subject_of(mission, run.trace), stalls=run.stalls, waits=run.waits)


def test_the_header_names_the_stall_and_the_table_has_only_true_waits(browser, stalled_delivery):
    run, subject = stalled_delivery
    browser.open(subject)
    assert "cart3 from 3 s to 43 s" in browser.texts("header dd")
    shown = browser.run("return report.data.passings.reduce((sum, one) => sum + one[5], 0)")
    assert shown <= sum(end - start for own in run.waits.values() for start, end, _ in own)


def test_a_search_marks_a_region_and_pans_to_what_it_finds(browser, stalled_delivery):
    browser.open(stalled_delivery[1])
    browser.find(".viewport").send_keys("+++" + "\ue012" * 40)  # The left arrow.
    is_seen = (
        "const [v] = report.views; return v.port.contains(v.robots.place(arguments[0], v.time))"
    )
    browser.slide("#time", 0)
    assert not browser.run(is_seen, 3)
    browser.find("#search").send_keys("cart4")
    assert browser.run(is_seen, 3)
    browser.slide("#search", "office")
    assert browser.texts(".found") == ["Office"]


def test_back_and_reset_leave_the_controls_as_the_picture_is(browser, stalled_delivery):
    browser.open(stalled_delivery[1])
    controls = (
        "return [...document.querySelectorAll('#delays input')].map((e) => [e.value, e.checked])"
    )
    usual = browser.run(controls)
    for leave in (
        lambda: browser.find("#reset").click(),
        lambda: browser.driver.get("about:blank"),
    ):
        browser.delay("cart1", 4)
        browser.find("#waiting").click()
        leave()
        if browser.driver.current_url == "about:blank":
            browser.driver.back()
        is_moved = browser.run("return report.outcome.delays.some(Boolean)")
        assert (browser.run(controls) != usual) == is_moved


def test_the_keyboard_reaches_a_passing_and_a_finger_that_scrolls_moves_no_clock(
    browser, stalled_delivery
):
    browser.open(stalled_delivery[1])
    before = browser.texts("#clock")
    finger = "{bubbles: true, pointerType: 'touch', buttons: 1, clientX: 600}"
    touch = f"new PointerEvent('pointerdown', {finger})"
    browser.run(f"document.querySelector('.seekable').dispatchEvent({touch})")
    assert browser.texts("#clock") == before
    browser.find("#passings button").send_keys("\ue007")
    assert browser.find("#search").get_property("value").count("cart") == 2
