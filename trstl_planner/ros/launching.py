"""What the launch files share. Every node parameter is also a launch argument."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from trstl_planner.ros.parameters import CommonParameters, described


def arguments(nodes: Sequence[str], defaults: Mapping[str, str | None]) -> list[Any]:
    """An argument that is left empty leaves the parameter alone. A default of None requires it."""
    texts = {
        **described(nodes),
        "namespace": "The namespace of every node and topic.",
        "rviz": "Whether to open RViz.",
    }
    defaults = {"rviz": "false", **defaults}
    return [
        DeclareLaunchArgument(name, default_value=defaults.get(name, ""), description=text)
        for name, text in texts.items()
    ]


def given(context: Any) -> dict[str, str]:
    """The arguments that are not empty."""
    return {name: value for name, value in context.launch_configurations.items() if value}


def is_true(text: str | None) -> bool:
    return (text or "").lower() in ("true", "1")


def typed(values: Mapping[str, object]) -> dict[str, object]:
    """Keep text as text: launch would read a mission called `on` or `1e3` as YAML."""
    return {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in values.items()
    }


def rviz(config: Path, values: Mapping[str, str], use_sim_time: bool, **more: Any) -> Any:
    frame = values.get("frame_id", CommonParameters.frame_id)
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=values.get("namespace"),
        arguments=["-d", str(config / "trstl.rviz"), "-f", frame],
        parameters=[{"use_sim_time": use_sim_time}],
        **more,
    )
