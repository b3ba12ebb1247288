"""Paths from a plan's rows and from a route's waypoints."""

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.schedule import Path

#: Metres by which a path may leave the curve that it stands for, and the most pieces to a step.
_CHORD_ERROR = 5e-4
_MOST_PIECES = 16
_SAME_PLACE = 1e-9


def in_space(points: Floats) -> Floats:
    """With all three coordinates."""
    return np.concatenate([points, np.zeros((*points.shape[:-1], 3 - points.shape[-1]))], axis=-1)


def lengths_of(points: Floats) -> Floats:
    """The distance along a path to each of its points."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def points_at(points: Floats, distances: Floats) -> Floats:
    along = lengths_of(points)
    return np.column_stack([np.interp(distances, along, axis) for axis in points.T])


def path_of_states(states: Floats, dt: float, step: int, approach: int = 0) -> Path:
    """The curve of a double integrator. The plan begins at `step`, after `approach` rows."""
    places, speeds = (in_space(half) for half in np.split(states, 2, axis=1))
    middles, chords = places + speeds * (dt / 2), np.diff(places, axis=0)
    # A step is a Bézier curve, which leaves its chord by half of what its middle point does.
    offsets = middles[:-1] - places[:-1]
    shares = (offsets * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300)
    bows = np.linalg.norm(offsets - shares.clip(0, 1)[:, None] * chords, axis=1) / 2
    counts = np.ceil(np.sqrt(bows / _CHORD_ERROR)).clip(2, _MOST_PIECES).astype(int)
    steps = np.repeat(np.arange(len(counts)), counts)
    u = (np.arange(len(steps)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[steps]
    w = u[:, None]
    curve = (
        (1 - w) ** 2 * places[steps] + 2 * w * (1 - w) * middles[steps] + w**2 * places[steps + 1]
    )
    curve, times = np.vstack([curve, places[-1:]]), np.append(steps + u, len(counts))
    path = _path(curve, times + step - approach, times + step - approach)
    sampled = distance_at(path.marks, step + np.arange(len(states) - approach + 1.0))
    half = np.linalg.norm(speeds[approach:], axis=1) * (dt / 2)
    controls = np.vstack([2 * places[approach] - middles[approach], middles[approach:]])
    distances = np.append(sampled[0] - half[0], np.minimum(sampled[:-1] + half, sampled[1:]))
    return Path(path.points, path.marks, np.column_stack([controls, distances]), step)


def path_of_waypoints(places: Floats, arrive: Floats, leave: Floats, longest: float) -> Path:
    """A route, in pieces that are at most `longest`."""
    along = lengths_of(places)
    counts = np.maximum(np.ceil(np.diff(along) / longest), 1).astype(int)
    legs = np.repeat(np.arange(len(counts)), counts)
    u = (np.arange(len(legs)) - np.repeat(np.cumsum(counts) - counts, counts)) / counts[legs]
    points = np.vstack([places[legs] + u[:, None] * np.diff(places, axis=0)[legs], places[-1:]])
    passing = leave[legs] + u * (arrive[legs + 1] - leave[legs])
    arrives = np.append(np.where(u == 0, arrive[legs], passing), arrive[-1])
    return _path(points, arrives, np.append(passing, arrive[-1]))


def _path(points: Floats, arrive: Floats, leave: Floats) -> Path:
    """Points that repeat become one, with a wait."""
    moves = np.linalg.norm(np.diff(points, axis=0), axis=1) > _SAME_PLACE
    first, last = np.append(True, moves), np.append(moves, True)
    marks = np.column_stack([lengths_of(points[first]), arrive[first], leave[last]])
    return Path(points[first], marks)


def distance_at(marks: Floats, times: Floats) -> Floats:
    return np.asarray(np.interp(times, marks[:, 1:].ravel(), marks[:, 0].repeat(2)))


def time_at(marks: Floats, distance: float) -> float:
    """When the robot first gets there."""
    return float(np.interp(distance - _SAME_PLACE, marks[:, 0].repeat(2), marks[:, 1:].ravel()))
