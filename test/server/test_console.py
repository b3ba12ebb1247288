"""Each of the operator's actions, in a real browser, and its effect on the robots."""

import math

import pytest
from support.browser import chromium

from benchmarks.served import Server

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("console")) as opened:
        yield opened


def visit(browser, server, width=1280):
    browser.resize(width)
    browser.driver.get(server.url)
    server.until(lambda: browser.texts("#robot-rows tr"), "the robots")


def press(browser, server, label):
    """By the keyboard, once the page has such a button."""
    script = """return [...document.querySelectorAll('button:enabled')].find((one) =>
        one.checkVisibility() && (one.ariaLabel ?? one.textContent) === arguments[0])"""
    server.until(lambda: browser.run(script, label), f"the button {label}").send_keys("\ue007")


def add_order(browser, server, name, pick, drop):
    for key, text in {"pick": pick, "drop": drop, "id": name}.items():
        browser.find(f"#new-order [name={key}]").send_keys(text)
    press(browser, server, "Add order")
    server.until(lambda: f"{name}: Accepted" in browser.texts("#answer")[0], "the acceptance")


def modes(state):
    return {robot["mode"] for robot in state["robots"].values()}


def test_an_order_a_pause_and_a_cancellation(browser, server):
    visit(browser, server)
    press(browser, server, "Pause")
    server.until_state(lambda state: modes(state) == {"paused"}, "the pause")
    add_order(browser, server, MARKUP, "S0", "S7")
    held = server.get("state")
    later = server.until_state(lambda state: state["time"] > held["time"] + 3, "three seconds")
    assert all(
        one["position"] == held["robots"][n]["position"] for n, one in later["robots"].items()
    )
    press(browser, server, "Resume")
    server.until_state(lambda state: "driving" in modes(state), "a robot to drive")
    server.until(lambda: browser.run("return document.querySelector('.released[d^=M]')"), "a band")
    press(browser, server, "Pause")
    press(browser, server, f"Cancel {MARKUP}")
    press(browser, server, "Resume")
    server.until_state(lambda state: modes(state) == {"parked"}, "every robot to park")
    assert server.get("orders")[MARKUP]["state"] == "cancelled"
    assert any(MARKUP in text for text in browser.texts("#events li"))
    assert browser.texts("main img") == browser.errors() == []


def test_a_withdrawn_robot_gets_no_order(browser, server):
    visit(browser, server, width=390)
    assert browser.run("return document.documentElement.scrollWidth") <= 390
    for name in ("r0", "r1", "r2"):
        press(browser, server, f"Withdraw {name}")
    server.until_state(lambda state: state["robots"]["r2"]["is_withdrawn"], "the withdrawal")
    add_order(browser, server, "alone", "S0", "S1")
    assert server.until_order("alone", "delivered")["robot"] == "r3"
    for name in ("r0", "r1", "r2"):
        press(browser, server, f"Admit {name}")
    server.until_state(lambda state: modes(state) == {"parked"}, "every robot to park")


def test_a_drawn_closure_keeps_robots_out_until_it_is_lifted(browser, server):
    from selenium.webdriver import ActionChains

    visit(browser, server)
    press(browser, server, "Draw on the map")
    station = browser.run("return [...document.querySelectorAll('.work')][2]")
    drag = ActionChains(browser.driver, 0).move_to_element_with_offset(station, -25, -25)
    drag.click_and_hold().move_by_offset(50, 50).release().perform()
    ((name, (ring,)),) = server.until_state(lambda s: s["closures"], "a closure")[
        "closures"
    ].items()
    assert math.dist([sum(axis) / 4 for axis in zip(*ring[:4], strict=True)], [3, 13]) < 0.2
    add_order(browser, server, "shut", "S2", "S3")
    since = server.get("state")["time"]
    server.until_state(lambda state: state["time"] > since + 20, "twenty seconds")
    assert server.get("orders/shut")["picked_at"] is None
    press(browser, server, f"Lift {name}")
    server.until_order("shut", "delivered")


def test_it_asks_for_a_token_and_says_when_the_server_is_lost(browser, mission_file):
    words, environment = (mission_file, "--simulate"), {"TRSTL_TOKEN": "open"}
    with Server(*words, environment=environment) as server:
        browser.driver.get(server.url)
        server.until(browser.find("#token").is_displayed, "the question")
        browser.find("#token").send_keys("open\ue007")
        server.until(lambda: browser.texts("#state") == ["running"], "the state")
    with Server(*words) as other:
        other.until(lambda: "Lost the server" in browser.find("#lost").text, "the warning")
    with Server(*words, port=server.port) as server:
        server.until(lambda: not browser.find("#lost").is_displayed(), "the warning to go")
