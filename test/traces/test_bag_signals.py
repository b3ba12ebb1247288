import pytest
from support import bags
from support.command import trstl

SPEC = "always[0, 1] (alarm > 0 implies a.x >= {})"


@pytest.mark.parametrize(("least", "status"), [(0.25, 0), (0.35, 1)])
def test_a_signal_holds_from_when_it_was_recorded(tmp_path, least, status):
    odometry = [bags.odometry(k / 10, [k / 10, 0]) for k in range(12)]
    alarm = list(map(bags.number, [0, 0, 0, 1, "nan"]))
    bag = bags.write_bag(tmp_path / "run", {"/a/odom": odometry, "/hall/signals/alarm": alarm})
    assert trstl("monitor", bag, "--spec", SPEC.format(least)).status == status


def test_a_signal_that_was_not_recorded_is_not_taken_to_be_off(tmp_path):
    bag = bags.write_bag(tmp_path / "run", {"/a/odom": [bags.odometry(k, [0, 0]) for k in (0, 1)]})
    result = trstl("monitor", bag, "--spec", SPEC.format(1))
    assert result.status == 2 and "signals/alarm" in result.err
