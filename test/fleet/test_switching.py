"""The MILP that reverses the passing order."""

import math

import pytest

from trstl_planner.fleet.core import Crossing, Holdback
from trstl_planner.fleet.replanning.switching import reversals
from trstl_planner.milp.budget import Budget


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("other_wait", [0.0, math.inf, -math.inf])
def test_a_robot_goes_ahead_of_a_late_one_whatever_its_other_stretches(other_wait):
    """Robot 1 would wait 12 steps for robot 0, which would not wait at all if it went second."""
    held = Crossing(0, 2, True, Holdback(1, 2, 3, 12, 0), Holdback(0, 2, 3, -2, 0))
    other = Crossing(1, 9, False, Holdback(1, 8, 9, -20, 0), Holdback(0, 8, 9, other_wait, 0))
    (found,) = reversals([held], [held, other], {0: 30.0, 1: 5.0}, Budget())
    assert found.entry == 0
