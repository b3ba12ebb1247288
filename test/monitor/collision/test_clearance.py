"""Clearance and separation against dense sampling, and on motions that can be solved by hand."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
import shapely.affinity
from support.formulas import trace_of

from trstl_planner.logic.parser import parse
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.collision.clearance import least_clearance
from trstl_planner.monitor.collision.separation import real_separation_slack, separation_slack
from trstl_planner.monitor.delay.shifts import replay
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.verdict import Clearance
from trstl_planner.traces.trace import Trace
from trstl_planner.world.agents import DoubleIntegrator
from trstl_planner.world.shapes import Shape

L_SHAPE = shapely.Polygon([(0, 0), (2, 0.3), (2, 1), (1, 1), (1.2, 2), (0, 2)])
SHAPES = [
    Shape.from_geometry(L_SHAPE),
    Shape.from_geometry(L_SHAPE, z=(0, 1)),
    Shape.circle((1, 1), 0.7),
    Shape.circle((1, 1), 0.7, z=(-1, 0.5)),
    Shape.box((0, 1), (1, 2), (0, 1)),
    Shape.box(x=(1, 1.1)),
]
ROOMS = [
    Shape.box((-2, 4), (-2, 4), (-2, 4)),
    Shape.circle((1, 1), 4, z=(-2, 4)),
    Shape.from_geometry(shapely.Point(1, 1).buffer(5, 2).difference(L_SHAPE)),
]


def mission_of(radii, dimensions=2, dt=1.0, **world):
    zero = (0.0,) * dimensions
    agents = {n: DoubleIntegrator(n, zero, zero, 9, radius=r) for n, r in radii.items()}
    return Mission(dt, 10, agents, {"spec": parse("true")}, **world)


def random_motion(rng, mission, steps, vigour=1.0):
    """A random trace, and each agent's true positions at 400 instants a step."""
    signals, dense = {}, {}
    u = np.linspace(0, 1, 401)[None, :, None]
    for name, agent in mission.agents.items():
        d = agent.dimensions
        a = vigour * rng.normal(size=(steps, d)) * rng.integers(0, 2, (steps, 1))
        v = np.vstack([vigour * rng.normal(size=d), a]).cumsum(axis=0)
        p = np.vstack([rng.uniform(-1, 3, d), v[:-1] + a / 2]).cumsum(axis=0)
        dense[name] = p[:-1, None] + v[:-1, None] * u + a[:, None] * u**2 / 2
        signals |= dict(
            zip((f"{name}.{s}" for s in agent.states), np.hstack([p, v]).T, strict=True)
        )
    return Trace(np.arange(steps + 1.0), signals), dense


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("place", range(len(SHAPES + ROOMS)))
def test_the_gap_to_a_shape_matches_dense_sampling(dimensions, place):
    rng, shape = np.random.default_rng(place), (SHAPES + ROOMS)[place]
    is_room = place >= len(SHAPES)
    world = {"workspace": shape} if is_room else {"obstacles": {"O": shape}}
    for radius in (0.0, 0.2) * 8:
        mission = mission_of({"a": radius}, dimensions, **world)
        trace, dense = random_motion(rng, mission, 2)
        depth = shape.signed_distance(dense["a"].reshape(-1, dimensions))
        sampled = (depth if is_room else -depth).min() - radius
        found = least_clearance(mission, trace).distance
        assert found >= sampled - 0.01
        assert found <= sampled + 1e-9 if sampled > -radius else found < -radius


@pytest.mark.slow
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_the_gap_between_agents_matches_dense_sampling(dimensions):
    rng, radii = np.random.default_rng(dimensions), {"a": 0.1, "b": 0.0, "c": 0.0, "d": 0.3}
    mission = mission_of(radii, dimensions)
    for steps in (1, 3, 9, 70) * 3:
        trace, dense = random_motion(rng, mission, steps, 0.3)
        sampled = min(
            np.linalg.norm(dense[i] - dense[j], axis=-1).min() - radii[i] - radii[j]
            for i, j in itertools.combinations(radii, 2)
            if radii[i] + radii[j]
        )
        assert sampled - 0.01 <= least_clearance(mission, trace).distance <= sampled + 1e-9


@pytest.mark.parametrize("thickness", [0.05, 1e-6, 1e-10])
def test_a_point_cannot_jump_a_wall(thickness):
    mission = mission_of({"a": 0}, obstacles={"Wall": Shape.box((5, 5 + thickness), (0, 8))})
    verdict = judge(mission, trace_of(a_x=[0, 2, 12], a_y=[1, 1, 1]))
    assert verdict.satisfied is False and verdict.tasks["spec"].satisfied
    assert (verdict.clearance.agent, verdict.clearance.other) == ("a", "Wall")
    assert verdict.clearance.time == pytest.approx(1.3, abs=0.01)


