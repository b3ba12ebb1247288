"""The page judges delays with a script of its own, which must agree with the monitor."""

import itertools
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support import subjects
from support.formulas import random_formula, random_trace

from trstl_planner.logic.parser import parse
from trstl_planner.mission.loader import build_mission
from trstl_planner.monitor.delay.shifts import replay, shift_by_agent
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.stl.evaluation import Reading
from trstl_planner.monitor.stl.offline import ends_of, timeline_of
from trstl_planner.report.html import packing
from trstl_planner.report.html.page_data import page_json
from trstl_planner.traces.trace import Gap, Trace

pytestmark = pytest.mark.slow

#: For each page's data and each set of delays: the tasks' values, the tone, the breaches,
#: and how many steps each owner is behind at each step, for twice the trace's length.
JUDGE = """
    return arguments[0].map(([text, trials]) => {
        const judge = new Judge(readData(text));
        return trials.map((delays) => {
            const { values, tone, clocks } = judge.outcome(delays);
            const breaches = values.map((v, task) => (v < 0 ? judge.breach(task, clocks) : null));
            const steps = range(2 * judge.model.last + 1);
            const lags = clocks.map((clock) => steps.map((step) => step - clock.at(step)));
            return { values, tone, breaches, lags };
        });
    });
"""
VALUES = {True: 1, None: 0, False: -1}


def in_browser(browser, cases):
    browser.open(subjects.junction())
    return browser.run(JUDGE, [(page_json(subject), trials) for subject, trials in cases])


def random_log(rng):
    trace = random_trace(rng, rng.randint(2, 18), dt=0.1)
    how = {
        "at": 0.1 * rng.choice([0, rng.randrange(len(trace))]),
        "before": rng.choice(["hold", "cut"]),
        "after": rng.choice(["cut", "cut", "hold"]),
    }
    tasks = {f"task{i}": random_formula(rng, rng.randint(1, 4), dt=0.1) for i in range(2)}
    if rng.random() < 0.3:
        start = rng.randrange(len(trace) - 1)
        end = rng.randrange(start + 1, len(trace))
        trace = replace(
            trace, gaps=(Gap(0.1 * start, 0.1 * end, (rng.choice([*trace.signals]),), ""),)
        )
    return subjects.monitored(tasks, trace, **how)


def test_random_formulas_under_random_delays_get_the_monitors_verdict(browser):
    rng, seen = random.Random(7), Counter()
    logs = [random_log(rng) for _ in range(80)]
    cases = [(s, [[rng.randint(-6, 6) for _ in s.owners] for _ in range(6)]) for s in logs]
    for (log, trials), results in zip(cases, in_browser(browser, cases), strict=True):
        for steps, result in zip(trials, results, strict=True):
            delays = dict(zip(log.owners, 0.1 * np.array(steps), strict=True))
            timeline = timeline_of(shift_by_agent(log.trace, delays), {}, False, 0.1)
            ends = ends_of(log.before, log.after)
            reading = Reading(log.tasks, timeline, ends, round(log.at / 0.1))
            expected = [VALUES[reading.satisfied(formula)] for formula in log.tasks.values()]
            assert result["values"] == expected, (log, delays)
            seen.update(expected)
    assert min(seen[value] for value in VALUES.values()) > 20


def random_subject(rng):
    dimensions = rng.choice([1, 2, 2, 3])
    agents = {
        name: {
            "start": [2.0 * place, *(rng.uniform(-0.5, 0.5) for _ in range(dimensions - 1))],
            "max_accel": 9,
            "radius": rng.choice([0, 0.2, 0.5]),
        }
        for place, name in enumerate("abc")
    }
    mission = build_mission(
        {
            "dt": 0.5,
            "horizon": 4,
            "regions": {"Home": {"x": [-1.5, 1.5]}},
            "agents": agents,
            "spec": random_formula(
                rng, 2, [*map(parse, ["a in Home", "b.x - a.x > 1", "c.vx <= 0"])], dt=0.5
            ),
        }
    )
    pushes = {n: [[rng.gauss(0, 1.5) for _ in range(dimensions)] for _ in range(8)] for n in agents}
    return subjects.executed(mission, pushes)


