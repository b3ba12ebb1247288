"""What one client, and all of them together, may ask for. Times are in seconds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    body_bytes: int = 65_536
    name_length: int = 200
    #: For a body to arrive or an event to be read, and for a connection to stay unused.
    transfer_time: float = 10.0
    idle_time: float = 75.0
    #: For each address: how many a second, and how many at once.
    requests: tuple[float, float] = (1000, 2000)
    commands: tuple[float, float] = (100, 1000)
    #: The commands that may wait for an answer, the open streams of events, and the closed areas.
    pending: int = 1000
    streams: int = 200
    closures: int = 200
    #: How long a command waits for the first plan, and any request for the executive's answer.
    start_time: float = 30.0
    answer_time: float = 60.0
    page: int = 1000
    kept_events: int = 10_000
    #: After this long with no word from the executive, its state is not passed on as current.
    silence: float = 5.0


LIMITS = Limits()
