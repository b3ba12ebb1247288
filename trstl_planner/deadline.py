"""The time limit of the work in hand, which long computations check wherever they are."""

import math
import mmap
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_deadline: ContextVar[float | None] = ContextVar("deadline", default=None)
#: One byte of shared memory, so that forked workers see Ctrl-C too.
_interrupted = mmap.mmap(-1, 1)


class OutOfTime(Exception):
    """The time limit passed, or Ctrl-C ended it early."""


def time_left(deadline: float) -> float:
    """The seconds until a time on the clock of `time.monotonic`. Ctrl-C leaves none."""
    return 0.0 if is_interrupted() else deadline - time.monotonic()


def check_time() -> None:
    """Raise `OutOfTime` if an enclosing `until` has passed."""
    if (deadline := _deadline.get()) is not None and time_left(deadline) <= 0:
        raise OutOfTime


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Have `check_time` hold the block to a deadline, as well as to any enclosing one."""
    outer = _deadline.get()
    token = _deadline.set(min(deadline, math.inf if outer is None else outer))
    try:
        yield
    finally:
        _deadline.reset(token)


def is_interrupted() -> bool:
    return bool(_interrupted[0])


@contextmanager
def ended_by_interrupt() -> Iterator[None]:
    """In the block, Ctrl-C ends every time limit at once. A second one raises as usual."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def interrupt(*_: object) -> None:
        _interrupted[0] = 1
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        _interrupted[0] = 0
