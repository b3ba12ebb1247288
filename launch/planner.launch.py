"""The planner and the monitor, for real robots. Nothing moves until `planner/start` is called."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from trstl_planner.ros import launching

CONFIG = Path(__file__).parent.parent / "config"


def nodes(context):
    given = launching.given(context)
    namespace = given.get("namespace")
    files = [CONFIG / "planner.yaml", *filter(None, [given.get("params_file")])]
    planner = {"wait_for_monitor": True, **launching.layered("planner", files, given)}
    monitor = {**launching.layered("monitor", files, given), "autostart": False}

    def node(name, values, **more):
        return Node(
            package="trstl_planner",
            executable=name,
            namespace=namespace,
            parameters=[launching.typed(values)],
            output="screen",
            **more,
        )

    # The robots can do without the monitor, so only the planner's end is the launch's.
    actions = [
        node("planner", planner, on_exit=Shutdown(reason="the planner has ended")),
        node("monitor", monitor),
    ]
    if launching.is_true(given, "rviz"):
        actions.append(launching.rviz(CONFIG, namespace, planner))
    return actions


def generate_launch_description():
    return LaunchDescription(
        [
            *launching.arguments(["planner", "monitor"], {"mission": None}),
            DeclareLaunchArgument(
                "params_file",
                default_value="",
                description="Overrides config/planner.yaml. Launch arguments override both.",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="Whether to go by /clock."
            ),
            OpaqueFunction(function=nodes),
        ]
    )
