"""The planner and the monitor, for real robots. Nothing moves until `planner/start` is called."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from trstl_planner.ros import launching
from trstl_planner.ros.parameters import for_node

CONFIG = Path(__file__).parent.parent / "config"


def nodes(context):
    given = launching.given(context)
    use_sim_time = launching.is_true(given.get("use_sim_time"))

    def node(name, overrides, **more):
        values = {**for_node(name, {**given, **overrides}), "use_sim_time": use_sim_time}
        return Node(
            package="trstl_planner",
            executable=name,
            namespace=given.get("namespace"),
            parameters=[given["params_file"], launching.typed(values)],
            output="screen",
            **more,
        )

    # The robots can do without the monitor, so only the planner's end is the launch's.
    actions = [
        node("planner", {}, on_exit=Shutdown(reason="the planner has ended")),
        node("monitor", {"autostart": False}),
    ]
    if launching.is_true(given.get("rviz")):
        actions.append(launching.rviz(CONFIG, given, use_sim_time))
    return actions


def generate_launch_description():
    return LaunchDescription(
        [
            *launching.arguments(["planner", "monitor"], {"mission": None}),
            DeclareLaunchArgument(
                "params_file",
                default_value=str(CONFIG / "planner.yaml"),
                description="Parameters for both nodes. Launch arguments override them.",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="false", description="Whether to go by /clock."
            ),
            OpaqueFunction(function=nodes),
        ]
    )
