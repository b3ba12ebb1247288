"""A Nav2 map or mask: its YAML file and its image."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.affinity import affine_transform
from shapely.geometry.base import BaseGeometry

from trstl_planner.arrays import Bools, Floats
from trstl_planner.errors import InputError
from trstl_planner.mission.maps.formats import refuse_other_formats
from trstl_planner.mission.sources import read_source, referenced_file
from trstl_planner.mission.validation import layout, limits
from trstl_planner.mission.validation.fields import Choice, Flag, Key, ListOf, Number, Record
from trstl_planner.mission.validation.nodes import Node
from trstl_planner.mission.validation.yaml_nodes import from_yaml
from trstl_planner.world.occupancy import cell_polygons, simplified_polygons

#: The grey that map savers write for a cell that was never seen.
UNKNOWN_GREY = 205

_SHARE = Number(least=0, most=1)
_MAP = Record(
    "a Nav2 map: a mapping with image, resolution and origin",
    {
        "image": Key(layout.FILE, "It names the map's picture.", required=True),
        "resolution": Key(layout.POSITIVE, "It is the side of a cell, in metres.", required=True),
        "origin": Key(
            ListOf(Number(), "[x, y, yaw]", 2, 3),
            "It is the pose of the picture's lower left corner.",
            required=True,
        ),
        "negate": Key(Flag(), "It says whether white is occupied.", required=True),
        "free_thresh": Key(_SHARE, "A cell less occupied than this is free.", required=True),
        "occupied_thresh": Key(_SHARE, "A cell more occupied than this is not.", default=0.65),
        "mode": Key(Choice("trinary", "scale", "raw"), "How to read a pixel.", default="trinary"),
    },
    is_open=True,
)


@dataclass(frozen=True, eq=False)
class Grid:
    #: Row 0 is the lowest, so that [row, column] is y and x in cells.
    blocked: Bools
    #: As Nav2's map server gives it: from 0 to 100, or -1 if unknown.
    occupancy: NDArray[np.int8]
    resolution: float
    #: x, y and yaw.
    origin: tuple[float, float, float]
    image: Path
    warnings: tuple[str, ...]

    @property
    def extent(self) -> BaseGeometry:
        return self._placed(shapely.box(0, 0, self.blocked.shape[1], self.blocked.shape[0]))

    def obstacles(self, tolerance: float) -> tuple[BaseGeometry, BaseGeometry]:
        """The blocked cells, and simple polygons that contain them. `tolerance` is in metres."""
        cells = self._placed(cell_polygons(self.blocked))
        simple = simplified_polygons(self.blocked, round(tolerance / self.resolution, 6))
        return cells, cells if simple is None else self._placed(simple)

    def _placed(self, cells: BaseGeometry) -> BaseGeometry:
        x, y, yaw = self.origin
        cos, sin = (self.resolution * round(f(yaw), 15) for f in (math.cos, math.sin))
        placed = affine_transform(cells, [cos, -sin, sin, cos, x, y])
        if placed.is_valid:
            return placed
        # Rounding has pushed together two outlines that touched. Growing them a little joins them.
        grown = cells.buffer(1e-4, join_style="mitre")
        return affine_transform(grown, [cos, -sin, sin, cos, x, y])


def read_map(path: Path, role: str | None = "map", is_first: bool = True) -> Grid:
    """A map blocks every cell that is not known to be free, and a mask only those at 100.

    With no role it is a map, unless it looks like a mask.
    """
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError("This is the map's image. Name the YAML file beside it.", str(path))
    text, _ = read_source(path)
    refuse_other_formats(text, path, "map")
    root = _MAP.read(from_yaml(text, str(path)))
    if root.get("free_thresh") > root.get("occupied_thresh"):
        raise root["free_thresh"].error("It must not be above occupied_thresh.")
    image = referenced_file(root["image"], path.parent)
    shades, is_opaque = _pixels(image)
    occupancy = _occupancy(shades, is_opaque, root)
    if role in ("keepout", "speed"):
        blocked, notes = occupancy == 100, _mask_notes(occupancy, role)
    else:
        blocked, notes = _blocked(shades, is_opaque, root)
        if role is None:
            notes += _check_is_no_mask(blocked, occupancy, root, is_first)
        if blocked.all():
            raise root.error("The map has no free cell. Check negate, mode and free_thresh.")
    x, y, yaw = [*root.get("origin"), 0.0][:3]
    if yaw:
        notes.append(f"The origin's yaw of {yaw:g} rad is applied, though much of Nav2 ignores it.")
    named = tuple(f"{path.name}: {note}" for note in notes)
    return Grid(blocked[::-1], occupancy[::-1], root.get("resolution"), (x, y, yaw), image, named)


def _pixels(path: Path) -> tuple[Floats, Bools]:
    """Each pixel's shade from 0 to 255, as the mean of its colours, and whether it is opaque."""
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(path)
        with image, Node(None, str(path)).blamed():
            limits.MAP_CELLS.check(image.width * image.height)
            if image.mode.startswith("I"):
                shades = np.asarray(image, dtype=np.float32) / 257
                return shades, np.ones(shades.shape, dtype=bool)  # type: ignore[return-value]
            colours = np.asarray(image.convert("RGBA"))
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"The map's image cannot be read: {error}.", str(path)) from None
    return colours[..., :3].mean(axis=2, dtype=np.float32), colours[..., 3] == 255


