"""A bag as agents' signals: position, world-frame velocity and commanded acceleration."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trstl_planner.arrays import Bools, Ints
from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.files import PathLike
from trstl_planner.traces.channels import TOPIC_STALL, Channel, in_order
from trstl_planner.traces.log import Log
from trstl_planner.traces.options import DEFAULTS, Expected, LogOptions
from trstl_planner.traces.rosbag.frames import Frames
from trstl_planner.traces.rosbag.messages import POSES, list_topics
from trstl_planner.traces.rosbag.signals import held_signals, topics_of
from trstl_planner.traces.rosbag.sources import Source, Sources
from trstl_planner.traces.rosbag.stamps import times_of
from trstl_planner.traces.rosbag.topics import Topics

_POSITION, _VELOCITY, _COMMAND = ("x", "y", "z"), ("vx", "vy", "vz"), ("ax", "ay", "az")
_FIELDS = (*_POSITION, *_VELOCITY, *_COMMAND)


@dataclass(frozen=True)
class _Request:
    """What to take from one source: the signal that each field becomes."""

    agent: str
    source: Source
    names: dict[str, str]
    is_command: bool


class BagLog(Log):
    def __init__(self, path: PathLike, options: LogOptions = DEFAULTS) -> None:
        super().__init__(path, options)
        topics = Topics(self.file, list_topics(Path(path)), options.topics)
        self._sources = Sources(topics, options)

    @property
    def signals(self) -> tuple[str, ...]:
        agents = self._sources.agents
        fields = (f"{a}.{field}" if a else field for a in agents for field in _FIELDS)
        return (*fields, *topics_of(self._sources))

    def _channels(
        self,
        signals: tuple[str, ...] | None,
        optional: tuple[str, ...],
        expected: Expected,
        warnings: list[str],
    ) -> list[Channel]:
        sources = self._sources
        if not signals:
            signals = tuple(s for s in self.signals if s.rpartition(".")[2] in _POSITION)
            optional = self.signals
        external = topics_of(sources, [n for n in (*signals, *optional) if "." not in n])
        signals, optional = (
            tuple(n for n in own if n not in external) for own in (signals, optional)
        )
        fleet = tuple({name.rpartition(".")[0] for name in (*signals, *optional)})
        topics = sources.topics = replace(sources.topics, fleet=fleet)
        for agent in sorted(self.options.topics.keys() - fleet):
            warnings.append(f"--topic {agent}=... is not used.{did_you_mean(agent, fleet)}")
        agents = self._fields_by_agent(signals, optional)
        # The gaps of an agent that is not needed, and when it starts, do not affect the verdict.
        needed = {a: fields for a, fields in agents.items() if set(fields.values()) & set(signals)}
        commands = {topic for agent in needed if (topic := topics.command(agent))}
        owners = [*needed, *([""] if len(agents) == 1 and topics.agents == ("",) else [])]
        sources.load({topic for agent in owners for topic in topics.candidates(agent)} | commands)
        world = sources.world_frame()
        requests = list(self._requests(needed, signals, len(agents) == 1, world, warnings))
        if not requests:
            raise sources.missing("")
        by_arrival = _lacks_stamps([request.source for request in requests], warnings)

        timed = [
            times_of(r.source, by_arrival, topics.types[r.source.topic] in POSES, warnings)
            for r in requests
        ]
        frames = Frames(sources, world, by_arrival)
        origin = min(int(times[is_timed].min()) for times, is_timed in timed)
        channels = [
            self._logged(request, *own, origin, frames, expected, warnings)
            for request, own in zip(requests, timed, strict=True)
        ]
        warnings += frames.remarks()
        first = min(channel.stamps.min() for channel in channels)
        sent = (sources.read[topic] for topic in commands)
        waits = (((m.arrivals if by_arrival else m.stamps)[0] - origin) / 1e9 - first for m in sent)
        if (wait := min(waits, default=0.0)) > TOPIC_STALL:
            warnings.append(
                f"The first cmd_accel comes {wait:.6g} s after the first sample. "
                f"If the mission started then, give --at {wait:.6g}."
            )
        channels = [
            _named(replace(c, stamps=(c.stamps - first).round(9)), r.names, signals, warnings)
            for r, c in zip(requests, channels, strict=True)
        ]
        beside = requests[-1].source, channels[-1]
        return [*channels, *held_signals(sources, external, beside, expected.starts)]

    def _fields_by_agent(
        self, signals: tuple[str, ...], optional: tuple[str, ...]
    ) -> dict[str, dict[str, str]]:
        agents: dict[str, dict[str, str]] = {}
        for name in (*signals, *optional):
            agent, _, field = name.rpartition(".")
            if field in _FIELDS:
                agents.setdefault(agent, {})[field] = name
            elif name in signals:
                hint = did_you_mean(name, self.signals)
                cause = f"A bag gives each agent's {', '.join(_FIELDS)}, but no '{name}'.{hint}"
                cause += f" A signal from outside is a Float64 on signals/{name}." * (not agent)
                raise InputError(cause, self.file)
        return agents

    def _requests(
        self,
        agents: Mapping[str, dict[str, str]],
        signals: tuple[str, ...],
        is_alone: bool,
        world: str | None,
        warnings: list[str],
    ) -> Iterator[_Request]:
        """Commands, and velocities from poses, are not measured: they come only if needed."""
        sources = self._sources
        owners: dict[str, str] = {}
        for agent, fields in agents.items():
            needed = {field for field, name in fields.items() if name in signals}
            if ordered := {field: fields[field] for field in _COMMAND if field in needed}:
                if not (topic := sources.topics.command(agent)):
                    cause = f"The bag has no cmd_accel for '{agent}', which gives its acceleration."
                    raise InputError(cause, self.file)
                yield _Request(agent, Source(topic, sources.read[topic]), ordered, True)
            needs_twist = not needed.isdisjoint(_VELOCITY)
            if source := sources.of(agent, is_alone, needs_twist, world, warnings):
                if (owner := owners.setdefault(source.label, agent)) != agent:
                    cause = f"'{owner}' and '{agent}' would both be read from {source.label}."
                    raise InputError(f"{cause} Give each its own with --topic.", self.file)
                given = (*_POSITION, *(v for v in _VELOCITY if source.has_twist or v in needed))
                yield _Request(agent, source, {f: fields[f] for f in given if f in fields}, False)
            elif needed - set(_COMMAND):
                raise sources.missing(agent)

    def _logged(
        self,
        request: _Request,
        times: Ints,
        is_timed: Bools,
        origin: int,
        frames: Frames,
        expected: Expected,
        warnings: list[str],
    ) -> Channel:
        """The source's fields, under their own names."""
        source, stamps = request.source, (times - origin) / 1e9
        channel = Channel(self.file, stamps, {}, np.arange(1, len(times) + 1), source.label)
        if request.is_command:
            fields = dict(zip(_COMMAND, source.messages.table.T, strict=True))
            return replace(channel, signals=fields, is_held=True).select(is_timed)
        states = frames.states(request.agent, source, times, expected.starts.get(request.agent, ()))
        fields = dict(zip(_POSITION, states.positions.T, strict=True))
        if source.has_twist:
            fields.update(zip(_VELOCITY, states.velocities.T, strict=True))
        if (lost := np.flatnonzero(is_timed & ~states.is_known)).size:
            warnings.append(
                f"Dropped {lost.size} sample(s) for which tf has no transform, from "
                f"{channel.place(lost[0])}."
                + " Time counts from the first that has one."
                * (not lost[0])
            )
        return replace(channel, signals=fields).select(is_timed & states.is_known)


def _named(
    channel: Channel, names: Mapping[str, str], needed: Collection[str], warnings: list[str]
) -> Channel:
    """The fields that were asked for, in order of time and under the signals' names."""
    channel = _resorted(channel, warnings)
    if not names.keys() <= channel.signals.keys():
        channel = _with_velocity(in_order(channel, warnings), warnings)
    signals = {}
    for field, name in names.items():
        bad = np.flatnonzero(~np.isfinite(channel.signals[field]))
        if not bad.size:
            signals[name] = channel.signals[field]
        elif name in needed:
            why = ", or the orientation is no rotation" if field in _VELOCITY else ""
            raise channel.error(int(bad[0]), f"'{name}' is NaN or infinite{why}.")
        else:
            warnings.append(f"'{name}' is left out: it is NaN at {channel.place(bad[0])}.")
    return replace(channel, signals=signals)


def _lacks_stamps(used: Collection[Source], warnings: list[str]) -> bool:
    """Whether a topic in use has left its stamps unset, so that arrivals must serve."""
    unset = [s.label for s in used if not any(s.messages.stamps) and len(s.messages.stamps) > 1]
    if unset:
        warnings.append(f"{unset[0]} has no stamps, so the times of recording are used instead.")
    return bool(unset)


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
