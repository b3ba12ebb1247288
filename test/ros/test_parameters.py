import re
from dataclasses import fields

import pytest
import yaml
from support.ros_lab import ROOT

from trstl_planner.errors import InputError
from trstl_planner.mission.model import Objective
from trstl_planner.ros.parameters import (
    PARAMETERS,
    PlannerParameters,
    WatchdogParameters,
    described,
    for_node,
    for_simulation,
    parse_delays,
)


def test_launch_arguments_and_whole_numbers_take_the_right_type():
    given = {"noise": "1e-2", "yaw": 1, "seed": "7", "delays": ["a=1", "b=2"], "rviz": "true"}
    values = for_node("simulator", given)
    assert values == {"noise": 0.01, "yaw": 1.0, "seed": 7, "delays": "a=1,b=2"}
    assert type(values["yaw"]) is float


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("stale_after", 0, "above 0"),
        ("duration", -1, "0 or more"),
        ("duration", "nan", "finite"),
        ("response", True, "finite"),
        ("autostart", "maybe", "true or false"),
        ("shift", "lat", "Did you mean 'late'"),
        ("frame_id", 5, "text"),
    ],
)
def test_a_bad_value_is_refused_by_name(name, value, cause):
    with pytest.raises(InputError, match=f"'{name}'.*{cause}"):
        for_node("planner", {name: value})


@pytest.mark.parametrize("entries", [["uav2"], ["uav2=soon"], ["0.2"], ["a=1", "a=2"]])
def test_a_bad_delay_is_refused(entries):
    with pytest.raises(InputError, match="delay"):
        parse_delays(entries)


def test_only_what_is_given_replaces_the_objective():
    mine = Objective("sync", "early", minimum=0.2, margin=0.1)
    assert PlannerParameters().objective(mine) == mine
    changed = PlannerParameters(shift="late", margin=0.0).objective(mine)
    assert changed == Objective("sync", "late", minimum=0.2, margin=0.0)


def test_a_time_scale_puts_the_other_nodes_on_the_simulators_clock():
    assert "use_sim_time" not in for_simulation({"time_scale": "0"})["planner"]
    nodes = for_simulation({"time_scale": "2"})
    assert nodes["planner"]["use_sim_time"] and nodes["monitor"]["use_sim_time"]


def test_the_shipped_parameter_file_holds_only_good_values():
    sections = yaml.safe_load((ROOT / "config/planner.yaml").read_text())
    for section in sections.values():
        assert for_node("planner", section["ros__parameters"]) == section["ros__parameters"]


def test_the_manual_names_every_parameter():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text()))
    assert {item.name for item in fields(WatchdogParameters)} <= named
    assert set(described(list(PARAMETERS))) <= named
