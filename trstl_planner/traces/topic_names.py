"""Agents' names as parts of ROS topics: the nodes publish under them, and bags are read by them."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

_LONGEST = 64
_VALID = re.compile(rf"[A-Za-z_][A-Za-z0-9_]{{0,{_LONGEST - 1}}}")


def topic_names(names: Iterable[str]) -> dict[str, str]:
    """A different topic token for each name. A name that is valid already stays as it is."""
    names = list(names)
    tokens = {name: name for name in names if _VALID.fullmatch(name)}
    taken = set(tokens)
    for name in sorted(set(names) - taken):
        stem = _spelled_in_ascii(name)
        spares = (stem if number == 1 else f"{stem}_{number}" for number in count(1))
        tokens[name] = next(token for token in spares if token not in taken)
        taken.add(tokens[name])
    return {name: tokens[name] for name in names}


def signal_topics(names: Iterable[str]) -> dict[str, str]:
    """Of the signals from outside."""
    return {name: f"signals/{token}" for name, token in topic_names(names).items()}


def _spelled_in_ascii(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    text = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    stem = re.sub(r"[^A-Za-z0-9]+", "_", text)[:_LONGEST].strip("_")
    return stem if stem[:1].isalpha() else f"agent_{stem}".rstrip("_")
