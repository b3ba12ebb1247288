"""An agent's positions and velocities in the mission's frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.traces.rosbag.rigid import normalised, rotated
from trstl_planner.traces.rosbag.sources import WORLD_FRAMES, Source, Sources
from trstl_planner.traces.rosbag.tf import transformed

#: A log that starts more than this many metres from the agent's start may be in another frame.
_NEAR_START = 0.5


@dataclass(frozen=True, eq=False)
class States:
    """One row for each message."""

    positions: Floats
    velocities: Floats
    #: False where a transform was missing.
    is_known: Bools


class Frames:
    """Takes each source into the world frame, and keeps a record of what that assumed."""

    def __init__(self, sources: Sources, world: str | None, by_arrival: bool) -> None:
        self._sources, self._world, self._by_arrival = sources, world, by_arrival
        self._options, self._file = sources.options, sources.topics.file
        #: The frames that the positions ended in, and those that tf took them from.
        self._final: set[str] = set()
        self._moved: set[str] = set()
        self._changed: set[str] = set()

    def states(self, agent: str, source: Source, times: Ints, start: Sequence[float]) -> States:
        """`start` is where the mission has the agent, if there is a mission."""
        table = source.messages.table
        positions, velocities = table[:, :3].copy(), np.zeros((len(table), 3))
        if source.has_twist:
            velocities = table[:, 3:6].copy()
            if self._options.twist_frame == "child":
                velocities = rotated(velocities, normalised(table[:, 6:]))
        frames, is_known = np.array(source.messages.frames), np.ones(len(table), dtype=bool)
        arrivals = np.array(source.messages.arrivals)
        for frame in dict.fromkeys(source.messages.frames):
            rows, target = frames == frame, self._target(source, frame)
            if target != frame:
                path = self._sources.forest.tree(source.topic).path(frame, target)
                how = self._by_arrival, self._options.max_gap
                found = transformed(
                    path, times[rows], arrivals[rows], positions[rows], velocities[rows], *how
                )
                positions[rows], velocities[rows], is_known[rows] = found
                self._moved.add(frame)
                self._changed |= {link.child for link, _ in path if link.is_sent_anew}
            self._final.add(target)
            if rows[0] and target not in (*WORLD_FRAMES, "") and not self._options.frame:
                self._check_start(agent, source, target, positions[0], start)
        if not is_known.any():
            cause = f"No transform to '{target}' is known at any stamp of {source.label}."
            raise InputError(f"{cause} Do they share a clock?", self._file)
        return States(positions, velocities, is_known)

    def remarks(self) -> list[str]:
        final = sorted(self._final - {""})
        remarks = [
            f"The static transform of '{child}' changes. Each value counts from its recording."
            for child in sorted(self._changed)
        ]
        if len(final) > 1:
            remarks.append(
                f"The messages are in different frames ({', '.join(final[:12])}). They are read as "
                "if these were one frame, since no transform joins them."
            )
        elif final and not self._options.frame and (self._moved or final[0] not in WORLD_FRAMES):
            moved = ", ".join(f"'{frame}'" for frame in sorted(self._moved)[:3])
            how = f"were taken by tf from {moved} to" if moved else "are in"
            remarks.append(
                f"Positions {how} the frame '{final[0]}', which is taken to be the mission's. "
                "See --frame."
            )
        if "" in self._final:
            remarks.append("Messages that name no frame are taken to be in the mission's.")
        return remarks

    def _target(self, source: Source, frame: str) -> str:
        """The world frame or, if tf does not lead there, the frame to take for it."""
        if frame in (self._world, ""):
            return frame
        tree = self._sources.forest.tree(source.topic)
        if self._world and tree.connects(frame, self._world):
            return self._world
        chain = tree.ancestry(frame)
        if not self._options.frame:
            return chain[-1]
        # `--frame odom` also stands for each robot's own, such as tb1/odom.
        if own := [name for name in chain if name.rpartition("/")[2] == self._world]:
            return own[0]
        hint = did_you_mean(self._options.frame, tree.frames - {self._options.frame})
        raise InputError(
            f"{source.label} is in the frame '{frame}', and no transform on /tf or /tf_static "
            f"leads to '{self._world}'.{hint} If the mission is in '{chain[-1]}', give "
            f"--frame {chain[-1]}.",
            self._file,
        )

    def _check_start(
        self, agent: str, source: Source, frame: str, first: Floats, start: Sequence[float]
    ) -> None:
        """Odometry counts from where the robot was switched on, which the start would show."""
        axes = min(len(start), 2)
        if (apart := math.dist(first[:axes], start[:axes])) > _NEAR_START:
            raise InputError(
                f"{source.label} is in the frame '{frame}', and no transform leads to 'map'. It "
                f"starts {apart:.3g} m from the start of '{agent}', so the mission may be in "
                f"another frame. Record /tf and /tf_static or, if the mission is in '{frame}', "
                f"give --frame {frame.rpartition('/')[2]}.",
                self._file,
            )
