import math
import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import Polygon

from trstl_planner.errors import InputError
from trstl_planner.world.shapes import Shape

L = [(0, 0), (6, 0), (6, 6), (5, 6), (5, 1), (0, 1)]
CROSS = shapely.box(-1, 4.4, 11.5, 5.6) | shapely.box(4.4, -1, 5.6, 11.5)
FRAME = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)


def within(pieces, points, slack=0.0):
    found = np.zeros(len(points), dtype=bool)
    for piece in pieces:
        found |= np.all(points @ piece.normals.T <= piece.offsets + slack, axis=1)
    return found


def boxes(pieces):
    return sorted(np.round([*p.lower, *p.upper], 9).tolist() for p in pieces)


def random_polygon(seed):
    """Boxes on a grid, which gives touching corners and collinear edges, or else any triangles."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 0:
        parts = [shapely.multipoints(rng.uniform(0, 10, (3, 2))).convex_hull for _ in range(6)]
    else:
        corners = rng.integers(0, 7, (9, 2))
        parts = [shapely.box(*c, *(c + rng.integers(1, 5, 2))) for c in corners]
    polygon = shapely.union_all(parts[:5]) - shapely.union_all(parts[5:7])
    polygon = parts[0] if polygon.is_empty else polygon
    return shapely.affinity.rotate(polygon, 31) if seed % 3 == 1 else polygon


def test_a_box_is_one_piece_with_axis_aligned_faces():
    for shape in (Shape.box([1, 3], [2, 5]), Shape.from_geometry(shapely.box(1, 2, 3, 5))):
        for (piece,) in (shape.inside(2), shape.cover(2)):
            assert piece.normals.tolist() == [[-1, 0], [0, -1], [1, 0], [0, 1]]
            assert piece.offsets.tolist() == [-1, -2, 3, 5]


def test_an_axis_left_out_is_endless():
    strip = Shape.box(y=[0, 2])
    assert strip.signed_distance(np.array([[1e12, 0.5, 7], [0, 5, 0]])).tolist() == [0.5, -3]
    assert len(strip.inside(3)[0].offsets) == 2
    assert strip.bounds == (-math.inf, 0, math.inf, 2)


def test_an_l_is_two_whole_arms_in_either_winding():
    forwards, backwards = (Shape.from_geometry(Polygon(c)) for c in (L, L[::-1]))
    assert boxes(forwards.inside(2)) == [[0, 0, 6, 1], [5, 0, 6, 6]]
    for one, other in zip(forwards.cover(2), backwards.cover(2), strict=True):
        assert one.normals.tolist() == other.normals.tolist()
        assert one.offsets.tolist() == other.offsets.tolist()
        assert len(one.offsets) == 4


def test_a_margin_opens_no_gap_between_the_arms():
    arms = Shape.from_geometry(Polygon(L)).inside(2, 0.25)
    assert boxes(arms) == [[0.25, 0.25, 5.75, 0.75], [5.25, 0.25, 5.75, 5.75]]


def test_a_margin_can_leave_a_line_or_nothing():
    assert boxes(Shape.box([0, 1], [0, 4]).inside(2, 0.5)) == [[0.5, 0.5, 0.5, 3.5]]
    for shape in (Shape.box([0, 1]), Shape.circle([0, 0], 0.5), Shape.from_geometry(FRAME)):
        assert shape.inside(2, 0.7) == ()
    assert Shape.box([0, 9], [0, 9], [0, 1]).inside(3, 0.7) == ()


def test_a_cross_is_two_bars_and_leaves_four_pockets():
    shape = Shape.from_geometry(CROSS)
    hull, pockets = shape.enclosure(2)
    assert len(shape.inside(2)) == 2
    assert len(hull.offsets) == 8
    assert [len(pocket.offsets) for pocket in pockets] == [2, 2, 2, 2]


def test_a_hole_is_outside():
    frame = Shape.from_geometry(FRAME)
    points = np.array([[1.5, 1.5], [1, 1.5], [0.25, 1.5], [6, 7]])
    assert frame.contains(points).tolist() == [False, True, True, False]
    assert frame.signed_distance(points).tolist() == [-0.5, 0, 0.25, -5]
    assert len(frame.cover(2)) == 4
    assert boxes(frame.enclosure(2)[1]) == [[1, 1, 2, 2]]


def test_a_sharp_corner_is_bevelled():
    (spike,) = Shape.from_geometry(Polygon([(0, -0.1), (10, 0), (0, 0.1)])).cover(2)
    assert within([spike], np.array([[10.9, 0], [11.1, 0]]), slack=1).tolist() == [True, False]


@pytest.mark.parametrize("radius", [0.1, 0.5, 3, 40])
def test_a_circle_is_exact_and_its_pieces_err_on_the_safe_side(radius):
    circle = Shape.circle([2, 9], radius)
    angles = np.linspace(0, 2 * math.pi, 721)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])

    def ring(share):
        return rays * radius * share + [2, 9]

    assert circle.signed_distance(ring(0.75)) == pytest.approx(radius / 4)
    assert within(circle.cover(2), ring(1), 1e-12).all()
    assert not within(circle.cover(2), ring(1.09)).any()
    assert within(circle.inside(2), ring(0.98)).all()
    assert not within(circle.inside(2, radius / 2), ring(0.5001)).any()


def test_height_counts_in_three_dimensions_only():
    roof = Shape.from_geometry(Polygon(L), z=[4, 6])
    points = np.array([[1, 0.5, 4.25], [1, 0.5, 3], [-3, 0.5, 10]])
    assert roof.signed_distance(points).tolist() == [0.25, -1, -5]
    assert roof.contains(points).tolist() == [True, False, False]
    assert roof.contains(points[:, :2]).tolist() == [True, True, False]
    assert within(roof.cover(3), points).tolist() == [True, False, False]
    assert boxes(roof.inside(3, 0.25))[0] == [0.25, 0.25, 4.25, 5.75, 0.75, 5.75]


def test_one_dimension_sees_the_shadow():
    shape = Shape.from_geometry(shapely.MultiPolygon([Polygon(L), shapely.box(8, 5, 9, 6)]))
    assert shape.signed_distance(np.array([[1], [7.5], [8]])).tolist() == [1, -0.5, 0]
    assert boxes(shape.cover(1)) == [[0, 6], [8, 9]]
    hull, gaps = shape.enclosure(1)
    assert boxes([hull, *gaps]) == [[0, 9], [6, 8]]


def test_parts_that_overlap_are_joined():
    parts = shapely.MultiPolygon([shapely.box(0, 0, 2, 1), shapely.box(1, 0, 4, 1)])
    assert Shape.from_geometry(parts) == Shape.box([0, 4], [0, 1])


@pytest.mark.parametrize(
    ("wkt", "words"),
    [
        ("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", r"crosses itself .* at \(1, 1\)"),
        ("POLYGON ((0 0, 1 0, 1 1, 0 0), (5 5, 6 5, 6 6, 5 5))", r"hole .* at \(5, 5\)"),
        ("POLYGON ((0 0, 1 1, 2 2, 0 0))", "one line"),
        ("LINESTRING (0 0, 1 1)", "no area"),
        ("POLYGON EMPTY", "empty"),
    ],
)
def test_an_invalid_polygon_is_refused_with_reason_and_place(wkt, words):
    with pytest.raises(InputError, match=words):
        Shape.from_geometry(shapely.from_wkt(wkt))


def test_pieces_are_cached_and_shapes_pickle():
    for shape in (Shape.from_geometry(FRAME, [0, 1]), Shape.circle([0, 0], 1), Shape.box([0, 1])):
        assert shape.cover(3) is shape.cover(3)
        copy = pickle.loads(pickle.dumps(shape))
        assert copy == shape
        assert copy.contains(np.array([[0.5, 0.5]]))[0]


@pytest.mark.slow
@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 4e6]))
def test_pieces_of_random_polygons_are_exact(seed, offset):
    polygon = shapely.affinity.translate(random_polygon(seed), offset, offset)
    shape = Shape.from_geometry(shapely.GeometryCollection([shapely.make_valid(polygon).buffer(0)]))
    points = np.random.default_rng(seed).uniform(-2, 12, (2000, 2)) + offset
    truth = shapely.intersects_xy(polygon, *points.T)
    depth = shapely.distance(shapely.points(points), polygon.boundary) * np.where(truth, 1, -1)
    hull, pockets = shape.enclosure(2)
    assert np.allclose(shape.signed_distance(points), depth, atol=1e-6)
    assert np.array_equal(within(shape.inside(2), points), truth)
    assert np.array_equal(within(shape.cover(2), points), truth)
    assert np.array_equal(within([hull], points) & ~within(pockets, points), truth)
    deep = within(shape.inside(2, 0.2), points)
    assert np.all(depth[deep] >= 0.2 - 1e-6)
    assert np.all(deep[depth > 0.4])
