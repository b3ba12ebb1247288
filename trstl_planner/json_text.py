"""Results as JSON."""

import json
import math
from collections.abc import Mapping


def to_json(data: Mapping[str, object]) -> str:
    """Strict JSON on one line: infinity is "inf" or "-inf", and an unknown number is null."""
    return json.dumps(_plain(data), allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return _number(float(value))
    return value


def _number(value: float) -> float | str | None:
    if math.isnan(value):
        return None
    if math.isinf(value):
        return str(value)
    # Twelve digits hide rounding error, and keep a tiny value's sign. -0.0 + 0.0 is 0.0.
    return float(f"{value:.12g}") + 0.0
