"""The MILP that reverses the passing order."""

import math

import numpy as np
import pytest

from trstl_planner.synthesis.model.budget import Budget
from trstl_planner.synthesis.schedule.switching import reversals


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("other_wait", [0.0, math.inf, -math.inf])
def test_a_robot_goes_ahead_of_a_late_one_whatever_its_other_stretches(other_wait):
    """Robot 1 would wait 12 steps for robot 0, which would not wait at all if it went second."""
    held = [0, 1, 2, *(1, 2.0, 3.0, 12.0, 0.0), *(0, 2.0, 3.0, -2.0, 0.0)]
    other = [1, 0, 9, *(1, 8.0, 9.0, -20.0, 0.0), *(0, 8.0, 9.0, other_wait, 0.0)]
    assert reversals(np.array([held, other]), [30.0, 5.0], 0, Budget()) == [0]
