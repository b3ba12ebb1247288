"""What the launch files share. Every node parameter is also a launch argument."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from trstl_planner.errors import InputError
from trstl_planner.ros.parameter_files import read_parameters
from trstl_planner.ros.parameters import CommonParameters, described, for_node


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


def is_true(values: Mapping[str, object], name: str) -> bool:
    text = str(values.get(name, False)).lower()
    if text not in ("true", "1", "false", "0"):
        raise InputError(f"'{name}' is {values[name]!r}, but must be true or false.")
    return text in ("true", "1")


def layered(node: str, files: Sequence[Path], values: Mapping[str, str]) -> dict[str, object]:
    """The node's parameters: each file overrides the one before, and the arguments override all."""
    namespace = values.get("namespace", "")
    pushed = "" if namespace.startswith("/") else values.get("ros_namespace", "")
    name = "".join(f"/{part}" for part in f"{pushed}/{namespace}/{node}".split("/") if part)
    merged: dict[str, object] = {}
    for file in files:
        merged |= read_parameters(file, name)
    merged |= for_node(node, {**merged, **values})
    if "use_sim_time" in values:
        merged["use_sim_time"] = is_true(values, "use_sim_time")
    return merged


def typed(values: Mapping[str, object]) -> dict[str, object]:
    """Keep text as text: launch would read a mission called `on` or `1e3` as YAML."""
    return {
        name: ParameterValue(value, value_type=str) if isinstance(value, str) else value
        for name, value in values.items()
    }


def rviz(config: Path, namespace: str | None, planner: Mapping[str, object], **more: Any) -> Any:
    """RViz in the planner's frame and on its clock.

    Launch would miss it only after starting the nodes, and then end without stopping them.
    """
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("RViz is not installed. Install rviz2, or leave out rviz:=true.") from None
    frame = planner.get("frame_id", CommonParameters.frame_id)
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(config / "trstl.rviz"), "-f", frame],
        parameters=[{"use_sim_time": is_true(planner, "use_sim_time")}],
        **more,
    )
