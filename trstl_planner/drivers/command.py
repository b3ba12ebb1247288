"""What our own tracking sends to a robot."""

from dataclasses import dataclass

from trstl_planner.arrays import Floats


@dataclass(frozen=True, eq=False)
class Command:
    """One agent's command, in the mission's frame.

    A model agent has its inputs in `acceleration`, and no set-point.
    """

    #: To hold until the next command, feedback included. None once a stale agent should have
    #: stopped: zero would keep up whatever speed it has left, whereas no command makes it brake.
    acceleration: Floats | None
    #: The set-point for now. None for an agent that is stale, since its position is not known.
    position: Floats | None
    velocity: Floats
    #: The acceleration that goes with the set-point, for a robot that closes its own loop.
    feedforward: Floats
    #: The velocity to ask of a base that takes velocities, feedback included. For a differential
    #: drive it is the speed along its heading, and the turn rate.
    drive: Floats
    #: The rest of a differential drive's set-point.
    yaw: float | None = None
    turn_rate: float = 0.0
