"""The TUM trajectory format: rows of a stamp, a position and a quaternion, with no header."""

import math
from collections.abc import Collection, Sequence

from trstl_planner.traces.csv.header import DELIMITERS, Header, is_filler, split

_NAMES = ("timestamp", "x", "y", "z", "qx", "qy", "qz", "qw")
#: As the format's own description names them.
_DOCUMENTED = ("timestamp", "tx", "ty", "tz", *_NAMES[4:])
#: How far from 1 the length of a rounded quaternion may be.
_ROUNDING = 0.02
ASSUMED = f"The file has no header, and is read as the TUM format: {' '.join(_NAMES)}."


def implied_header(lines: Sequence[str], file: str) -> Header | None:
    """The header that the file lacks, if its first row is a pose."""
    for skip, line in enumerate(lines):
        if line.startswith(("#", "%")) or is_filler(line, split(line, ",")):
            continue
        found = (delimiter for delimiter in DELIMITERS if _is_pose(split(line, delimiter)))
        return next((Header(file, 0, d, _NAMES, 0, None, skip) for d in found), None)
    return None


def _is_pose(cells: Sequence[str]) -> bool:
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return len(values) == len(_NAMES) and abs(math.hypot(*values[4:]) - 1) < _ROUNDING


def aliases(header: Header, asked: Collection[str] = ()) -> dict[str, int]:
    """The position's columns by their other names: x or tx, and AGENT.x if one agent is `asked`."""
    if header.names[1:] not in (_NAMES[1:], _DOCUMENTED[1:]):
        return {}
    agents = {name.rpartition(".")[0] for name in asked if "." in name}
    prefixes = ("", "t", *([f"{agents.pop()}."] if len(agents) == 1 else []))
    return {prefix + _NAMES[column]: column for prefix in prefixes for column in (1, 2, 3)}
