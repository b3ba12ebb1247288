"""Ctrl-C during a long solve: Python handles a signal only once the solver's C code returns."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

#: How long the main thread has to notice Ctrl-C by itself, in seconds.
_GRACE = 0.5


@contextlib.contextmanager
def on_blocked_interrupt(abort: Callable[[], None]) -> Iterator[None]:
    """Call `abort`, from another thread, if C code keeps Python from handling Ctrl-C."""
    is_main = threading.current_thread() is threading.main_thread()
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if os.name != "posix" or not is_main or not is_usual:
        yield
        return
    handled = threading.Event()
    reader, writer = os.pipe()

    def handle(*_: object) -> None:
        handled.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with open(reader, "rb", buffering=0) as signals:
            while number := signals.read(1):
                if number[0] == signal.SIGINT and not handled.wait(_GRACE):
                    abort()

    threading.Thread(target=watch, daemon=True).start()
    os.set_blocking(writer, False)
    previous = signal.set_wakeup_fd(writer)
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(previous)
        os.close(writer)
