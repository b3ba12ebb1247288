"""Where each robot is, how fast it goes and whether it stands, at each sample."""

import math
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.mission.model import Mission
from trstl_planner.monitor.motion import length
from trstl_planner.monitor.stl.predicates import column
from trstl_planner.monitor.stl.timeline import INSTANT, elapsed, fits, within_any
from trstl_planner.traces.trace import Gap, Trace
from trstl_planner.world.agents import AXES
from trstl_planner.world.site import DOCKING_ANGLE, STANDING_SPEED


@dataclass(frozen=True, eq=False)
class Track:
    points: Floats
    velocities: Floats
    speeds: Floats
    gaps: tuple[Gap, ...]
    #: The samples that no gap hides, and those of them at which it stands.
    seen: Bools
    stands: Bools

    @property
    def rests(self) -> Bools:
        """The steps at both ends of which it stands."""
        return self.stands[1:] & self.stands[:-1]


class Tracks(dict[str, Track]):
    """By robot. Each is read from the trace when it is first asked for."""

    def __init__(self, mission: Mission, trace: Trace) -> None:
        self.mission, self.trace = mission, trace
        self._is_stepped = fits(trace, mission.dt)
        steps = (np.arange(len(trace), dtype=float) * mission.dt).round(9)
        self.times: Floats = steps if self._is_stepped else elapsed(trace)
        self.end = float(self.times[-1])

    def __missing__(self, robot: str) -> Track:
        axes, trace = AXES[: self.mission.agents[robot].dimensions], self.trace
        places, rates = ([f"{robot}.{rate}{axis}" for axis in axes] for rate in ("", "v"))
        points = np.column_stack([column(trace, name) for name in places])
        if all(name in trace.signals for name in rates):
            velocities = np.column_stack([column(trace, name) for name in rates])
        else:
            velocities = _slower_step(points, self.times)
        read = {*places, *rates, f"{robot}.yaw"}
        gaps = tuple(gap for gap in trace.gaps if not read.isdisjoint(gap.signals))
        spans = np.array([(gap.start + INSTANT, gap.end - INSTANT) for gap in gaps]).reshape(-1, 2)
        seen, speeds = ~within_any(self.times, spans), length(velocities)
        stands = seen & (speeds <= STANDING_SPEED)
        return self.setdefault(robot, Track(points, velocities, speeds, gaps, seen, stands))

    def sample(self, time: float) -> int:
        """The first sample at or after a time. It is past the last if there is none."""
        return int(self.times.searchsorted(time - INSTANT))

    def lasting(self, seconds: float) -> float:
        """The least time between two samples that is no shorter."""
        dt = self.mission.dt
        return math.ceil((seconds - INSTANT) / dt) * dt if self._is_stepped else seconds

    def docking_margin(self, robot: str, place: str, samples: slice | Ints) -> Floats:
        """The radians that its yaw has to spare at a station. Infinite if any yaw will do."""
        station = self.mission.stations.get(place)
        if not station or station.heading is None or robot not in self.mission.differential_drives:
            return np.full(len(self.times[samples]), math.inf)
        name = f"{robot}.yaw"
        yaws = self.trace.signals[name] if name in self.trace.signals else column(self.trace, name)
        turns = (np.asarray(yaws)[samples] - station.heading + math.pi) % math.tau - math.pi
        return np.nan_to_num(DOCKING_ANGLE - np.abs(turns), nan=-math.pi)


def _slower_step(points: Floats, times: Floats) -> Floats:
    """For a log of positions alone: the velocity over the slower of the steps beside a sample."""
    if len(times) == 1:
        return np.zeros_like(points)
    steps = np.pad(np.diff(points, axis=0) / np.diff(times)[:, None], ((1, 1), (0, 0)), "edge")
    speeds = length(steps)
    return np.where((speeds[:-1] < speeds[1:])[:, None], steps[:-1], steps[1:])


def runs(flags: Bools) -> list[tuple[int, int]]:
    """The first and the last index of each stretch that is set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