def _occupancy(shades: Floats, is_opaque: Bools, root: Node) -> NDArray[np.int8]:
    if root.get("mode") == "raw":
        percent = np.round(shades)
        return np.where(percent <= 100, percent, -1).astype(np.int8)
    darkness = shades if root.get("negate") else 255 - shades
    free, full = 255 * root.get("free_thresh"), 255 * root.get("occupied_thresh")
    occupancy = np.full(shades.shape, -1, np.int8)
    occupancy[darkness >= full] = 100
    occupancy[darkness <= free] = 0
    if root.get("mode") == "scale":
        between = occupancy < 0
        occupancy[between] = np.floor(100 * (darkness[between] - free) / (full - free) + 0.5)
    occupancy[~is_opaque] = -1
    return occupancy


def _mask_notes(occupancy: NDArray[np.int8], role: str) -> list[str]:
    if role == "speed":
        count = np.count_nonzero(occupancy < 0)
        note = "are unknown, and set no limit. A speed mask needs the mode scale or raw"
    else:
        count = np.count_nonzero((occupancy > 0) & (occupancy < 100))
        note = "are weighted. They are free here, though Nav2 would prefer to go round them"
    return [f"{count:,} of its cells {note}."] if count else []


def _check_is_no_mask(
    blocked: Bools, occupancy: NDArray[np.int8], root: Node, is_first: bool
) -> list[str]:
    """Refuse what has a mask's graded cells, and warn of grey that a mask would leave free."""
    advice = (
        "In the mission, give it a role: {file: ..., role: speed} for a speed mask, 'keepout' for "
        "a keep-out mask, or 'map' to make walls of them."
    )
    is_graded = np.any(blocked & (occupancy > 0) & (occupancy < 100))
    has_every_grade = (root.get("free_thresh"), root.get("occupied_thresh")) == (0, 1)
    is_named = "speed" in Path(root.file or "").stem.lower()
    if is_graded and (has_every_grade or is_named or not is_first):
        raise root.error(f"It has cells between free and occupied, as a mask does. {advice}")
    if not is_first and np.any(blocked & (occupancy < 100)):
        return [f"Its grey or transparent cells are blocked, which a mask's are not. {advice}"]
    return []


def _blocked(shades: Floats, is_opaque: Bools, root: Node) -> tuple[Bools, list[str]]:
    threshold = root.get("free_thresh")
    if root.get("mode") == "raw":
        # The pixel is the occupancy in per cent, and anything above 100 is unknown.
        percent = np.round(shades)
        return ~(is_opaque & ((percent == 0) | (percent < 100 * threshold))), []
    darkness = shades if root.get("negate") else 255 - shades
    is_free = is_opaque & (darkness <= 255 * threshold)
    is_unknown = is_free & (np.round(darkness) == 255 - UNKNOWN_GREY)
    if not is_unknown.any():
        return ~is_free, []
    grey = 255 - UNKNOWN_GREY if root.get("negate") else UNKNOWN_GREY
    note = (
        f"The unknown cells (grey {grey}, {np.count_nonzero(is_unknown):,} in all) are blocked "
        f"here, but with free_thresh {threshold:g} Nav2 would read them as free. Set it to 0.196 "
        "to agree."
    )
    return ~is_free | is_unknown, [note]
