import math

import pytest

from trstl_planner.synthesis import planner
from trstl_planner.synthesis.settings import SEARCH


@pytest.fixture(autouse=True)
def no_default_time_limit(monkeypatch):
    """A plan with no limit of its own runs to its end, so a slow machine gets the same one."""
    monkeypatch.setitem(vars(SEARCH), "patience", math.inf)
    monkeypatch.setitem(planner.TIME_LIMITS, "levels", 1e6)
