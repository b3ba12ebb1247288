"""What a client can ask of the executive, and the answer."""

from concurrent.futures import Future
from dataclasses import dataclass

from trstl_planner.errors import TrstlError
from trstl_planner.mission.model import Mission


@dataclass(frozen=True)
class Start:
    """Run the mission from its beginning, and discard the stored progress."""

    #: Nobody asked for it. While it is held back, one that somebody asks for takes its place.
    is_automatic: bool = False


@dataclass(frozen=True)
class Stop:
    """End the mission, and discard the stored progress. Each robot brakes at once."""


@dataclass(frozen=True)
class Load:
    """Change to another mission, which starts if the last one had been started.

    The robots first brake as for `Stop`, unless the agents or the step change.
    """

    #: Or a file, or the name of an example.
    mission: Mission | str


@dataclass(frozen=True)
class OfferTask:
    """A job that is released at the next step, if a plan meets it and it can be stored."""

    name: str
    formula: str


@dataclass(frozen=True)
class CancelTask:
    name: str


@dataclass(frozen=True)
class ShutDown:
    """Brake, and keep the stored progress. It is accepted once the robots are at rest, and refused
    if they are not in the time that this should take."""


AnyCommand = Start | Stop | Load | OfferTask | CancelTask | ShutDown


@dataclass(frozen=True)
class Decision:
    accepted: bool
    sentence: str
    #: Of an accepted job: its robots, and the seconds to spare if it has a deadline.
    robots: tuple[str, ...] = ()
    slack: float | None = None


def answered(accepted: bool, sentence: str) -> Future[Decision]:
    future: Future[Decision] = Future()
    future.set_result(Decision(accepted, sentence))
    return future


def cause_of(error: BaseException) -> str:
    """Why a worker failed. Even a bug there must answer its command, and stop no robot."""
    return str(error) if isinstance(error, TrstlError) else f"{type(error).__name__}: {error}"
