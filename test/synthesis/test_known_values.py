"""Optima that are published, or that follow from the geometry."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from support.missions import assert_obeys_dynamics, example, fine_path, least_gap_to_map

from trstl_planner.synthesis.planner import plan


@pytest.mark.parametrize(
    ("name", "kind", "shift", "optimum"),
    [
        ("campus", "sync", "early", 1.0),
        ("campus", "async", "early", 0.4),
        ("campus", "sync", "late", 0.9),
        ("campus", "async", "late", 0.3),
        ("campus", "sync", "both", 0.5),
        ("campus", "async", "both", 0.1),
        ("relay", "async", "early", 6.5),
        ("relay", "async", "late", 3.0),
        ("relay", "async", "both", 2.0),
        ("relay", "sync", "early", 7.0),
        ("relay", "sync", "late", 6.0),
    ],
)
def test_the_optimum_is_proven(name, kind, shift, optimum):
    mission = example(name, kind=kind, shift=shift)
    found = plan(mission)
    assert (found.status, found.objective, found.upper_bound) == ("optimal", optimum, optimum)
    assert found.verdict.robustness.of(kind, shift).value == pytest.approx(optimum)
    assert_obeys_dynamics(mission, found.trace)
    capped = (name, kind, shift) == ("relay", "sync", "early")
    assert any("horizon" in note for note in found.notes) == capped


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("corner", 5.0), ("thin_wall", 5.5), ("crossing", 4.0), ("long_haul", 12.5)],
)
@pytest.mark.slow
def test_maps_are_cleared_between_samples_under_every_delay(name, optimum):
    shipped = example(name)  # These optima were worked out for limits on each axis.
    agents = {n: replace(agent, round_limits=False) for n, agent in shipped.agents.items()}
    mission = replace(shipped, agents=agents)
    found = plan(mission)
    assert (found.status, found.objective) == ("optimal", optimum)
    assert_obeys_dynamics(mission, found.trace)
    for agent in mission.agents:
        assert least_gap_to_map(mission, found.trace, agent) > 0
    if name == "crossing":
        for first, second in product(range(mission.steps(optimum) + 1), repeat=2):
            a = fine_path(mission, found.trace, "a", first)
            b = fine_path(mission, found.trace, "b", second)
            assert np.linalg.norm(a - b, axis=1).min() > 1.0
