"""Start a node's process. Signals are caught before anything heavy is imported."""

from __future__ import annotations

import importlib
import signal
import sys
from dataclasses import dataclass

NODES = ("planner", "simulator", "monitor", "watchdog")
#: With this flag a node ends when its standard input does, so it cannot outlive its parent.
TETHERED = "--tethered"


@dataclass
class Interrupt:
    """Whether the process has been asked to end. Asking twice does not cut the braking short."""

    requested: bool = False

    def request(self, *_: object) -> None:
        self.requested = True


def main(name: str) -> int:
    """Run the node of this name until it is done or interrupted, and give its exit status."""
    interrupt = Interrupt()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, interrupt.request)
    from trstl_planner.processes import freeze_imports, on_end_of_input

    if TETHERED in sys.argv:
        on_end_of_input(interrupt.request)
    try:
        module = importlib.import_module(f"trstl_planner.ros.nodes.{name}")
    except ImportError as error:
        hint = "The nodes need ROS 2, sourced or from the 'ros' extra, and the pip dependencies."
        if error.name == "rclpy.event_handler":
            hint = "This ROS is too old: the nodes need Jazzy or later."
        print(f"{name}: {error}. {hint}", file=sys.stderr)
        return 3
    freeze_imports()
    return int(getattr(module, name.capitalize()).run(interrupt))
