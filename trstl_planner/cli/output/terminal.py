"""The standard streams: the answer alone on stdout, and everything else on stderr."""

import contextlib
import logging
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

_STDOUT, _STDERR = 1, 2
_ERASE_LINE = "\r\x1b[K"
_REDRAW_SECONDS = 0.5
_LOG = logging.getLogger("trstl_planner")


def write(stream: TextIO | None, text: str) -> bool:
    """Write a line in any encoding. False means a failure, other than a closed pipe."""
    if stream is None:
        return True
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return isinstance(error, BrokenPipeError)
    return True


def is_stdout(path: Path) -> bool:
    """Whether the path is the same file as stdout, and not the null device."""
    try:
        return os.path.samestat(path.stat(), os.fstat(_STDOUT)) and not path.samefile(os.devnull)
    except OSError:
        return False


def warn(message: object, *_: object) -> None:
    write(sys.stderr, f"trstl: warning: {message}")


@contextlib.contextmanager
def messages_shown(verbose: bool) -> Iterator[None]:
    """Print the API's warnings on stderr and, if `verbose`, the package's log from INFO up."""
    handler, level = logging.StreamHandler(), _LOG.level
    handler.setFormatter(logging.Formatter("%(relativeCreated)6.0f ms  %(message)s"))
    if verbose:
        _LOG.addHandler(handler)
        _LOG.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module="trstl_planner")
            warnings.showwarning = warn  # type: ignore[assignment]
            yield
    finally:
        _LOG.removeHandler(handler)
        _LOG.setLevel(level)


@contextlib.contextmanager
def stdout_reserved() -> Iterator[TextIO | None]:
    """Send to stderr whatever Python, a solver's C library or a child process prints meanwhile.

    What it yields still writes to the real stdout.
    """
    if sys.stdout is None or sys.stderr is None:
        yield sys.stdout
        return
    sys.stdout.flush()
    with open(os.dup(_STDOUT), "w", encoding="utf-8") as real:
        os.dup2(_STDERR, _STDOUT)
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield real
        finally:
            _flush_c_streams()
            os.dup2(real.fileno(), _STDOUT)


def _flush_c_streams() -> None:
    if os.name == "posix":
        import ctypes

        ctypes.CDLL(None).fflush(None)


@contextlib.contextmanager
def progress(activity: str) -> Iterator[Callable[[str], None]]:
    """Keep a line with the time so far on a terminal. What it yields sets the line's detail.

    A thread draws the line, so that the clock runs during a long solve. Quick work shows nothing,
    and the log of `--verbose` replaces the line.
    """
    detail = ""

    def update(text: str) -> None:
        nonlocal detail
        detail = f": {text}"

    if sys.stderr is None or not sys.stderr.isatty() or _LOG.isEnabledFor(logging.INFO):
        yield update
        return
    started, finished = time.monotonic(), threading.Event()

    def draw() -> None:
        while not finished.wait(_REDRAW_SECONDS):
            line = f"{activity}, {time.monotonic() - started:.0f} s{detail}"
            print(_ERASE_LINE + line, end="", file=sys.stderr, flush=True)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield update
    finally:
        finished.set()
        drawer.join()
        print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
