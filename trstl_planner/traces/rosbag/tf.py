"""The frames that a bag's /tf and /tf_static give, and the transforms between them over time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trstl_planner.arrays import Bools, Floats, Ints
from trstl_planner.errors import InputError
from trstl_planner.traces.channels import TOPIC_STALL, usual_gap_limit
from trstl_planner.traces.rosbag.messages import Messages
from trstl_planner.traces.rosbag.rigid import Rigid, normalised, rotated

#: AMCL stamps its transform this many seconds ahead, so the first one holds that much earlier.
_POSTDATED = 1.0
#: Of the sign of several senders: how many may take turns, how many jumps there must be, and their
#: least size, in metres and as a multiple of the usual step.
_MOST_SENDERS, _LEAST_JUMPS, _LEAST_JUMP, _JUMP_RATIO = 12, 5, 0.03, 6


@dataclass(frozen=True, eq=False)
class Link:
    """The transforms from one frame to its parent."""

    file: str
    topic: str
    child: str
    messages: Messages

    @cached_property
    def parent(self) -> str:
        parents = sorted(set(self.messages.frames))
        if len(parents) > 1 and not self.is_static:
            cause = (
                f"On {self.topic}, '{self.child}' has more than one parent: {', '.join(parents)}."
            )
            raise InputError(f"{cause} Only one node may publish each frame.", self.file)
        return self.messages.frames[-1]

    @property
    def is_static(self) -> bool:
        return self.topic.endswith("tf_static") or len(self.messages.stamps) == 1

    @property
    def is_sent_anew(self) -> bool:
        """Whether it is static, and has had more than one value."""
        return self.is_static and bool((self.messages.table != self.messages.table[0]).any())

    def _rigid(self, values: Floats) -> Rigid:
        rigid = Rigid(values[:, :3], normalised(values[:, 3:]))
        if not (np.isfinite(rigid.translations).all() and np.isfinite(rigid.rotations).all()):
            cause = f"On {self.topic}, a transform of '{self.child}' is NaN, or is no rotation."
            raise InputError(cause, self.file)
        return rigid

    def _check_one_publisher(self, rigid: Rigid) -> None:
        """A bag does not say who sent what. Several senders show as jumps that are soon undone."""
        tips = rigid.translations + rotated(np.array([[1.0, 0.0, 0.0]]), rigid.rotations)
        points = np.hstack([rigid.translations, tips]) / np.sqrt(2)
        if (count := len(points) - _MOST_SENDERS) < _LEAST_JUMPS:
            return
        lags = range(1, _MOST_SENDERS + 1)
        ways = np.array([np.linalg.norm(points[k:][:count] - points[:count], axis=1) for k in lags])
        least = max(_JUMP_RATIO * np.median(ways, axis=1).min(), _LEAST_JUMP)
        is_brief = (ways[0] > least) & (np.roll(ways[0], -1) > least)
        jumps = ways[0, is_brief & (ways[1:].min(axis=0) < ways[0] / 3)]
        if len(jumps) >= max(_LEAST_JUMPS, count / 100):
            raise InputError(
                f"On {self.topic}, the transform from '{self.parent}' to '{self.child}' jumps by "
                f"about {np.median(jumps):.2g} m and back, {len(jumps)} times. Two nodes publish "
                "it, or two robots use these names for their frames. Record each robot's tf in its "
                "own namespace, or choose a pose in the map's frame with --topic.",
                self.file,
            )

    def at(
        self, times: Ints, arrivals: Ints, by_arrival: bool, max_gap: float | None
    ) -> tuple[Rigid, Bools]:
        """The transform for messages with these stamps and times of recording, and whether it is
        known: not in a gap, nor long outside."""
        own, table = self.messages, self.messages.table
        if self.is_static:  # Its stamp means nothing. The first value holds for earlier times too.
            rows = np.flatnonzero(np.array(own.frames) == self.parent)
            newest = np.array(own.arrivals)[rows].searchsorted(arrivals, "right") - 1
            return self._rigid(table[rows[newest.clip(0)]]), np.ones(len(times), bool)
        stamps = np.array(own.arrivals if by_arrival else own.stamps)
        self._check_one_publisher(self._rigid(table[np.argsort(stamps, kind="stable")]))
        stamps, kept = np.unique(stamps, return_index=True)
        values = table[kept] if len(stamps) > 1 else table[-1:]
        rigid = self._rigid(values)
        known, wanted = (stamps - stamps[0]) / 1e9, (times - stamps[0]) / 1e9
        before = np.maximum(np.searchsorted(known, wanted, "right") - 1, 0)
        after = np.minimum(np.searchsorted(known, wanted, "left"), len(known) - 1)
        ends = np.minimum(known[before], wanted), np.maximum(known[after], wanted)
        shares = (wanted - known[before]) / np.maximum(known[after] - known[before], 1e-9)
        limit = max_gap or max(usual_gap_limit(known), TOPIC_STALL)
        limits = limit + _POSTDATED * (wanted < 0)
        is_known = (ends[1] - ends[0] <= limits) | bool((values == values[0]).all())
        return rigid.interpolated(before, after, shares.clip(0, 1)), is_known


@dataclass(frozen=True, eq=False)
class Tree:
    """The links that one robot sees, by child frame."""

    links: Mapping[str, Link]

    @cached_property
    def frames(self) -> frozenset[str]:
        return frozenset(self.links) | {link.messages.frames[-1] for link in self.links.values()}

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        chain = [frame]
        while link := self.links.get(chain[-1]):
            if link.parent in chain:
                cause = f"The frames {', '.join(chain)} form a loop on {link.topic}."
                raise InputError(cause, link.file)
            chain.append(link.parent)
        return chain

    def connects(self, source: str, target: str) -> bool:
        return source == target or self.ancestry(source)[-1] == self.ancestry(target)[-1]

    def path(self, source: str, target: str) -> list[tuple[Link, bool]]:
        """The links between two connected frames, each with whether it is followed upwards."""
        up, down = self.ancestry(source), self.ancestry(target)
        return [
            *((self.links[frame], True) for frame in up if frame not in down),
            *((self.links[frame], False) for frame in reversed(down) if frame not in up),
        ]


def transformed(
    path: list[tuple[Link, bool]],
    times: Ints,
    arrivals: Ints,
    points: Floats,
    vectors: Floats,
    by_arrival: bool,
    max_gap: float | None,
) -> tuple[Floats, Floats, Bools]:
    """Points and vectors taken along a path of links, and at which times every link was known."""
    is_known = np.ones(len(times), dtype=bool)
    for link, is_upwards in path:
        rigid, is_fresh = link.at(times, arrivals, by_arrival, max_gap)
        rigid = rigid if is_upwards else rigid.inverse()
        points = rotated(points, rigid.rotations) + rigid.translations
        vectors = rotated(vectors, rigid.rotations)
        is_known &= is_fresh
    return points, vectors, is_known


class Forest:
    """Every tf topic of a bag. Robots that publish on their own may use the same frame names."""

    def __init__(self, file: str, topics: Mapping[str, Mapping[str, Messages]]) -> None:
        #: The links under each namespace, which starts and ends with a slash.
        self.spaces: dict[str, dict[str, Link]] = {}
        for topic in sorted(topics, key=lambda topic: not topic.endswith("tf_static")):
            links = self.spaces.setdefault(f"/{topic.lstrip('/')}".rpartition("/")[0] + "/", {})
            links.update({c: Link(file, topic, c, m) for c, m in topics[topic].items()})

    def tree(self, topic: str) -> Tree:
        """The links in the topic's namespace and in those above it. The nearest wins."""
        spaces = sorted(space for space in self.spaces if f"/{topic.lstrip('/')}".startswith(space))
        return Tree({child: link for s in spaces for child, link in self.spaces[s].items()})

    @cached_property
    def frames(self) -> frozenset[str]:
        return frozenset(frame for links in self.spaces.values() for frame in Tree(links).frames)
