import numpy as np
import pytest
import shapely
from shapely.affinity import rotate

from trstl_planner.world.occupancy import cell_polygons, simplified_polygons
from trstl_planner.world.shapes import Shape


def cells_of(blocked):
    rows, columns = np.nonzero(blocked)
    return shapely.box(columns, rows, columns + 1, rows + 1)


def test_a_clean_map_keeps_its_outline():
    blocked = np.zeros((20, 30), dtype=bool)
    blocked[:8, 10] = blocked[10:, 10] = blocked[3, 11] = blocked[4, 12] = True
    assert simplified_polygons(blocked, 3) is None
    assert cell_polygons(blocked).equals(shapely.union_all(cells_of(blocked)))


@pytest.mark.slow
@pytest.mark.parametrize("angle", [0, 4, 30])
def test_two_ragged_rooms_become_few_pieces_and_keep_their_door(angle):
    rooms = shapely.box(40, 50, 160, 150) - shapely.box(98, 0, 102, 91)
    rooms = rotate(rooms - shapely.box(98, 109, 102, 200), angle, origin=(100, 100))
    x, y = np.mgrid[0:200, 0:200][::-1] + np.random.default_rng(1).uniform(-0.3, 1.3, (2, 200, 200))
    blocked = ~shapely.intersects_xy(rooms, x, y)
    blocked[100, :70] = False  # One beam that went through the wall.
    polygons = simplified_polygons(blocked, 3)
    shapely.prepare(polygons)
    assert shapely.covers(polygons, cells_of(blocked)).all()
    assert len(Shape.from_geometry(polygons).cover(2)) <= 14
    route = rotate(shapely.LineString([(60, 100), (140, 100)]), angle, origin=(100, 100))
    assert polygons.distance(route) > 6


def test_a_slanted_wall_one_cell_thick_is_a_few_pieces():
    blocked = np.pad(np.eye(100, dtype=bool), 10)
    for wall in (blocked, blocked[::-1]):
        assert len(Shape.from_geometry(simplified_polygons(wall, 3)).cover(2)) <= 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_blocked_cell_of_a_random_map_is_contained(seed):
    rng = np.random.default_rng(seed)
    blocked = np.kron(rng.random((10, 10)) < 0.3, np.ones((5, 5), dtype=bool))
    blocked ^= rng.random(blocked.shape) < 0.03
    polygons = simplified_polygons(blocked, [0, 0.5, 1, 1.5, 3, 99][seed]) or cell_polygons(blocked)
    assert polygons.is_valid
    assert shapely.covers(polygons, cells_of(blocked)).all()
