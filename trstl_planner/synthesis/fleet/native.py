"""The compiled route search in `core/`, behind a Python class.

Messages are flat lists of numbers, in the order that `core/bindings.cpp` reads them.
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


def _call(function: str, handle: object, *arguments: float | Floats) -> int:
    converted = (
        a.ctypes.data_as(ctypes.c_void_p) if isinstance(a, np.ndarray) else ctypes.c_double(a)
        for a in arguments
    )
    result = int(getattr(_library(), f"fleet_{function}")(handle, *converted))
    if result < 0:
        raise OutOfTime if result == -1 else MemoryError
    return result


class Core:
    """One instance: a roadmap, and the routes of the robots on it. `seconds` limits each call."""

    def __init__(self, instance: Message, robots: int, horizon: int, seed: int, seconds: float):
        self._shape = (robots, horizon + 3, 3)
        self._handle = ctypes.c_void_p()
        message = np.array(instance, dtype=float)
        self.nodes = _call("create", ctypes.byref(self._handle), message, seed, seconds)
        weakref.finalize(self, _library().fleet_destroy, self._handle)

    def travel(self, robot: int, source: int, target: int) -> float:
        """The steps from one region, or from the robot's start if that is −1, to another."""
        steps = np.zeros(1)
        _call("travel", self._handle, robot, source, target, steps)
        return float(steps[0])

    def assign(self, robot: int, itineraries: Message) -> None:
        _call("assign", self._handle, robot, np.array(itineraries, dtype=float))

    def solve(self, level: float, speedup: float, effort: float, seconds: float) -> Outcome:
        return Outcome(_call("solve", self._handle, level, speedup, effort, seconds))

    def state(self) -> tuple[float, tuple[int, int], Floats]:
        """The effort so far, the pair in the worst conflict, and its place."""
        values = np.zeros(6)
        _call("state", self._handle, values)
        return values[0], (int(values[1]), int(values[2])), values[3:]

    def fix(self, solved: bool, seconds: float) -> None:
        _call("fix", self._handle, solved, seconds)

    def calibrate(self, seconds: float) -> None:
        _call("calibrate", self._handle, seconds)

    def time(self, level: int, speedup: float, seconds: float) -> Floats | None:
        """Each robot's B-spline control points, if the fixed routes can meet the level."""
        points = np.zeros(self._shape)
        return points if _call("time", self._handle, level, speedup, seconds, points) else None

    def sample(self) -> Floats:
        """Control points straight from the fixed routes, which take no account of inertia."""
        points = np.zeros(self._shape)
        _call("sample", self._handle, points)
        return points
