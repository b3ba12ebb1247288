"""The solver's own process: `python -m trstl_planner.control.replanning.worker SOCKET PARENT`.

It is sent the mission and answers None when it is ready. Then it answers one request at a time,
until the socket closes.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import signal
import sys
from multiprocessing.connection import Connection

from trstl_planner.control.replanning.solver import Answer, InlineSolver

_PR_SET_PDEATHSIG = 1
#: Commands matter more than plans, so the solver gives way to the process that sends them.
_NICENESS = 2


def serve(connection: Connection) -> None:
    solver = InlineSolver(*connection.recv())
    connection.send(None)
    while True:
        situation, time_limit = connection.recv()
        try:
            answer = solver.solve(situation, time_limit)
        except Exception as error:  # The robots need an answer, whatever went wrong.
            answer = Answer(None, 0.0, error=f"{type(error).__name__}: {error}")
        connection.send(answer)


def main(socket: int, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(_NICENESS)
    if sys.platform == "linux":
        # Elsewhere the closed socket ends this process, but only once a solve is over.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() == parent:
        with contextlib.suppress(EOFError, ConnectionError):
            serve(Connection(socket))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