def test_collisions_between_samples_are_those_that_the_monitor_finds(browser):
    rng, seen = random.Random(3), Counter()
    missions = [random_subject(rng) for _ in range(16)]
    cases = [(s, [[rng.randint(-3, 5) for _ in s.owners] for _ in range(6)]) for s in missions]
    cases.append((subjects.junction(), list(itertools.product(range(0, 15, 2), [0, 3, 4]))))
    for (subject, trials), results in zip(cases, in_browser(browser, cases), strict=True):
        for steps, result in zip(trials, results, strict=True):
            delays = dict(zip(subject.owners, 0.5 * np.array(steps), strict=True))
            satisfied, gap = replay(subject.mission, subject.trace, delays)
            tone = {True: "holds", None: "undecided", False: "breaks"}[satisfied]
            assert result["tone"] == ("collides" if gap and gap.distance < 0 else tone), delays
            seen[result["tone"]] += 1
    assert min(seen[tone] for tone in ("holds", "breaks", "collides")) > 10


def test_a_violation_is_put_at_the_first_false_sample_or_at_the_missed_deadline(browser):
    expected = {
        "always[1, 6] (x > 0)": ("x > 0", False, 3),
        "eventually[0, 4] (y > 0)": ("y > 0", False, 4),
        "(x > 0) until[0, 6] (y > 0)": ("x > 0", False, 3),
        "(x > 0) until[0, 2] (y > 0)": ("y > 0", False, 2),
        "always[0, 7] not (y > 0)": ("y > 0", True, 6),
        "always[0, 7] (y > 0 implies once[1, 2] (x > 0))": ("y > 0", True, 6),
        "always[0, 7] (x <= 0 implies eventually[0, 1] (y > 0))": ("y > 0", False, 4),
    }
    trace = subjects.Trace(
        np.arange(9.0), {"x": 1.0 * (np.arange(9) < 3), "y": 1.0 * (np.arange(9) > 5)}
    )
    log = subjects.monitored({text: text for text in expected}, trace)
    [[result]] = in_browser(browser, [(log, [[0, 0]])])
    found = [
        (log.predicates[b["predicate"]].text, b["holds"], b["time"]) for b in result["breaches"]
    ]
    assert found == list(expected.values())


def convoy():
    """Each robot drives into the space that the one ahead leaves within the same step."""
    agents = {f"r{i}": {"start": [-0.9 * i], "max_accel": 9, "radius": 0.4} for i in range(4)}
    spec = "eventually[0, 6] (r3.x >= 1)"
    mission = build_mission({"dt": 0.5, "horizon": 12, "agents": agents, "spec": spec})
    return subjects.executed(mission, {name: subjects.dash([1], 10) for name in agents})


def test_robots_that_wait_never_collide_and_their_tasks_get_the_monitors_verdict(browser):
    rng, seen = random.Random(5), Counter()
    drawn = (subjects.wanderers(rng) for _ in range(70))
    fleets = [*(s for s in drawn if s.verdict.clearance.distance > 0), convoy(), subjects.queue()]
    cases = [
        (subjects.ordered(s), [[rng.randint(0, 10) for _ in s.owners] for _ in range(4)])
        for s in fleets
    ]
    for (subject, trials), results in zip(cases, in_browser(browser, cases), strict=True):
        mission, count = subject.mission, len(subject.times)
        rested = {n: np.pad(v, (0, count - 1), "edge") for n, v in subject.trace.signals.items()}
        longer = Trace(0.5 * np.arange(2 * count - 1), rested)
        for steps, result in zip(trials, results, strict=True):
            lags = 0.5 * np.array(result["lags"])
            delays = dict(zip(subject.owners, lags, strict=True))
            assert replay(mission, longer, delays)[1].distance >= 0
            shifted = judge(mission, shift_by_agent(longer, delays))
            assert result["values"] == [VALUES[task.satisfied] for task in shifted.tasks.values()]
            assert lags.max() == 0.5 * max(steps)
            seen.update(result["values"])
            starts = dict(zip(subject.owners, lags[:, 0], strict=True))
            seen["saved"] += replay(mission, longer, starts)[1].distance < 0
    assert min(seen[1], seen[-1], seen["saved"]) > 20


def test_packed_arrays_come_back_to_within_their_unit(browser):
    rng = np.random.default_rng(0)
    arrays = [5e6 + rng.normal(0, scale, 50).cumsum() for scale in (0, 1e-5, 1, 1e6, 1e300)]
    browser.open(subjects.junction())
    packed = [packing.rounded(array, 1e-6) for array in arrays]
    found = browser.run("return unpack(arguments[0]).map((array) => [...array])", packed)
    assert np.abs(np.subtract(found, arrays)).max() < 0.51e-6
