"""Where in a bag each agent's position comes from: a topic, or a frame on /tf."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.traces.channels import TOPIC_STALL, usual_gap_limit
from trstl_planner.traces.options import LogOptions
from trstl_planner.traces.rosbag.messages import (
    ODOMETRY,
    TRANSFORMS,
    Messages,
    read_topics,
    read_transforms,
)
from trstl_planner.traces.rosbag.tf import Forest
from trstl_planner.traces.rosbag.topics import Topics

#: The frames that a mission is taken to be in, in order of choice.
WORLD_FRAMES = ("map", "world")
#: A robot's own frame, in order of choice.
_BODIES = ("base_link", "base_footprint")
#: A pose by one of these names is the robot's own, and not that of a dock or an object that it saw.
_LOCALISED = re.compile(r"(^|/)((a?mcl|robot|current|tracked|ekf|slam|ndt|global)_)?pose\w{0,8}$")


@dataclass(frozen=True, eq=False)
class Source:
    topic: str
    messages: Messages
    has_twist: bool = False
    #: For a position from tf, the robot's frame. Each message is then that frame's origin.
    body: str | None = None

    @property
    def label(self) -> str:
        return f"{self.body} on {self.topic}" if self.body else self.topic


@dataclass(eq=False)
class Sources:
    """A bag's contents. Each topic is read at most once, and tf only if it is needed."""

    topics: Topics
    options: LogOptions
    read: dict[str, Messages] = field(default_factory=dict)

    def load(self, topics: Collection[str]) -> None:
        if wanted := set(topics) - self.read.keys():
            self.read |= read_topics(Path(self.topics.file), wanted)

    @cached_property
    def forest(self) -> Forest:
        wanted = [topic for topic, kind in self.topics.types.items() if kind in TRANSFORMS]
        return Forest(self.topics.file, read_transforms(Path(self.topics.file), wanted))

    @property
    def agents(self) -> tuple[str, ...]:
        """Those that have a topic or, if none has, those that have a frame."""
        if self.topics.measured:
            return self.topics.agents
        return tuple(dict.fromkeys((*self.topics.chosen, *self._bodies)))

    def world_frame(self) -> str | None:
        """The frame that was named, else the first of `WORLD_FRAMES` that the bag has."""
        if self.options.frame:
            return self.options.frame.lstrip("/")
        states = (self.read[topic] for topic in self.topics.measured if topic in self.read)
        frames = {frame for messages in states for frame in set(messages.frames)}
        return next((f for f in WORLD_FRAMES if f in frames or f in self.forest.frames), None)

    def of(
        self, agent: str, is_alone: bool, needs_twist: bool, world: str | None, warnings: list[str]
    ) -> Source | None:
        if agent in self.topics.chosen and not self.topics.candidates(agent):
            return self._chosen_frame(agent, world)
        if candidates := self.topics.candidates(agent):
            return self._best(agent, candidates, needs_twist, world, warnings)
        source = None
        if is_alone and self.topics.agents == ("",) and not (agent and agent in self._bodies):
            source = self._best("", self.topics.candidates(""), needs_twist, world, warnings)
        elif found := self._frame_of(agent):
            return self._from_tf(*found, world)
        elif is_alone and len(self._bodies) == 1 and not self.topics.measured:
            source = self._from_tf(*next(iter(self._bodies.values())), world)
        if source and agent:
            warnings.append(f"'{agent}' is read from {source.label}, the bag's only robot.")
        return source

    def missing(self, agent: str) -> InputError:
        frames = sorted(self.forest.frames)
        if self.topics.measured or not frames:
            return self.topics.missing(agent)
        return InputError(
            f"The bag has no odometry or poses, and no frame for '{agent}'."
            f"{did_you_mean(agent, [*self._bodies, *frames])} Its frames are "
            f"{', '.join(frames[:12])}. Name one with --topic {agent or 'AGENT'}=FRAME.",
            self.topics.file,
        )

    def _best(
        self,
        agent: str,
        candidates: list[str],
        needs_twist: bool,
        world: str | None,
        warnings: list[str],
    ) -> Source:
        """A topic in the world frame, unless odometry that tf takes there serves better."""
        placed = [t for t in candidates if set(self.read[t].frames) <= {world, ""}]
        odometry = [t for t in candidates if self.topics.types[t] == ODOMETRY]
        if placed and odometry and world and not set(placed) & set(odometry):
            reaching = [t for t in odometry if self._reaches(t, world)]
            whole = [
                t for t in placed if _LOCALISED.search(t) and not self._has_gap(t, odometry[0])
            ]
            placed = reaching if reaching and (needs_twist or not whole) else whole or placed
        topic = self.topics.best(agent, placed or candidates)
        if odometry and topic not in odometry:
            warnings.append(f"{topic} is read in place of {odometry[0]}, since it is in '{world}'.")
        return Source(topic, self.read[topic], topic in odometry)

    def _reaches(self, topic: str, world: str) -> bool:
        tree = self.forest.tree(topic)
        return all(tree.connects(frame, world) for frame in set(self.read[topic].frames))

    def _has_gap(self, topic: str, other: str) -> bool:
        """Also if it stops before the other topic, as AMCL's poses do once the robot stands."""
        own = self.read[topic].stamps
        stamps = np.unique(np.array(own) - own[0]) / 1e9
        end = (max(self.read[other].stamps) - own[0]) / 1e9
        return bool(np.diff([*stamps, end]).max() > max(usual_gap_limit(stamps), TOPIC_STALL))

    @cached_property
    def _bodies(self) -> Mapping[str, tuple[str, str]]:
        """By agent, the namespace and the frame of each robot on tf."""
        found: dict[str, tuple[str, str]] = {}
        for body in _BODIES:
            for space, frame in self._frames():
                if named := re.fullmatch(f"(?:(.*)[/_])?{body}", frame):
                    found.setdefault(named[1] or space.split("/")[-2], (space, frame))
        # Motion capture names each frame after its robot.
        links = ((s, link) for s, links in self.forest.spaces.items() for link in links.values())
        return found or {link.child: (s, link.child) for s, link in links if not link.is_static}

    def _frames(self) -> Iterator[tuple[str, str]]:
        return ((space, frame) for space, links in self.forest.spaces.items() for frame in links)

    def _frame_of(self, agent: str) -> tuple[str, str] | None:
        for name in self.topics.spellings(agent):
            if name in self._bodies:
                return self._bodies[name]
            if len(found := [pair for pair in self._frames() if pair[1] == name]) == 1:
                return found[0]
        return None

    def _chosen_frame(self, agent: str, world: str | None) -> Source:
        """For `--topic AGENT=FRAME`, or `AGENT=/tf`."""
        name = self.topics.chosen[agent].lstrip("/")
        found = [pair for pair in self._frames() if pair[1] == name]
        if self.topics.types.get(f"/{name}") in TRANSFORMS:
            found = [pair for pair in self._bodies.values() if pair[0] + "tf" == f"/{name}"]
        if len(found) > 1:
            own = self._frame_of(agent)
            found = [pair for pair in found if own and own[0] == pair[0]]
            found = [own] if own in found else found
        if len(found) != 1:
            hint = did_you_mean(f"/{name}", [*self.topics.measured, *self.forest.frames])
            cause = (
                f"The bag has no odometry or poses on /{name}, and no single frame of that name."
            )
            raise InputError(cause + hint, self.topics.file)
        return self._from_tf(*found[0], world)

    def _from_tf(self, space: str, body: str, world: str | None) -> Source:
        """The frame's origin, at the stamps of the fastest link between it and the world."""
        tree = self.forest.tree(space)
        top = world if world and tree.connects(body, world) else tree.ancestry(body)[-1]
        moving = [link for link, _ in tree.path(body, top) if not link.is_static]
        if not moving:
            cause = f"The frame '{body}' is fixed in '{top}', so it gives no trajectory."
            raise InputError(cause, self.topics.file)
        link = max(moving, key=lambda link: len(link.messages.stamps))
        return Source(link.topic, link.messages.at_origin_of(body), body=body)
