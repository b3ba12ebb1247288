import pickle

import pytest
from support.formulas import trace_of

import trstl_planner as trstl
from trstl_planner.errors import InputError
from trstl_planner.logic.parser import parse
from trstl_planner.logic.tree import released_at
from trstl_planner.mission import jobs
from trstl_planner.mission.loader import parse_mission

HEAD = """\
dt: 1
horizon: 8
regions: {Gate: {x: [4, 5]}}
agents: {a: {start: [0], max_accel: 2}, b: {start: [9], max_accel: 2}}
"""
JOB = "exists r in Carts (eventually[0, 3] (r in Gate))"


def mission_of(task, groups="{Carts: [a, b]}"):
    return parse_mission(f"{HEAD}groups: {groups}\nspec:\n  job: {task}\n", "m.yaml")


LATER = mission_of(f'{{release: 4, formula: "{JOB}"}}')


@pytest.mark.parametrize(("visit", "satisfied"), [(3, False), (4, True), (7, True), (8, False)])
def test_intervals_count_from_the_release(visit, satisfied):
    places = [4.5 if step == visit else 9 for step in range(9)]
    assert trstl.evaluate(LATER, trace_of(a_x=[0] * 9, b_x=places)).satisfied is satisfied
    online = trstl.online_monitor(LATER)
    assert [online.feed({"a.x": 0, "b.x": x}) for x in places][-1] is satisfied


def test_a_plan_serves_a_task_after_its_release():
    plan = trstl.plan(mission_of('{release: 5, formula: "always[0, 1] (a in Gate)"}'))
    assert plan.status == "optimal"
    assert all(4 <= x <= 5 for x in plan.trace.signals["a.x"][5:7])


def test_releases_follow_the_tasks():
    added = jobs.read_task("a in Gate", LATER, 7)
    changed = jobs.with_tasks(LATER, {"new": added, "now": jobs.read_task(JOB, LATER)})
    assert LATER.releases == {"job": 4}
    assert pickle.loads(pickle.dumps(changed)).releases == {"new": 7}


def test_a_release_between_samples_counts_from_the_next():
    mission = mission_of("{release: 2.5, formula: a in Gate}")
    assert "counts from 3 s" in mission.warnings[0]
    assert trstl.evaluate(mission, trace_of(a_x=[0, 0, 0, 4, 0], b_x=[9] * 5)).satisfied


def test_candidates_are_the_robots_that_could_do_a_task_alone():
    own = {name: released_at(4, parse(f"eventually[0, 3] ({name} in Gate)")) for name in "ab"}
    assert jobs.candidates(LATER.tasks["job"]) == own
    assert jobs.candidates(own["b"]) == {"b": own["b"]}
    assert jobs.assigned(LATER, {"job": "b"}).tasks == {"job": own["b"]}
    for text in ("a.x > b.x", "forall r in Carts (r in Gate)", "any(Carts) in Gate", "true"):
        assert jobs.candidates(jobs.read_task(text, LATER)) == {}


@pytest.mark.parametrize(
    ("task", "groups", "message"),
    [
        (JOB, "{Carts: [a, c]}", "line 5, column 21: groups.Carts.1.: Unknown agent 'c'"),
        (JOB, "{Carts: [a, a]}", "twice"),
        (JOB, "{Carts: []}", "at least one agent"),
        (JOB, "{a: [b]}", "name of an agent"),
        (JOB, "{Cart: [a]}", "line 7, column 20: spec.job: Unknown group 'Carts'"),
        ("Carts in Gate", "{Carts: [a]}", "is a group"),
        ("exists r in Carts (r.y > 0)", "{Carts: [a]}", "column 27: .*The signals of a are"),
        ("exists r in Carts (r.x > 0) and r in Gate", "{Carts: [a]}", "pair of parentheses"),
        ("{release: -1, formula: a in Gate}", "{}", "at least 0"),
        ("{release: 1}", "{}", "'formula' is missing"),
        ("{release: 1e8, formula: a in Gate}", "{}", "past the limit"),
    ],
)
def test_mistakes_in_a_file_are_pointed_at(task, groups, message):
    with pytest.raises(InputError, match=message):
        mission_of(task, groups)


@pytest.mark.parametrize(("text", "release"), [("a in Gaet", 0), ("", 1), (JOB, float("nan"))])
def test_a_task_that_is_added_is_checked(text, release):
    with pytest.raises(InputError):
        jobs.read_task(text, LATER, release)
