import pytest
from rclpy.validate_topic_name import validate_topic_name

from trstl_planner.errors import InputError
from trstl_planner.ros.missions import open_mission
from trstl_planner.traces.topic_names import topic_names


@pytest.mark.parametrize(
    ("name", "token"),
    [
        ("uav1", "uav1"),
        ("r-1", "r_1"),
        ("café", "cafe"),
        ("2nd", "agent_2nd"),
        ("机", "u673a"),
        ("<script>", "script"),
        ("../a/{ns}", "a_ns"),
        ("--", "agent"),
        ("x" * 300, "x" * 64),
    ],
)
def test_any_name_becomes_a_topic(name, token):
    assert topic_names([name]) == {name: token}
    assert validate_topic_name(f"{token}/odom")


def test_names_that_look_alike_stay_apart_in_any_order():
    wanted = {"r-1": "r_1_3", "r_1": "r_1", "r_1_2": "r_1_2", "r.1": "r_1_4"}
    assert topic_names(wanted) == topic_names(reversed(wanted)) == wanted


def test_a_model_agent_is_refused_by_name(tmp_path):
    path = tmp_path / "tank.yaml"
    path.write_text(
        "dt: 1\nhorizon: 3\nspec: always[0, 2] (tank.level <= 1)\nagents:\n"
        "  tank: {model: {states: [level], inputs: [flow], A: [[0.9]], B: [[0.1]]}, start: [0]}\n"
    )
    with pytest.raises(InputError, match=r"tank\.yaml.*'tank'.*trstl simulate"):
        open_mission(str(path))


def test_a_missing_mission_names_the_parameter():
    with pytest.raises(InputError, match="parameter 'mission'"):
        open_mission("")