@pytest.mark.parametrize("gap", [1e-6, 0, -1e-6])
def test_the_bow_of_a_step_is_judged_to_a_micrometre(gap):
    # y = 4u(1 − u) peaks at 1, while both samples are at 0.
    trace = trace_of(a_x=[0, 3], a_y=[0, 0], a_vx=[3, 3], a_vy=[4, -4])
    for world in (
        {"obstacles": {"Roof": Shape.box(y=(1.2 + gap, 2))}},
        {"obstacles": {"Post": Shape.circle((1.5, 1.7 + gap), 0.5)}},
        {"workspace": Shape.box(y=(-1, 1.2 + gap))},
    ):
        verdict = judge(mission_of({"a": 0.2}, **world), trace)
        assert verdict.clearance.distance == pytest.approx(gap, abs=1e-12)
        assert verdict.clearance.time == pytest.approx(0.5)
        assert verdict.satisfied == (gap >= 0)


def test_a_log_without_velocities_moves_along_chords():
    mission = mission_of({"a": 0}, obstacles={"Roof": Shape.box(y=(0.5, 2))})
    assert least_clearance(mission, trace_of(a_x=[0, 3], a_y=[0, 0])).distance == 0.5


def test_points_and_agents_of_other_dimensions_have_nothing_to_touch():
    trace = trace_of(a_x=[0, 0], a_y=[0, 0], b_x=[0, 0], b_y=[0, 0])
    assert least_clearance(mission_of({"a": 0, "b": 0}), trace) is None
    agents = {**mission_of({"a": 1}).agents, **mission_of({"b": 1}, 1).agents}
    assert least_clearance(replace(mission_of({}), agents=agents), trace) is None


def test_one_sample_has_a_clearance():
    trace = trace_of(a_x=[0], a_y=[0], b_x=[3], b_y=[4])
    assert least_clearance(mission_of({"a": 1, "b": 0.5}), trace).distance == 3.5
    mission = mission_of({"a": 1, "b": 0.5}, obstacles={"Post": Shape.circle((0, 3), 1)})
    assert judge(mission, trace).clearance == Clearance(1, "a", "Post", 0)
    assert replay(mission, trace, {"a": 0.3})[0]


def test_map_coordinates_neither_hide_nor_invent_a_contact():
    east, north = 500_000.0, 5_000_000.0
    wall = shapely.affinity.translate(shapely.Polygon([(0, 0), (4, 3), (4, -1)]), east, north)
    mission = mission_of({"a": 0.5}, obstacles={"Wall": Shape.of(wall)})
    for gap in (1e-6, -1e-6):
        x, y = np.array([[-4, 8], [-3, 6]]) + (0.5 + gap) * np.array([[-0.6], [0.8]])
        found = least_clearance(mission, trace_of(a_x=east + x, a_y=north + y))
        assert found.distance == pytest.approx(gap, abs=1e-8)


def test_a_ground_robot_ignores_the_height_in_its_log():
    mission = mission_of({"a": 0}, regions={"Pad": Shape.box((0, 1), (0, 1), (4, 6))})
    mission = replace(mission, tasks={"spec": parse("a in Pad")})
    assert judge(mission, trace_of(a_x=[1, 1], a_y=[1, 1], a_z=[0, 0])).satisfied


def test_slack_at_a_crossing():
    # At 1 m/s, 6 s apart. They touch when the lag is below √2 s, so from 6 − √2 s of delay.
    t = np.arange(30.0)
    trace = trace_of(a_x=t - 10, a_y=0 * t, b_x=0 * t, b_y=t - 16)
    mission = mission_of({"a": 0.5, "b": 0.5})
    assert [separation_slack(mission, trace, s) for s in ("late", "early", "both")] == [4, 4, 2]
    assert 0 <= 6 - math.sqrt(2) - real_separation_slack(mission, trace, "late") < 0.003
    assert replay(mission, trace, {"a": 4.58})[0] and not replay(mission, trace, {"a": 4.59})[0]
    apart = trace_of(a_x=t, a_y=0 * t, b_x=t, b_y=0 * t + 1 + 1e-6)
    assert separation_slack(mission, apart, "both") == math.inf
    assert real_separation_slack(mission, apart, "both") == math.inf


@pytest.mark.slow
@pytest.mark.parametrize(("shift", "sign"), [("late", 1), ("early", -1)])
def test_slack_matches_trying_every_delay(shift, sign):
    rng, mission, seen = np.random.default_rng(5), mission_of({"a": 0.4, "b": 0.3}), set()
    for _ in range(25):
        trace, _ = random_motion(rng, mission, 10, 0.15)
        fails = (
            k
            for k in range(12)
            if not all(replay(mission, trace, {name: sign * k})[0] for name in "ab")
        )
        first = next(fails, math.inf)
        assert separation_slack(mission, trace, shift) == (first - 1 if first else -math.inf)
        real = real_separation_slack(mission, trace, shift)
        assert real <= first
        for _ in range(2 * (real > 0)):
            delays = {name: sign * min(real, 20) * rng.integers(0, 2, 11) for name in "ab"}
            assert replay(mission, trace, delays)[0]
        seen.add(min(first, 1) if first < math.inf else first)
    assert seen == {0, 1, math.inf}
