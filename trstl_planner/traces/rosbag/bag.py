"""A rosbag2 as agents' signals: position, world-frame velocity and commanded acceleration."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trstl_planner.arrays import Floats, Ints
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.files import PathLike
from trstl_planner.traces.channels import Channel, in_order
from trstl_planner.traces.log import Log
from trstl_planner.traces.options import DEFAULTS, LogOptions
from trstl_planner.traces.resampling import TOPIC_STALL
from trstl_planner.traces.rosbag.messages import ODOMETRY, Messages, list_topics, read_topics
from trstl_planner.traces.rosbag.topics import Topics

_POSITION, _VELOCITY, _COMMAND = ("x", "y", "z"), ("vx", "vy", "vz"), ("ax", "ay", "az")
_FIELDS = (*_POSITION, *_VELOCITY, *_COMMAND)


@dataclass(frozen=True)
class _Request:
    """What to take from one topic: the signal that each field becomes."""

    agent: str
    topic: str
    names: dict[str, str]
    is_command: bool


class BagLog(Log):
    def __init__(self, path: PathLike, options: LogOptions = DEFAULTS) -> None:
        super().__init__(path, options)
        self._topics = Topics(self.file, list_topics(Path(path)), options.topics)

    @property
    def signals(self) -> tuple[str, ...]:
        agents = self._topics.agents
        return tuple(f"{a}.{field}" if a else field for a in agents for field in _FIELDS)

    def _channels(
        self, signals: tuple[str, ...] | None, optional: tuple[str, ...], warnings: list[str]
    ) -> list[Channel]:
        if not signals:
            signals = tuple(s for s in self.signals if s.rpartition(".")[2] in _POSITION)
            optional = self.signals
        fleet = tuple({name.rpartition(".")[0] for name in (*signals, *optional)})
        self._topics = replace(self._topics, fleet=fleet)
        for agent in sorted(self.options.topics.keys() - fleet):
            warnings.append(f"--topic {agent}=... is not used.{did_you_mean(agent, fleet)}")
        requests = list(self._requests(signals, optional, warnings))
        if not requests:
            raise self._topics.missing("")
        commands = {topic for r in requests if (topic := self._topics.command(r.agent))}
        found = read_topics(Path(self.file), {r.topic for r in requests} | commands)
        used = {request.topic: found[request.topic] for request in requests}
        stamps = _clock(found, used, warnings)
        origin = min(int(stamps[topic].min()) for topic in used)
        if len(frames := {frame for m in used.values() for frame in m.frames if frame}) > 1:
            warnings.append(
                f"The messages are in different frames ({', '.join(sorted(frames))}). "
                "They are read as if these were one frame: no transform is applied."
            )
        wait = min(((stamps[topic][0] - origin) / 1e9 for topic in commands), default=0.0)
        if wait > TOPIC_STALL:
            warnings.append(
                f"The first cmd_accel comes {wait:.6g} s after the first sample. "
                f"If the mission started then, give --at {wait:.6g}."
            )
        return [
            self._channel(r, (stamps[r.topic] - origin) / 1e9, used[r.topic], signals, warnings)
            for r in requests
        ]

    def _requests(
        self, signals: tuple[str, ...], optional: tuple[str, ...], warnings: list[str]
    ) -> Iterator[_Request]:
        """Commands, and velocities from poses, are not measured: they come only if needed."""
        agents: dict[str, dict[str, str]] = {}
        for name in (*signals, *optional):
            agent, _, field = name.rpartition(".")
            if field in _FIELDS:
                agents.setdefault(agent, {})[field] = name
            elif name in signals:
                hint = did_you_mean(name, self.signals)
                cause = f"A bag gives each agent's {', '.join(_FIELDS)}, but no '{name}'.{hint}"
                raise InputError(cause, self.file)
        owners: dict[str, str] = {}
        for agent, fields in agents.items():
            needed = {field for field, name in fields.items() if name in signals}
            if not needed:
                continue  # Its gaps, and when it starts and stops, do not affect the verdict.
            if ordered := {field: fields[field] for field in _COMMAND if field in needed}:
                if not (topic := self._topics.command(agent)):
                    cause = f"The bag has no cmd_accel for '{agent}', which gives its acceleration."
                    raise InputError(cause, self.file)
                yield _Request(agent, topic, ordered, True)
            if topic := self._state_topic(agent, len(agents) == 1, warnings):
                if owners.setdefault(topic, agent) != agent:
                    cause = f"'{owners[topic]}' and '{agent}' would both be read from {topic}."
                    raise InputError(f"{cause} Give each its own with --topic.", self.file)
                has_twist = self._topics.types[topic] == ODOMETRY
                given = (*_POSITION, *(v for v in _VELOCITY if has_twist or v in needed))
                yield _Request(agent, topic, {f: fields[f] for f in given if f in fields}, False)
            elif needed - set(_COMMAND):
                raise self._topics.missing(agent)

    def _state_topic(self, agent: str, is_alone: bool, warnings: list[str]) -> str | None:
        topic = self._topics.state(agent)
        is_lone_robot = is_alone and self._topics.agents == ("",)
        if topic is None and is_lone_robot and (topic := self._topics.state("")):
            warnings.append(f"'{agent}' is read from {topic}, the bag's only robot.")
        return topic

    def _channel(
        self,
        request: _Request,
        stamps: Floats,
        messages: Messages,
        needed: Collection[str],
        warnings: list[str],
    ) -> Channel:
        values = np.array(messages.values).reshape(len(stamps), -1)
        fields = dict(zip(_COMMAND if request.is_command else _POSITION, values.T, strict=False))
        if self._topics.types[request.topic] == ODOMETRY:
            twist = values[:, 3:6]
            if self.options.twist_frame == "child":
                twist = _rotated(twist, values[:, 6:])
            fields.update(zip(_VELOCITY, twist.T, strict=True))
        numbers = np.arange(1, len(stamps) + 1)
        channel = Channel(self.file, stamps, fields, numbers, request.topic, request.is_command)
        channel = _resorted(channel, warnings)
        if not request.names.keys() <= fields.keys():
            channel = _with_velocity(in_order(channel, warnings), warnings)
        signals = {}
        for field, name in request.names.items():
            bad = np.flatnonzero(~np.isfinite(channel.signals[field]))
            if not bad.size:
                signals[name] = channel.signals[field]
            elif name in needed:
                why = ", or the orientation is no rotation" if field in _VELOCITY else ""
                raise channel.error(int(bad[0]), f"'{name}' is NaN or infinite{why}.")
            else:
                warnings.append(f"'{name}' is left out: it is NaN at {channel.place(bad[0])}.")
        return replace(channel, signals=signals)


def _clock(
    found: dict[str, Messages], used: Collection[str], warnings: list[str]
) -> dict[str, Ints]:
    """The headers' stamps; or, if a topic in use has left them unset, every topic's arrivals."""
    unset = [t for t in used if not any(found[t].stamps) and len(found[t].stamps) > 1]
    if unset:
        warnings.append(f"{unset[0]} has no stamps, so the times of recording are used instead.")
    return {topic: np.array(m.arrivals if unset else m.stamps) for topic, m in found.items()}


def _rotated(vectors: Floats, quaternions: Floats) -> Floats:
    """Each vector turned by its quaternion (x, y, z, w); NaN where that is no rotation."""
    length = np.linalg.norm(quaternions, axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        unit = quaternions / np.where(length > 1e-6, length, np.nan)
        twice = 2 * np.cross(unit[:, :3], vectors)
        turned: Floats = vectors + unit[:, 3:] * twice + np.cross(unit[:, :3], twice)
    return turned


def _resorted(channel: Channel, warnings: list[str]) -> Channel:
    """Messages that overtook each other on the network, put back. A longer jump back is left."""
    behind = np.maximum.accumulate(channel.stamps) - channel.stamps
    if not 0 < behind.max() <= TOPIC_STALL:
        return channel
    late = np.flatnonzero(behind)
    warnings.append(
        f"Time runs backwards at {channel.place(late[0])}. "
        f"{late.size} message(s) that arrived out of order were sorted by their stamps."
    )
    return channel.select(np.argsort(channel.stamps, kind="stable"))


def _with_velocity(channel: Channel, warnings: list[str]) -> Channel:
    if len(channel.stamps) < 2:
        raise channel.error(0, "One pose gives no velocity.")
    warnings.append(f"{channel.topic} has no twist, so velocities are differences of its poses.")
    rates = (np.gradient(channel.signals[axis], channel.stamps) for axis in _POSITION)
    return replace(channel, signals={**channel.signals, **dict(zip(_VELOCITY, rates, strict=True))})
