"""Passes between an executive and the links to its robots that steer themselves."""

from collections.abc import Callable, Iterable, Mapping

from trstl_planner.drivers.paths.link import Link, Report
from trstl_planner.executive.executive import Executive
from trstl_planner.mission.model import Mission


class Links:
    def __init__(self, executive: Executive, makers: Mapping[str, Callable[[], Link]]) -> None:
        """A driver's link is made once a mission needs it. With no makers, none is."""
        self._executive, self._makers = executive, makers
        self._links: dict[str, Link] = {}
        self._mission: Mission | None = None
        self.follow()

    def follow(self) -> None:
        if (mission := self._executive.mission) is not self._mission:
            self._mission = mission
            for driver in {one.driver for one in mission.steering.values()} - self._links.keys():
                if self._makers:
                    self._links[driver] = self._makers[driver]()
            for link in self._links.values():
                link.follow(mission)

    def receive(self, now: float) -> Iterable[Report]:
        """Before each tick."""
        self.follow()
        executive, reports = self._executive, list[Report]()
        for link in self._links.values():
            reports += link.receive(now, executive.run_id)
            for sentence in link.take_notes():
                executive.note(sentence)
        for one in reports:
            if one.measured:
                is_differential = one.robot in executive.mission.differential_drives
                executive.observe(one.robot, one.measured[: 4 + 2 * is_differential], now, now)
            if one.charge is not None:
                executive.observe_charge(one.robot, one.charge)
            executive.observe_status(one.robot, one.status, now)
        return reports

    def send(self, now: float) -> None:
        """After each tick."""
        if self._links:
            stretches, (saves, written) = self._executive.stretches(), self._executive.saves
            for link in self._links.values():
                link.send(now, stretches, saves == written)

    def close(self) -> None:
        for link in self._links.values():
            link.close()


def _vda5050_master() -> Link:
    """paho is needed only by those who have such vehicles."""
    from trstl_planner.drivers.vda5050.master import Master

    return Master()


#: The links that need no ROS.
MAKERS: Mapping[str, Callable[[], Link]] = {"vda5050": _vda5050_master}
