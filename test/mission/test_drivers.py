"""The keys for robots that steer themselves."""

from pathlib import Path

import pytest

import trstl_planner as trstl
from trstl_planner.mission.loader import parse_mission

FROZEN = Path(__file__).parents[1] / "data" / "format_1_drivers" / "mission.yaml"


def test_the_values_and_a_simulation_that_needs_no_broker():
    mission = trstl.load_mission(FROZEN)
    assert (mission.vda5050.port, mission.vda5050.uses_tls) == (8883, True)
    assert mission.vda5050.action_parameters == {"loadType": "EPAL", "height": 0.5, "slot": "007"}
    assert (mission.agents["a"].serial, mission.agents["b"].deviation) == ("0017", 0.3)
    assert trstl.simulate(mission).verdict.satisfied


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("mqtts://broker", "http://broker", "mqtt://HOST:PORT"),
        ("broker.example", "broker.example:port", "mqtt://HOST:PORT"),
        ("mqtts://", "mqtts://me:s3cret@", "TRSTL_MQTT_PASSWORD"),
        ("serial: 0017", "serial: a/#", "MQTT topic"),
        ("driver: nav2", "driver: vda5050, serial: 0017", "'a' has this serial"),
        ("driver: nav2", "deviation: 0.1", "is for a robot with"),
        ("[0, 2]", "[0, 0.8]", "counts its deviation"),
        ("max_speed: 1, radius: 0.3, driver: nav2", "driver: nav2", "max_speed"),
    ],
)
def test_mistakes(old, new, words):
    with pytest.raises(trstl.InputError, match=words) as caught:
        parse_mission(FROZEN.read_text().replace(old, new))
    assert caught.value.line and "s3cret" not in str(caught.value)


def test_a_task_that_needs_mpc_is_refused():
    text = FROZEN.read_text().replace("(a in Dock)", "(a.x - b.x >= 1)")
    with pytest.raises(trstl.InputError, match="steer themselves need a schedule"):
        trstl.simulate(parse_mission(text))
