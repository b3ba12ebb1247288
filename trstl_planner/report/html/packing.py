"""Arrays as short text, which `assets/unpack.js` reads back."""

import base64
from typing import Any

import numpy as np

from trstl_planner.arrays import Floats, Ints

#: A larger whole number, once differenced twice and doubled, would not be exact in the script.
_LARGEST = 2.0**48


def exact(array: Any) -> dict[str, Any]:
    """An array as its bytes, which are shorter than digits."""
    return {"float64": _text(np.asarray(array, dtype="<f8"))}


def rounded(values: Floats | Ints, unit: float) -> dict[str, Any]:
    """Multiples of `unit` from the first value. Their second differences take a byte or two."""
    with np.errstate(all="ignore"):
        counts = np.rint((values - values[:1]) / unit)
    if not len(values) or not (np.abs(counts) < _LARGEST).all():
        return exact(values)
    differences = np.diff(counts, 2, prepend=[0, 0]).astype(np.int64)
    return {"varints": _text(_varints(differences)), "first": float(values[0]), "unit": unit}


def to_scale(values: Floats, share: float) -> dict[str, Any]:
    """Rounded to a share of the values' range."""
    with np.errstate(all="ignore"):
        return rounded(values, float(share * np.ptp(values)) or 1.0) if len(values) else exact([])


def _varints(numbers: Ints) -> np.ndarray:
    """Zigzag LEB128: the sign is the lowest bit, and a byte's top bit says that another follows."""
    folded = (numbers << 1) ^ (numbers >> 63)
    rests = folded[:, None] >> np.arange(0, max(int(folded.max()).bit_length(), 1), 7)
    is_needed = rests > 0
    is_needed[:, 0] = True
    return np.asarray((rests & 127) | 128 * (rests > 127), dtype=np.uint8)[is_needed]


def _text(array: np.ndarray) -> str:
    return base64.b64encode(array.tobytes()).decode()
