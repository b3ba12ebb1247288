"""A document as a tree of values that know where they were written."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trstl_planner.errors import InputError
from trstl_planner.mission.validation import limits

#: A line and a column, both from 1.
Position = tuple[int, int]


@dataclass(frozen=True)
class Node:
    """A dict of nodes, a list of nodes, or a single value. Every scalar from YAML is text."""

    value: Any
    file: str | None = None
    #: The way from the root, such as `agents.uav1.start`.
    path: str = ""
    position: Position | None = None
    key_position: Position | None = None
    #: Turns an offset in the value's text into a position in the file.
    locate: Callable[[int], Position] | None = None

    def __getitem__(self, key: str) -> Node:
        child: Node = self.value[key]
        return child

    def __contains__(self, key: str) -> bool:
        return key in self.value

    def get(self, key: str, default: Any = None) -> Any:
        """A child's plain value."""
        return self[key].plain() if key in self else default

    def plain(self) -> Any:
        """The value without its places."""
        if isinstance(self.value, dict):
            return {key: child.plain() for key, child in self.value.items()}
        if isinstance(self.value, list):
            return [child.plain() for child in self.value]
        return self.value

    def children(self, key: str) -> dict[str, Node]:
        """The entries of a child that is a mapping, or none if it is absent."""
        return self[key].value if key in self else {}

    def items(self) -> list[Node]:
        """A list's items. Anything else counts as a list of one."""
        return self.value if isinstance(self.value, list) else [self]

    def holding(self, value: Any) -> Node:
        return replace(self, value=value)

    def error(self, cause: str, offset: int | None = None) -> InputError:
        """An error at this value, or at an offset in its text."""
        inner = self.locate(offset) if self.locate and offset is not None else None
        if offset is not None and inner is None:
            cause += f" See character {offset + 1}."
        return self._error(cause, inner or self.position)

    def key_error(self, cause: str) -> InputError:
        """An error at the key that names this value."""
        return self._error(cause, self.key_position or self.position)

    def _error(self, cause: str, position: Position | None) -> InputError:
        line, column = position or (None, None)
        text = f"{self.path}: {cause}" if self.path else cause
        printable = re.sub("[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)
        return InputError(printable, self.file, line, column)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this node's place to any error inside the block that has no place of its own."""
        try:
            yield
        except InputError as error:
            if error.file or (self.path and error.cause.startswith(self.path)):
                raise
            raise self.error(error.cause) from None


def path_to(parent: str, key: str | int) -> str:
    if isinstance(key, int):
        return f"{parent}[{key}]"
    return f"{parent}.{key}" if parent else key


def from_python(value: Any, file: str | None = None, path: str = "", depth: int = 0) -> Node:
    """Nested mappings, sequences and arrays as nodes. Any other object is a single value."""
    node = Node(value, file, path)
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, (Mapping, list, tuple)):
        with node.blamed():
            limits.DEPTH.check(depth)
    if isinstance(value, Mapping):
        pairs = ((str(key), child) for key, child in value.items())
        value = {k: from_python(child, file, path_to(path, k), depth + 1) for k, child in pairs}
    elif isinstance(value, (list, tuple)):
        value = [from_python(v, file, path_to(path, i), depth + 1) for i, v in enumerate(value)]
    elif isinstance(value, os.PathLike):
        value = os.fspath(value)
    return node.holding(value)
