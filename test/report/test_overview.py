"""Each robot's waits and jobs, and what a report leads with."""

from support import subjects

from trstl_planner.report.overview import overview_of


def test_the_place_where_robots_pass_is_shown():
    assert [place.region for place in overview_of(subjects.queue()).places] == ["Middle"]


def test_a_robot_that_stands_before_a_passing_waits_for_its_leader():
    rows = overview_of(subjects.queue()).rows
    waits = {name: [(w.span, w.passing.leader) for w in row.waits] for name, row in rows.items()}
    assert waits == {"a": [], "b": [((0, 3), "a")], "c": [((0, 6), "b")]}
    assert rows["b"].drives == ((3, 13.5),)


def test_a_region_that_a_task_forbids_is_no_job():
    rows = overview_of(subjects.queue()).rows
    assert [(visit.task.name, visit.region) for visit in rows["a"].visits] == [("east", "East")]


def test_passings_limit_only_a_timed_guarantee():
    timed, ordered = subjects.queue(), subjects.ordered(subjects.queue())
    first = overview_of(timed).limits[0]
    assert (first.name, first.result) == ("a before b", "1.5 s to spare")
    assert all(limit.task for limit in overview_of(ordered).limits)


def test_a_large_fleet_is_ranked_by_its_weakest_tasks():
    overview = overview_of(subjects.ordered(subjects.fleet(14)))
    assert overview.owners[:2] == overview.task_names[:2] == ("robot13", "robot12")


def test_only_what_fails_is_named_once_something_does():
    mission = subjects.junction().mission
    crash = subjects.executed(
        mission, {"a": subjects.dash([1, 0], 20), "b": subjects.dash([0, 1], 20)}
    )
    assert [(x.name, x.result) for x in overview_of(crash).limits] == [("a and b", "collide")]
