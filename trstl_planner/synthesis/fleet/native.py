"""The compiled route search in `core/`, behind a Python class.

Messages are flat lists of numbers, in the order that the two `bindings.hpp` read them.
"""

import ctypes
import enum
import importlib.util
import weakref
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from trstl_planner.arrays import Floats
from trstl_planner.deadline import OutOfTime
from trstl_planner.errors import SolverError

Message = list[float]


class Outcome(enum.Enum):
    SOLVED = 0
    #: Conflicts remain, and more effort may resolve them.
    UNFINISHED = 1
    #: Some robot cannot meet its own tasks on this roadmap.
    UNREACHABLE = 2


def listed(items: Iterable[Sequence[float]]) -> Message:
    """The number of items, and then each of them."""
    message, count = [0.0], 0
    for count, item in enumerate(items, 1):  # noqa: B007
        message.extend(item)
    message[0] = count
    return message


def spatial(points: ArrayLike) -> Message:
    """Points with all three coordinates."""
    given = np.asarray(points, dtype=float)
    full = np.zeros((*given.shape[:-1], 3))
    full[..., : given.shape[-1]] = given
    return list(full.ravel().tolist())


@cache
def _library() -> ctypes.CDLL:
    spec = importlib.util.find_spec(f"{__package__}._core")
    if spec is None or spec.origin is None:
        raise SolverError(
            "the route search is not compiled. Install the package with pip or colcon, on a "
            "machine with a C++17 compiler."
        )
    return ctypes.CDLL(spec.origin)


def call(function: str, handle: object, *arguments: float | Floats | ctypes.c_void_p) -> int:
    result = int(getattr(_library(), f"fleet_{function}")(handle, *map(_converted, arguments)))
    if result < 0:
        raise OutOfTime if result == -1 else MemoryError
    return result


def _converted(argument: float | Floats | ctypes.c_void_p) -> object:
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data_as(ctypes.c_void_p)
    return argument if isinstance(argument, ctypes.c_void_p) else ctypes.c_double(argument)


def ask(function: str, handle: object, *arguments: float | Floats | ctypes.c_void_p) -> Floats:
    """Call a function whose answer has a length of its own."""
    answer = np.empty(call(function, handle, *arguments))
    call("answer", None, answer)
    return answer


def created(
    owner: object, kind: str, how: str, *arguments: float | Floats | ctypes.c_void_p
) -> ctypes.c_void_p:
    """A new object of the core, which lives as long as its owner."""
    handle = ctypes.c_void_p()
    call(f"{kind}_{how}", ctypes.byref(handle), *arguments)
    weakref.finalize(owner, getattr(_library(), f"fleet_{kind}_destroy"), handle)
    return handle


def joined(*parts: ArrayLike) -> Floats:
    """One message from numbers and arrays."""
    return np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in parts])


class Core:
    """One instance: a roadmap, and the routes of the robots on it. `seconds` limits each call."""

    def __init__(self, instance: Message, robots: int, horizon: int, seed: int, seconds: float):
        self._shape = (robots, horizon + 3, 3)
        self._handle = created(self, "planner", "create", joined(instance), seed, seconds)
        self.nodes = call("nodes", self._handle)

    def travel(self, robot: int, source: int, target: int) -> float:
        """The steps from one region, or from the robot's start if that is −1, to another."""
        steps = np.zeros(1)
        call("travel", self._handle, robot, source, target, steps)
        return float(steps[0])

    def travel_from(self, robot: int, place: Floats, target: int) -> float:
        """The steps from a 3-D point to a region."""
        steps = np.zeros(1)
        call("travel_from", self._handle, robot, joined(place), target, steps)
        return float(steps[0])

    def efforts(self, robot: int, target: int, kept: Sequence[int]) -> Floats:
        """The metres to a region without leaving the `kept` ones: from each region, and then from
        each robot's start."""
        return ask("efforts", self._handle, robot, target, joined(len(kept), kept))

    def unable(self) -> int:
        """The last robot that could not meet its own tasks, or −1."""
        return call("unable", self._handle) - 1

    def assign(self, robot: int, itineraries: Message) -> None:
        call("assign", self._handle, robot, np.array(itineraries, dtype=float))

    def solve(self, level: float, speedup: float, effort: float, seconds: float) -> Outcome:
        return Outcome(call("solve", self._handle, level, speedup, effort, seconds))

    def state(self) -> tuple[float, tuple[int, int], Floats]:
        """The effort so far, the pair in the worst conflict, and its place."""
        values = np.zeros(6)
        call("state", self._handle, values)
        return values[0], (int(values[1]), int(values[2])), values[3:]

    def fix(self, solved: bool, seconds: float) -> None:
        call("fix", self._handle, solved, seconds)

    def calibrate(self, seconds: float) -> None:
        call("calibrate", self._handle, seconds)

    def time(self, level: int, speedup: float, seconds: float) -> Floats | None:
        """Each robot's B-spline control points, if the fixed routes can meet the level."""
        points = np.zeros(self._shape)
        return points if call("time", self._handle, level, speedup, seconds, points) else None

    def sample(self) -> Floats:
        """Control points straight from the fixed routes, which take no account of inertia."""
        points = np.zeros(self._shape)
        call("sample", self._handle, points)
        return points

    def depths(self, region: int, points: Floats) -> Floats:
        """How deep each 3-D point is in a region or, for −1, how far it is from the walls."""
        return ask("depths", self._handle, region, joined(points), len(points))

    def resume(self, settings: Message) -> None:
        call("resume", self._handle, joined(settings))

    def reroute(self, graph: ctypes.c_void_p, requests: Message, *numbers: float) -> Floats:
        return ask("reroute", self._handle, graph, joined(requests), *numbers).reshape(-1, 7)
