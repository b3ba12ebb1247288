"""YAML text to nodes, without YAML's surprises.

No scalar is given a type here, so `1e-3` can be a number and `on` a name: the field that expects
the value decides. A repeated key is an error. Two things that formulas need and YAML forbids in
unquoted text, a leading `!` and the `: ` of `[0: 2]`, are masked while the text is parsed. A mask
is one character for one, so that every position stays true.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Any

import yaml

from trstl_planner.errors import InputError
from trstl_planner.logic.lexer import composed, position
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.nodes import Node, Position, path_to

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_LINE_END = re.compile("\r\n|[\r\x85\u2028\u2029]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_BANG = re.compile(r"(!!(?:str|int|float|bool|seq|map|python/tuple)\s)|!")
_INTERVAL_COLON = re.compile(r"([\[(] *[\d.][\w.+-]* *(?:[a-zµ]+ *)?):(?= )")
_NULLS = ("", "~", "null", "Null", "NULL")

#: What may come before a scalar's content: an anchor, a tag, and a quote or a block's header.
_PROPERTIES = r"(?:(?:&|!!)\S+\s+(?:#.*\s+)*)*"
_OPENING = {"": "", "'": "'", '"': '"', "|": ".*", ">": ".*"}
#: One character of content that is not white space. Escaped white space falls outside group 1.
_CHARACTER = {
    "'": re.compile(r"(''|\S)"),
    '"': re.compile(r"\\[\sntrfvNLP_]|(\\x..|\\u.{4}|\\U.{8}|\\.|\S)"),
}


def from_yaml(text: str, file: str | None = None) -> Node:
    """The one document in the text. An empty text gives a node that holds None."""
    with Node(None, file).blamed():
        limits.CHARACTERS.check(len(text))
    text = _ODD_SPACE.sub(" ", _LINE_END.sub("\n", text.removeprefix("\ufeff")))
    if found := _UNPRINTABLE.search(text):
        cause = f"The control character U+{ord(found[0]):04X} cannot be part of the text."
        raise InputError(cause, file, *position(text, found.start()))
    try:
        return _Composer(text, file).document()
    except yaml.MarkedYAMLError as error:
        raise _explained(error, text, file) from None


class _Composer:
    def __init__(self, text: str, file: str | None) -> None:
        self._file = file
        self._text = text
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", text))]
        bang, colon = islice((chr(c) for c in count(0xF0000) if chr(c) not in text), 2)
        self._unmask = {ord(bang): "!", ord(colon): ":"}
        masked = _INTERVAL_COLON.sub(rf"\1{colon}", _BANG.sub(lambda m: m[1] or bang, text))
        self._events: Iterator[Any] = yaml.parse(masked, _LOADER)
        #: Each anchor's node, with the values and characters that it stands for.
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._values = self._characters = 0

    def document(self) -> Node:
        root = Node(None, self._file)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, "", 0)
                if root.value is not None and node.value is not None:
                    raise node.error("A second document starts here. Remove the '---' above it.")
                root = root if node.value is None else node
        return root

    def _node(self, event: Any, path: str, depth: int) -> Node:
        node = Node(None, self._file, path, _position(event.start_mark))
        before = self._values, self._characters
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor, node)
        self._count(node, 1, len(getattr(event, "value", "")), depth)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, node)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = enumerate(self._until_end())
            node = node.holding([self._node(e, path_to(path, i), depth + 1) for i, e in items])
        else:
            node = node.holding(self._mapping(path, depth + 1))
        if event.anchor:
            size = self._values - before[0], self._characters - before[1]
            self._anchors[event.anchor] = (node, *size)
        return node

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, node: Node, values: int, characters: int, depth: int) -> None:
        self._values += values
        self._characters += characters
        try:
            limits.VALUES.check(self._values)
            limits.CHARACTERS.check(self._characters)
            limits.DEPTH.check(depth)
        except InputError as error:
            raise replace(node, path="").error(error.cause) from None

    def _alias(self, name: str | None, here: Node) -> Node:
        if name not in self._anchors:
            raise here.error(f"No finished value above this has the anchor '&{name}'.")
        node, values, characters = self._anchors[name]
        self._count(here, values, characters, 0)
        return replace(node, path=here.path)

    def _scalar(self, event: Any, node: Node) -> Node:
        if not event.style and event.value in _NULLS:
            return node
        value = event.value.translate(self._unmask)
        start = self._line_starts[event.start_mark.line] + event.start_mark.column
        locate = partial(_locate, self._text, start, event.style or "", value)
        return replace(node, value=value, locate=locate)

    def _mapping(self, path: str, depth: int) -> dict[str, Node]:
        entries: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self._until_end():
            key = self._node(event, path, depth)
            if not isinstance(event, yaml.ScalarEvent):
                raise key.error("A key must be a plain name.")
            name = composed(event.value.translate(self._unmask)).strip()
            child = self._node(next(self._events), path_to(path, name), depth)
            if name == "<<" and not event.style:
                merged = {**_merged(child, path), **merged}
            elif name in entries:
                line = (entries[name].key_position or (0, 0))[0]
                raise key.error(f"The key '{name}' is repeated. It was first on line {line}.")
            else:
                entries[name] = replace(child, key_position=key.position)
        return {**merged, **entries}


def _merged(source: Node, path: str) -> dict[str, Node]:
    """The entries that `<<: *defaults` brings in. Of several sources, the first wins."""
    entries: dict[str, Node] = {}
    for mapping in reversed(source.items()):
        if not isinstance(mapping.value, dict):
            raise mapping.error("Only a mapping can be merged with '<<'.")
        entries |= {k: replace(v, path=path_to(path, k)) for k, v in mapping.value.items()}
    return entries


def _position(mark: Any) -> Position:
    return mark.line + 1, mark.column + 1


def _locate(text: str, start: int, style: str, value: str, offset: int) -> Position:
    """Where an offset in a scalar's value lies in the file.

    Folding and indentation change only white space, so the other characters pair up in order.
    """
    opening = re.compile(_PROPERTIES + _OPENING[style]).match(text, start)
    start = opening.end() if opening else start
    found = _CHARACTER.get(style, re.compile(r"(\S)")).finditer(text, start)
    before, is_past_end = len("".join(value[:offset].split())), not value[offset:].strip()
    places = [m.span() for m in islice((m for m in found if m[1]), before + (not is_past_end))]
    return position(text, places[-1][is_past_end] if places else start)


def _explained(error: yaml.MarkedYAMLError, text: str, file: str | None) -> InputError:
    """PyYAML's complaint, with the usual remedy."""
    problem = error.problem or ""
    mark = error.problem_mark
    if error.context_mark and "simple key" in (error.context or ""):
        mark = error.context_mark
    line, column = _position(mark) if mark else (1, 1)
    written = "".join(text.split("\n")[line - 1 : line])
    if "\t" in written[: len(written) - len(written.lstrip())]:
        hint = "Indent with spaces, not tabs."
    elif written.startswith("```"):
        hint = "Remove the ``` lines, which are Markdown."
    elif "flow" in (error.context or "") and error.context_mark:
        opened = _position(error.context_mark)
        hint = (
            f"Check the bracket that opens on line {opened[0]}, column {opened[1]}, and the commas "
            "after it. A formula between brackets or braces needs quotes."
        )
    elif "quoted" in (error.context or "") and error.context_mark:
        hint = f"Check the quote that opens on line {error.context_mark.line + 1}."
    else:
        hint = (
            "Check the indentation, and that a colon and a space follow each key. "
            "A formula that starts with a symbol or a quote needs quotes round all of it."
        )
    return InputError(f"This is not valid YAML: {problem}. {hint}", file, line, column)
