"""A Nav2 speed mask as zones, read as Nav2's speed filter reads it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trstl_planner.errors import InputError
from trstl_planner.mission.maps.nav2 import Grid
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import Zone

#: Each unit's default base and multiplier. Those for `percent` are the ones that Nav2 ships.
_SCALES = {"percent": (100.0, -1.0), "m/s": (0.0, None)}


def speed_zones(grid: Grid, entry: Node, robots: tuple[str, ...]) -> Iterator[tuple[str, Zone]]:
    """A zone for each limit, with the limit in words. A cell or a limit of 0 means no limit."""
    unit = entry.get("unit", "percent")
    base, multiplier = _SCALES[unit]
    if (multiplier := entry.get("multiplier", multiplier)) is None:
        raise InputError("A mask in m/s needs the 'multiplier' that Nav2's filter has.")
    speeds = np.round(entry.get("base", base) + multiplier * grid.occupancy.astype(float), 6)
    is_limited = (grid.occupancy > 0) & (speeds > 0) & ((speeds < 100) | (unit == "m/s"))
    for speed in np.unique(speeds[is_limited]).tolist():
        cells, _ = replace(grid, blocked=is_limited & (speeds == speed)).obstacles(0)
        shape = Shape.from_geometry(cells)
        if unit == "percent":
            yield f"{speed:g}%", Zone(shape, robots, speed_share=speed / 100)
        else:
            yield f"{speed:g} m/s", Zone(shape, robots, max_speed=speed)
