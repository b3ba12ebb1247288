"""The interface of the `localization` modes, and the two that need no topic: `odom` and `start`."""

from __future__ import annotations

from abc import ABC, abstractmethod

from trstl_planner.ros.localization.rigid import Rigid
from trstl_planner.ros.messages.odometry import same_frame
from trstl_planner.world.agents import DoubleIntegrator


class Localizer(ABC):
    """Knows where one robot's odometry frame is in the mission's frame."""

    @abstractmethod
    def locate(self, frame: str, stamp: int, pose: Rigid) -> Rigid | str:
        """Take one odometry sample. Give the pose of its frame, or why that is not known."""

    def forget_stamps(self) -> None:  # noqa: B027
        """The clock has gone back."""

    def close(self) -> None:  # noqa: B027
        """The robot has left the mission."""


class OdomLocalizer(Localizer):
    """Odometry is in the mission's frame already."""

    def __init__(self, frame: str) -> None:
        self._frame = frame

    def locate(self, frame: str, stamp: int, pose: Rigid) -> Rigid | str:
        if same_frame(frame, self._frame):
            return Rigid()
        return (
            f"wrong frame: '{frame}', not '{self._frame}'. Set the parameter localization to tf, "
            "pose or start, which place a robot's own odometry on the map"
        )


class StartLocalizer(Localizer):
    """The first sample is the agent's start and heading. Other axes stay as they are measured."""

    def __init__(self, agent: DoubleIntegrator) -> None:
        self._agent = agent
        self.origin: Rigid | None = None

    def locate(self, frame: str, stamp: int, pose: Rigid) -> Rigid:
        if self.origin is None:
            agent = self._agent
            turned = Rigid.about_z(agent.heading - pose.yaw)
            start = agent.initial_state[agent.position_indices].tolist()
            wanted = (*start, *pose.position[len(start) :])
            shift = (a - b for a, b in zip(wanted, turned.turn(pose.position), strict=True))
            self.origin = Rigid(tuple(shift), turned.rotation)
        return self.origin
