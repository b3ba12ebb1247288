"""What a client can ask of the executive, and the answer."""

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Literal

from trstl_planner.errors import TrstlError
from trstl_planner.mission.model import Mission
from trstl_planner.world.shapes import Shape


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
class OfferOrder:
    """One with a deadline is accepted only if a plan meets it. One with none is queued."""

    name: str
    #: Its keys, as YAML or JSON.
    text: str
    #: The caller knows that it has no deadline and can be served, so it waits for no replan.
    is_checked: bool = False


@dataclass(frozen=True)
class CancelTask:
    """Or an order. A load that is on board is taken back."""

    name: str


@dataclass(frozen=True)
class Pause:
    """Each robot brakes along its route. The mission's clock goes on."""


@dataclass(frozen=True)
class Resume:
    """End a pause."""


@dataclass(frozen=True)
class CloseArea:
    """No robot enters it from now on. It is never refused."""

    name: str
    shape: Shape


@dataclass(frozen=True)
class OpenArea:
    name: str


@dataclass(frozen=True)
class Withdraw:
    """The robot hands back the jobs that it has not begun, and gets no more."""

    robot: str


@dataclass(frozen=True)
class Admit:
    robot: str


@dataclass(frozen=True)
class ShutDown:
    """Brake, and keep the stored progress. It is accepted once the robots are at rest, and refused
    if they are not in the time that this should take."""


OperatorCommand = Pause | Resume | CloseArea | OpenArea | Withdraw | Admit
AnyCommand = Start | Stop | Load | OfferTask | OfferOrder | CancelTask | OperatorCommand | ShutDown


#: It names nothing that exists; the write failed; or no mission runs that could take it.
Fault = Literal["unknown", "not_stored", "not_running"]


@dataclass(frozen=True)
class Decision:
    accepted: bool
    sentence: str
    #: Of an accepted job: its robots, and the seconds to spare if it has a deadline.
    robots: tuple[str, ...] = ()
    slack: float | None = None
    #: The tasks and orders that a closure or a higher priority has put at risk.
    endangered: tuple[str, ...] = ()
    #: An operator's command takes effect, and so is accepted, even if it is `not_stored`.
    fault: Fault | None = None


def answered(accepted: bool, sentence: str) -> Future[Decision]:
    future: Future[Decision] = Future()
    future.set_result(Decision(accepted, sentence))
    return future


def cause_of(error: BaseException) -> str:
    """Why a worker failed. Even a bug there must answer its command, and stop no robot."""
    return str(error) if isinstance(error, TrstlError) else f"{type(error).__name__}: {error}"
