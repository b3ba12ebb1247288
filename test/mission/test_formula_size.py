import pytest

from trstl_planner.errors import InputError
from trstl_planner.logic import parser
from trstl_planner.logic.limits import MAX_SIZE
from trstl_planner.mission.jobs import read_task
from trstl_planner.mission.loader import build_mission


def fleet(size, spec="true"):
    agents = {f"r{i}": {"start": [i], "max_accel": 1} for i in range(size)}
    places = {"groups": {"All": list(agents)}, "regions": {"A": {"x": [0, 1]}}}
    return build_mission({"dt": 1, "horizon": 5, "agents": agents, "spec": spec, **places})


def nested(depth, body="r in A"):
    return "exists r in All " * depth + f"({body})"


FOUR = fleet(4)


def forbid_expansion(monkeypatch):
    monkeypatch.setattr(parser, "expanded", lambda _: pytest.fail("It was expanded."))


@pytest.mark.parametrize(
    ("text", "column", "size"),
    [
        (nested(8), 1, "87,381"),
        ("r0 in A and " + nested(8), 13, "87,381"),
        (" or ".join([nested(6)] * 4), 1, "21,845"),
        (nested(6, "at_least(2, All) in A"), 1, "21,845"),
        (nested(2) + " iff r0 in A" * 10, 1, "24,573"),
        ("(" * 12 + nested(2) + " unless r0 in A)" * 12, 1, "94,206"),
        (nested(2, "+".join(f"abs(r.x - {i})" for i in range(12)) + " > 1"), 1, "65,781"),
        (nested(6, "r.x + " * 100 + "1 > 0"), 1, "58,709"),
        ("r0 in A or " * 2000 + "true", 1, "22,004 characters"),
    ],
    ids=["exists", "place", "sum", "team", "iff", "unless", "abs", "text", "length"],
)
def test_a_costly_task_is_refused_before_it_is_expanded(text, column, size, monkeypatch):
    forbid_expansion(monkeypatch)
    with pytest.raises(InputError, match=f"has {size}.* limit of 20,000") as caught:
        read_task(text, FOUR)
    assert (caught.value.line, caught.value.column) == (1, column)


def test_a_costly_formula_in_a_file_is_refused_before_it_is_expanded(monkeypatch):
    forbid_expansion(monkeypatch)
    with pytest.raises(InputError, match=r"spec.*has 22,369,621 .* limit of 5,000,000"):
        fleet(4, nested(12))


def test_a_file_may_hold_more_than_a_task_that_arrives():
    assert fleet(4, nested(7)).tasks["spec"] == read_task(nested(7), FOUR, max_size=MAX_SIZE)
    with pytest.raises(InputError, match="limit of 20,000"):
        read_task(nested(7), FOUR)


def test_a_rule_for_each_pair_of_a_thousand_robots_is_within_the_limit(monkeypatch):
    monkeypatch.setattr(parser, "expanded", lambda formula: formula)
    text = "forall a in All (forall b in All (abs(a.x - b.x) <= 50))"
    assert len(fleet(1000, text).tasks["spec"].members) == 1000


@pytest.mark.slow
def test_the_limit_for_a_task_grows_with_the_fleet():
    mission, stops = fleet(1000), " and ".join(["eventually[0, 9] (r in A)"] * 12)
    assert len(read_task(nested(1, stops), mission).operands) == 1000
    with pytest.raises(InputError, match=r"has 250,251 .* limit of 100,000"):
        read_task(" and ".join(["any(All) in A"] * 250), mission)
