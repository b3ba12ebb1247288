"""Sliding-window maximum, a parallel scan for `until`, and sparse-table range maxima."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from trstl_planner.arrays import Floats, Ints

Array = NDArray[Any]
#: Up to this width, a few whole-array passes that double the window beat a running maximum. A
#: pass over truth values, which are bytes, is so quick that they do at any width.
_NARROW = 128


def sliding_max(values: Array, width: int) -> Array:
    """The maximum of every `width` consecutive values, in time about linear in their number."""
    count = len(values) - width + 1
    if count == 1:
        return values.max(keepdims=True)
    if width <= _NARROW or values.itemsize == 1:
        covered = 1
        while covered < width:
            step = min(covered, width - covered)
            values = np.maximum(values[:-step], values[step:])
            covered += step
        return values
    # A window is the tail of one block and the head of the next (van Herk, Gil and Werman).
    spare = np.full(-len(values) % width, values[-1])
    blocks = np.concatenate([values, spare]).reshape(-1, width)
    heads = np.maximum.accumulate(blocks, axis=1).ravel()
    tails = np.maximum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1].ravel()
    return np.maximum(tails[:count], heads[width - 1 : width - 1 + count])


def until_scan(left: Array, right: Array) -> Array:
    """Solves u[t] = max(right[t], min(left[t], u[t + 1])), where the last u is the last right.

    Two steps of this recurrence are one step of the same form, so pairing them halves the problem.
    """
    result = right.copy()
    pairs = len(right) // 2
    if not pairs:
        return result
    even, odd = slice(0, 2 * pairs, 2), slice(1, None, 2)
    paired_left, paired_right = left[::2].copy(), right[::2].copy()
    paired_left[:pairs] = np.minimum(left[even], left[odd])
    paired_right[:pairs] = np.maximum(right[even], np.minimum(left[even], right[odd]))
    result[::2] = until_scan(paired_left, paired_right)
    inner = slice(1, -1, 2)
    result[inner] = np.maximum(right[inner], np.minimum(left[inner], result[2::2]))
    return result


def range_max(values: Floats, first: Ints, stop: Ints) -> Floats:
    """The maximum of values[first:stop] for each pair of indices, or −∞ where that is empty."""
    result = np.full(len(first), -np.inf)
    lengths = stop - first
    longest, width = lengths.max(initial=0), 1
    while width <= longest:
        these = np.flatnonzero((lengths >= width) & (lengths < 2 * width))
        result[these] = np.maximum(values[first[these]], values[stop[these] - width])
        values = np.maximum(values[:-width], values[width:])
        width *= 2
    return result
