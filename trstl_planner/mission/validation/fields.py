"""The kinds of value in a file. Each one reads a node, and describes itself in JSON Schema."""

import json
import math
import numbers
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from trstl_planner.errors import did_you_mean
from trstl_planner.logic.lexer import composed
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.nodes import Node

Schema = dict[str, Any]

_NUMBER = re.compile(r"[-+]?((\d[\d_]*\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|infinity)", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "1": True}
_FLAGS |= {"false": False, "no": False, "off": False, "0": False}


class Field(ABC):
    #: What it expects, to complete "Expected ...".
    expects: str

    @abstractmethod
    def read(self, node: Node) -> Node:
        """The node with its value checked and converted, or an InputError."""

    @abstractmethod
    def schema(self) -> Schema: ...

    def suits(self, node: Node) -> bool:
        """Whether the node has the right outward form: a single value, a list or a mapping."""
        return not isinstance(node.value, (list, dict))

    def mismatch(self, node: Node, hint: str = "") -> Exception:
        value = node.value
        names = {type(None): "nothing", list: "a list", dict: "a mapping"}
        is_short = isinstance(value, (str, numbers.Real))
        found = repr(value)[:60] if is_short else names.get(type(value), type(value).__name__)
        return node.error(f"Expected {self.expects}, but found {found}.{hint}")


@dataclass(frozen=True)
class Number(Field):
    above: float | None = None
    least: float | None = None
    most: float | None = None
    may_be_infinite: bool = False
    expects: str = "a number"
    is_whole: bool = False

    def read(self, node: Node) -> Node:
        value = self._parse(node)
        if not (math.isinf(value) and self.may_be_infinite):
            if not math.isfinite(value):
                raise node.error(f"The number must be finite, not {value}.")
            with node.blamed():
                limits.MAGNITUDE.check(abs(value))
        if self.above is not None and value <= self.above:
            raise node.error(f"The number must be above {self.above:g}, not {value:g}.")
        if self.least is not None and value < self.least:
            raise node.error(f"The number must be at least {self.least:g}, not {value:g}.")
        if self.most is not None and value > self.most:
            raise node.error(f"The number must be at most {self.most:g}, not {value:g}.")
        if self.is_whole and not value.is_integer():
            raise node.error(f"The number must be whole, not {value:g}.")
        return node.holding(int(value) if self.is_whole else value)

    def _parse(self, node: Node) -> float:
        value = node.value
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = repr(value if isinstance(value, int) else float(value))
        if not isinstance(value, str):
            raise self.mismatch(node)
        text = value.strip().replace("−", "-").replace("–", "-")
        if _NUMBER.fullmatch(text):
            return float(text.lower().replace(".inf", "inf").replace("_", ""))
        hints = {
            r"-?\d+,\d+": " Write decimals with a point.",
            r"-?[\d.]+ *[a-zA-Z/^²2 ]*[a-zA-Z²]2?": " Leave out the unit: all are SI.",
            r"-?[\d.]+ +-?[\d.]+.*": " Put commas between numbers.",
        }
        raise self.mismatch(node, next((h for p, h in hints.items() if re.fullmatch(p, text)), ""))

    def schema(self) -> Schema:
        bounds = {"exclusiveMinimum": self.above, "minimum": self.least, "maximum": self.most}
        kind = "integer" if self.is_whole else "number"
        return {"type": kind, **{k: v for k, v in bounds.items() if v is not None}}


@dataclass(frozen=True)
class Heading(Number):
    def read(self, node: Node) -> Node:
        read = super().read(node)
        if abs(read.value) > math.tau + 0.01:
            cause = f"A heading is in radians, from -2π to 2π. {read.value:g}° is "
            raise node.error(f"{cause}{math.radians(read.value):.4g}.")
        return read


@dataclass(frozen=True)
class Flag(Field):
    expects: str = "true or false"

    def read(self, node: Node) -> Node:
        flag = _FLAGS.get(str(node.value).lower())
        if flag is None:
            raise self.mismatch(node)
        return node.holding(flag)

    def schema(self) -> Schema:
        return {"type": "boolean"}


@dataclass(frozen=True)
class Text(Field):
    expects: str = "text"
    #: What a Python caller may give instead.
    objects: tuple[Any, ...] = ()
    #: The JSON types that an editor may see in it: `true` is a formula.
    types: tuple[str, ...] = ("string",)

    def read(self, node: Node) -> Node:
        if isinstance(node.value, bool) and "boolean" in self.types:
            return node.holding(str(node.value).lower())
        if not isinstance(node.value, (str, *self.objects)):
            raise self.mismatch(node)
        return node

    def schema(self) -> Schema:
        return {"type": self.types[0] if len(self.types) == 1 else list(self.types)}


