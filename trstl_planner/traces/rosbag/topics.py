"""Which of a bag's topics belong to an agent."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from trstl_planner.errors import InputError, did_you_mean
from trstl_planner.traces.rosbag.messages import ACCELERATION, ODOMETRY, POSES
from trstl_planner.traces.topic_names import topic_names

#: Poses that say where a robot should be, not where it is.
_WISHES = re.compile("goal|target|setpoint|initial|desired|reference|waypoint|cmd|command")


@dataclass(frozen=True)
class Topics:
    file: str
    #: Each topic's message type.
    types: Mapping[str, str]
    #: The topic that the user named for an agent.
    chosen: Mapping[str, str]
    #: All the agents asked for, since the topic of `r-1` depends on whether there is an `r_1`.
    fleet: tuple[str, ...] = ()

    @property
    def measured(self) -> list[str]:
        """The topics that say where something is."""
        return [
            topic
            for topic, kind in self.types.items()
            if kind in (ODOMETRY, *POSES) and not _WISHES.search(topic.rpartition("/")[2])
        ]

    @property
    def agents(self) -> tuple[str, ...]:
        """The name before each topic's last part. That of a bare `/odom` is empty."""
        others = (topic for topic in self.measured if topic not in self.chosen.values())
        return tuple(dict.fromkeys((*self.chosen, *(f"/{t}".split("/")[-2] for t in others))))

    def candidates(self, agent: str) -> list[str]:
        """The odometry and poses with the agent's name in their path, or the chosen topic."""
        if agent not in self.chosen:
            return self._of_agent(agent, self.measured)
        topic = "/" + self.chosen[agent].lstrip("/")
        return [topic] if self.types.get(topic) in (ODOMETRY, *POSES) else []

    def best(self, agent: str, found: list[str]) -> str:
        """`AGENT/odom`, else other odometry, else a pose."""
        odometry = [topic for topic in found if self.types[topic] == ODOMETRY]
        best = self._of_agent(agent, odometry, "odom") or odometry or found
        if len(best) > 1:
            raise InputError(
                f"'{agent}' could be any of {', '.join(best)}. "
                f"Choose one, as in --topic {agent}={best[0]}.",
                self.file,
            )
        return best[0]

    def command(self, agent: str) -> str | None:
        """The agent's `cmd_accel`: the one beside its odometry, or else the only one."""
        commands = [
            topic
            for topic, kind in self.types.items()
            if kind == ACCELERATION and topic.rpartition("/")[2] == "cmd_accel"
        ]
        beside = {topic.rpartition("/")[0] + "/cmd_accel" for topic in self.candidates(agent)}
        found = sorted(beside.intersection(commands)) or self._of_agent(agent, commands)
        return found[0] if len(found) == 1 else None

    def missing(self, agent: str) -> InputError:
        if not self.measured:
            held = ", ".join(list(self.types)[:12]) or "no messages"
            cause = "The bag has no Odometry, PoseStamped, PoseWithCovarianceStamped or transforms"
            return InputError(f"{cause}. It holds {held}.", self.file)
        if not agent:
            example = f"{self.agents[0]}.x"
            return InputError(f"In this bag a signal needs its agent, as in {example}.", self.file)
        return InputError(
            f"The bag has no odometry or poses for '{agent}'.{did_you_mean(agent, self.agents)} "
            f"It has {', '.join(self.measured[:12])}. Name one with --topic {agent}=TOPIC.",
            self.file,
        )

    def spellings(self, agent: str) -> tuple[str, str]:
        """The agent's name as it is, and as the nodes spell it."""
        return agent.strip("/"), topic_names({agent, *self.fleet})[agent]

    def _of_agent(self, agent: str, topics: Iterable[str], last: str = "") -> list[str]:
        """The topics with the agent in their path, followed by `last` alone if that is given."""
        paths = {topic: "/" + topic.strip("/") + "/" for topic in topics}
        if not agent:
            return [t for t, path in paths.items() if re.fullmatch(f"/{last or '[^/]+'}/", path)]
        for name in self.spellings(agent):
            pattern = f"/{re.escape(name)}/" + (f"{last}/$" if last else "")
            if found := [topic for topic, path in paths.items() if re.search(pattern, path)]:
                return found
        return []
