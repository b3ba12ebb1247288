"""Run a mission in simulation: the planner, the simulator and the monitor.

The launch ends with the monitor's verdict, or with RViz if that is open. `ros2 launch` exits with 0
whatever happened, so a script should read the file that `summary:=` names.
"""

from pathlib import Path

from launch.actions import OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchDescription
from trstl_planner.ros import launching
from trstl_planner.ros.parameters import PARAMETERS, for_simulation

CONFIG = Path(__file__).parent.parent / "config"


def nodes(context):
    given = launching.given(context)
    with_rviz = launching.is_true(given, "rviz")
    parameters = for_simulation({"exit_when_done": not with_rviz, **given})
    actions = [
        Node(
            package="trstl_planner",
            executable=name,
            namespace=given.get("namespace"),
            parameters=[launching.typed(values)],
            output="screen",
            on_exit=Shutdown(reason=f"the {name} has ended"),
        )
        for name, values in parameters.items()
    ]
    if with_rviz:
        namespace, planner = given.get("namespace"), parameters["planner"]
        actions.append(launching.rviz(CONFIG, namespace, planner, on_exit=Shutdown()))
    return actions


def generate_launch_description():
    arguments = launching.arguments(list(PARAMETERS), {"mission": "campus"})
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])
