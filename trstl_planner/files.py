"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import io
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from trstl_planner.errors import InputError, did_you_mean

PathLike = str | os.PathLike[str]

#: What a file that is not Unicode is taken to be in: Windows' Western code page.
LEGACY_ENCODING = "cp1252"
#: UTF-32's marks come first, since one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {b"PK\x03\x04": "a spreadsheet or ZIP archive", b"\x1f\x8b": "a gzip archive"}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_BLOCK = 1 << 20


def read_text(path: PathLike) -> str:
    """The file's text, with every kind of line end turned into "\\n"."""
    with open_text(path) as stream:
        return stream.read()


@contextmanager
def open_text(path: PathLike) -> Iterator[TextIO]:
    """The file as a seekable stream of text, in whichever encoding it has. It may be a pipe."""
    try:
        with open(path, "rb") as source:
            raw = source if source.seekable() else io.BytesIO(source.read())
            encoding = _encoding_of(raw, str(path))
            raw.seek(0)
            # A stray byte becomes U+FFFD: harmless in a note, and refused in a number or a formula.
            errors = "replace" if encoding in ("utf-8-sig", LEGACY_ENCODING) else "strict"
            with io.TextIOWrapper(raw, encoding, errors) as stream:
                yield stream
    except UnicodeError as error:
        raise InputError(f"The text is damaged or cut short: {error}.", str(path)) from None
    except OSError as error:
        raise InputError(_why_unreadable(Path(path), error), str(path)) from None


def _encoding_of(raw: BinaryIO, file: str) -> str:
    head = raw.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for magic, kind in _PACKED.items():
        if head.startswith(magic):
            raise InputError(f"This is {kind}, not text. Unpack it, or save it as text.", file)
    # UTF-16 with no mark: in mostly Latin text, every other byte is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(_CONTROL.findall(head)) > 2 + len(head) / 20:
        raise InputError("This is a binary file, not text.", file)
    return "utf-8-sig" if head.startswith(codecs.BOM_UTF8) or _is_utf8(raw) else LEGACY_ENCODING


def _is_utf8(raw: BinaryIO) -> bool:
    """Whether most of what is not ASCII is UTF-8, which text in a code page hardly ever is."""
    raw.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")("replace")
    beyond_ascii = broken = 0
    while block := raw.read(_BLOCK):
        if not block.isascii():
            text = decoder.decode(block)
            beyond_ascii += len(text) - len(text.encode("ascii", "ignore"))
            broken += text.count("\ufffd")
    return 2 * broken <= beyond_ascii


def _why_unreadable(path: Path, error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        readable = os.path.isdir(path.parent) and os.access(path.parent, os.R_OK)
        beside = os.listdir(path.parent) if readable else []
        return f"There is no such file.{did_you_mean(path.name, beside)}"
    if isinstance(error, IsADirectoryError):
        return "This is a folder, not a file."
    return f"The file cannot be read: {error.strerror or error}."


def check_writable(path: str) -> None:
    """Find out now, and not when there is something to lose."""
    target = Path(path).absolute()
    nearest = next(place for place in (target, *target.parents) if os.path.exists(place))
    if nearest.is_dir() == (nearest == target) or not os.access(nearest, os.W_OK):
        raise InputError("A file cannot be written here.", path)


def write_atomic(path: PathLike, data: str | bytes) -> None:
    """Write the file so that a reader, or a crash, sees the old content or all of the new."""
    with open_atomic(path) as stream:
        stream.write(data.encode("utf-8") if isinstance(data, str) else data)


@contextmanager
def open_atomic(path: PathLike) -> Iterator[BinaryIO]:
    """A stream whose content replaces the file once the block has ended without an error.

    Missing folders are made, a symbolic link is followed, and a pipe or device is written in place.
    """
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".trstl-{os.urandom(6).hex()}.part")
        try:
            with open(draft, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = f"The file cannot be written: {error.strerror or error}."
        raise InputError(cause, str(path)) from None