@dataclass(frozen=True)
class Name(Field):
    expects: str = "a name"

    def read(self, node: Node) -> Node:
        if not isinstance(node.value, (str, int)):
            raise self.mismatch(node)
        name = composed(str(node.value)).strip()
        if not name or re.search("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name):
            raise node.key_error("A name cannot be empty, or hold a control character.")
        return node.holding(name)

    def schema(self) -> Schema:
        return {"type": "string", "minLength": 1}


@dataclass(frozen=True)
class Scalar(Field):
    """A value that is passed on to another program. It is text unless JSON would read it."""

    expects: str = "text, a number, true or false"

    def read(self, node: Node) -> Node:
        if not isinstance(value := node.value, (str, int, float)):
            raise self.mismatch(node)
        is_json = re.fullmatch(r"true|false|-?(0|[1-9]\d{0,14})(\.\d+)?", str(value))
        return node.holding(json.loads(str(value)) if is_json else value)

    def schema(self) -> Schema:
        return {"type": ["string", "number", "boolean"]}


class Choice(Field):
    def __init__(self, *options: str) -> None:
        self.options = options
        self.expects = f"{', '.join(options[:-1])} or {options[-1]}"

    def read(self, node: Node) -> Node:
        word = str(node.value).strip().lower()
        if word not in self.options:
            raise self.mismatch(node, did_you_mean(word, self.options))
        return node.holding(word)

    def schema(self) -> Schema:
        return {"enum": list(self.options)}


@dataclass(frozen=True)
class ListOf(Field):
    item: Field
    expects: str = "a list"
    fewest: int = 0
    most: int | None = None

    def suits(self, node: Node) -> bool:
        return isinstance(node.value, list)

    def read(self, node: Node) -> Node:
        if not self.suits(node):
            is_tuple = isinstance(node.value, str) and node.value.startswith("(")
            raise self.mismatch(node, " A list takes square brackets." if is_tuple else "")
        items = [self.item.read(item) for item in node.value]
        if len(items) < self.fewest or (self.most is not None and len(items) > self.most):
            raise node.error(f"Expected {self.expects}, but found a list of {len(items)}.")
        return node.holding(items)

    def schema(self) -> Schema:
        sizes = {"minItems": self.fewest, "maxItems": self.most}
        return {"type": "array", "items": self.item.schema()} | {
            key: size for key, size in sizes.items() if size
        }


@dataclass(frozen=True)
class Named(Field):
    """A mapping whose keys are the user's names."""

    item: Field
    expects: str
    fewest: int = 0
    limit: limits.Limit | None = None

    def suits(self, node: Node) -> bool:
        return isinstance(node.value, dict)

    def read(self, node: Node) -> Node:
        if not self.suits(node):
            raise self.mismatch(node)
        if len(node.value) < self.fewest:
            raise node.error(f"Expected {self.expects}, but there are none.")
        if self.limit:
            with node.blamed():
                self.limit.check(len(node.value))
        names = [Name().read(child.holding(key)).value for key, child in node.value.items()]
        return node.holding(dict(zip(names, map(self.item.read, node.value.values()), strict=True)))

    def schema(self) -> Schema:
        sizes = {"minProperties": self.fewest, "maxProperties": self.limit and self.limit.most}
        return {"type": "object", "additionalProperties": self.item.schema()} | {
            key: size for key, size in sizes.items() if size
        }


@dataclass(frozen=True)
class Key:
    kind: Field
    about: str
    required: bool = False
    default: Any = None


@dataclass(frozen=True)
class Record(Field):
    """A mapping with fixed keys. A key with no value counts as absent, and takes its default."""

    expects: str
    keys: Mapping[str, Key]
    #: Words that other tools use, and the key that was probably meant.
    synonyms: Mapping[str, str] = field(default_factory=dict)
    #: What a Python caller may give instead.
    objects: tuple[Any, ...] = ()
    #: Whether unknown keys are passed over, as in a format that is not ours.
    is_open: bool = False
    #: Keys that belong elsewhere, and the sentence that says where.
    misplaced: Mapping[str, str] = field(default_factory=dict)

    def suits(self, node: Node) -> bool:
        return isinstance(node.value, (dict, *self.objects))

    def read(self, node: Node) -> Node:
        if not self.suits(node):
            raise self.mismatch(node)
        if not isinstance(node.value, dict):
            return node
        read = {}
        for name, child in node.value.items():
            if name not in self.keys and not self.is_open:
                raise child.key_error(self._unknown(name))
            if name in self.keys and (child.value is not None or self.keys[name].required):
                read[name] = self.keys[name].kind.read(child)
        for name, key in self.keys.items():
            if name not in read and key.required:
                raise node.key_error(f"The key '{name}' is missing. {key.about}")
            if name not in read and key.default is not None:
                read[name] = node.holding(key.default)
        return node.holding(read)

    def _unknown(self, name: str) -> str:
        if name in self.misplaced:
            return self.misplaced[name]
        hint = did_you_mean(self.synonyms.get(name.lower(), name), self.keys)
        if ":" in name or "=" in name:
            hint = " A colon and a space go between a key and its value."
        elif name.isdecimal():
            hint = " Write decimals with a point."
        known = f" The keys here are {', '.join(self.keys)}."
        return f"Unknown key '{name}'.{hint or known}"

    def schema(self) -> Schema:
        properties = {
            name: {"description": key.about, **key.kind.schema()}
            | ({} if key.default is None else {"default": key.default})
            for name, key in self.keys.items()
        }
        required = [name for name, key in self.keys.items() if key.required]
        schema = {"type": "object", "properties": properties, "additionalProperties": self.is_open}
        return schema | ({"required": required} if required else {})


class Either(Field):
    """The first of several fields whose outward form the value has."""

    def __init__(self, *options: Field) -> None:
        self.options = options
        self.expects = ", or ".join(option.expects for option in options)

    def suits(self, node: Node) -> bool:
        return any(option.suits(node) for option in self.options)

    def read(self, node: Node) -> Node:
        for option in self.options:
            if option.suits(node):
                return option.read(node)
        raise self.mismatch(node)

    def schema(self) -> Schema:
        return {"anyOf": [option.schema() for option in self.options]}
