"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import io
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from trstl_planner.errors import InputError, did_you_mean

PathLike = str | os.PathLike[str]

#: The handler for bytes that are not UTF-8: it reads them in Windows' Western code page.
AS_WINDOWS = "trstl-cp1252"
_PACKED = {b"PK\x03\x04": "a spreadsheet or ZIP archive", b"\x1f\x8b": "a gzip archive"}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)


def read_text(path: PathLike) -> str:
    """The file's text, with every kind of line end turned into "\\n"."""
    with open_text(path) as stream:
        return stream.read()


@contextmanager
def open_text(path: PathLike, errors: str = AS_WINDOWS) -> Iterator[TextIO]:
    """The file as a seekable stream of text, in whichever encoding it has. It may be a pipe."""
    try:
        with open(path, "rb") as source:
            raw = source if source.seekable() else io.BytesIO(source.read())
            encoding = json.detect_encoding(head := raw.read(4096))
            raw.seek(0)
            if is_bytewise := encoding.startswith("utf-8"):
                _refuse_binary(head, str(path))
            with io.TextIOWrapper(raw, encoding, errors if is_bytewise else "strict") as stream:
                yield stream
    except UnicodeError as error:
        cause = f"This is a binary file, or text that is damaged or cut short: {error}."
        raise InputError(cause, str(path)) from None
    except OSError as error:
        raise InputError(_why_unreadable(Path(path), error), str(path)) from None


def _refuse_binary(head: bytes, file: str) -> None:
    for magic, kind in _PACKED.items():
        if head.startswith(magic):
            raise InputError(f"This is {kind}, not text. Unpack it, or save it as text.", file)
    if len(_CONTROL.findall(head)) > 2 + len(head) / 20:
        raise InputError("This is a binary file, not text.", file)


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
