"""Other tools' files about a site, so that one in the wrong place is named as what it is."""

import re

from trstl_planner.errors import InputError
from trstl_planner.files import PathLike

#: The key that reads each format, a pattern that marks it, and what to say. The first match counts.
_FORMATS = (
    ("map", r"^image *:", "This is a Nav2 map. Name it in a mission, under the key 'map'."),
    (
        "lanes",
        r'"startid"\s*:',
        "This is a Nav2 route graph. Name it in a mission, under the key 'lanes'.",
    ),
    (
        "lanes",
        r"^building_name *:",
        "This is an Open-RMF nav graph. Name it in a mission, under the key 'lanes'.",
    ),
    (
        None,
        r"^(coordinate_system|crowd_sim) *:|^ +(drawing|measurements|walls):\s+(-|filename)",
        "This is an Open-RMF building map, which is not read. Make a nav graph of it with "
        "'building_map_generator nav', and name that under the key 'lanes'.",
    ),
    (
        None,
        r'"(lifVersion|layoutId)"\s*:',
        "This is a VDMA Layout Interchange Format (LIF) file, which is not read. The key 'lanes' "
        "takes a Nav2 route graph or an Open-RMF nav graph.",
    ),
)


def refuse_other_formats(text: str, path: PathLike | None, key: str) -> None:
    """Raise an InputError if the text is in a known format that does not belong under `key`."""
    for owner, pattern, cause in _FORMATS:
        if re.search(pattern, text, re.MULTILINE):
            if owner == key:
                return
            raise InputError(cause, None if path is None else str(path))
