"""The package as colcon builds it, and its launch files.

Those run under `ros2 launch` where it is on the PATH, and under a stand-in everywhere.
"""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import sysconfig
from types import SimpleNamespace
from unittest import mock

import pytest
import yaml
from support.ros_lab import PATIENCE, ROOT

from trstl_planner.cli.main import main
from trstl_planner.errors import InputError
from trstl_planner.fleet.core import _native
from trstl_planner.ros.entry import NODES

needs_ros2 = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on the PATH")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    pytest.importorskip("colcon_ros")
    workspace = tmp_path_factory.mktemp("workspace")
    unwanted = shutil.ignore_patterns(
        ".*", "__pycache__", "*.egg-info", "build", "install", "log", "*.so"
    )
    shutil.copytree(ROOT, workspace / "src/trstl_planner", ignore=unwanted)
    # The same setup.py has compiled the core for this run. Given that, the build is incremental.
    built = f"build/lib.{sysconfig.get_platform()}-{sys.implementation.cache_tag}"
    folder = workspace / "build/trstl_planner" / built / "trstl_planner/fleet/core"
    folder.mkdir(parents=True)
    shutil.copy(_native.__file__, folder)
    subprocess.run([sys.executable, "-m", "colcon", "build"], cwd=workspace, check=True)
    return workspace / "install/trstl_planner"


@pytest.fixture
def sourced(prefix, lab, monkeypatch):
    """What sourcing the workspace does."""
    (packages,) = prefix.glob("**/*-packages")
    folders = {"AMENT_PREFIX_PATH": prefix, "PYTHONPATH": packages}
    for name, folder in {**folders, "PATH": os.path.dirname(sys.executable)}.items():
        monkeypatch.setenv(name, str(folder), prepend=os.pathsep)
    monkeypatch.chdir(lab.folder)


@pytest.mark.slow
def test_colcon_installs_nodes_that_find_the_examples(prefix, sourced, lab):
    share = prefix / "share/trstl_planner"
    assert (prefix / "share/ament_index/resource_index/packages/trstl_planner").exists()
    for folder in ("launch", "config"):
        shipped = [p for p in (ROOT / folder).rglob("*.*") if "__pycache__" not in p.parts]
        assert all((share / path.relative_to(ROOT)).exists() for path in shipped)
    assert all(os.access(prefix / "lib/trstl_planner" / node, os.X_OK) for node in NODES)
    assets = {path.name for path in prefix.glob("**/report/assets/*")}
    assert assets == {path.name for path in ROOT.glob("trstl_planner/report/assets/*")}
    lab.run(prefix / "lib/trstl_planner/planner", "--ros-args", "-p", "mission:=campus")
    lab.probe.until_status("planner: mission", mission=str(share.resolve()))


def launched(file, **arguments):
    """The nodes that a launch file starts, by executable. The launch tools have no wheels, so a
    stand-in records what is asked of them."""
    tools = SimpleNamespace(
        LaunchDescription=list,
        DeclareLaunchArgument=lambda name, default_value, description: (name, default_value),
        OpaqueFunction=lambda function: function,
        Shutdown=lambda reason="": "shutdown",
        Node=SimpleNamespace,
        ParameterValue=lambda value, value_type: value_type(value),
    )
    names = ["launch", "launch.actions", "launch_ros", "launch_ros.actions"]
    stand_ins = dict.fromkeys([*names, "launch_ros.parameter_descriptions"], tools)
    with mock.patch.dict(sys.modules, stand_ins):
        script = runpy.run_path(str(ROOT / "launch" / file))
    *declared, nodes = script["generate_launch_description"]()
    assert arguments.keys() <= dict(declared).keys()
    context = SimpleNamespace(launch_configurations=dict(declared) | arguments)
    return {node.executable: node for node in nodes(context)}


def start(lab, node):
    """Start a node as launch does: it passes values in a file, under the pattern `/**`."""
    words = ["-r", f"__ns:=/{node.namespace}"] if node.namespace else []
    for file in node.parameters:
        if isinstance(file, dict):
            values, file = file, lab.folder / f"{node.executable}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
        words += ["--params-file", file]
    return lab.run(sys.executable, ROOT / "scripts" / node.executable, "--ros-args", *words)


@pytest.fixture
def packages(tmp_path, monkeypatch):
    """An index of installed packages, which is empty."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    return index


@pytest.mark.parametrize("file", ["planner.launch.py", "simulation.launch.py"])
def test_without_rviz_no_node_is_started(file, packages):
    with pytest.raises(InputError, match="RViz is not installed"):
        launched(file, mission="campus", rviz="true")


@pytest.mark.slow
def test_arguments_override_the_users_file_which_overrides_the_shipped_one(lab):
    """The nodes themselves are asked, since it is ROS that ranks the blocks of parameter files."""
    file = lab.folder / "site.yaml"
    blocks = {
        "/site/planner": {"response": 0.7, "tolerance": 0.7, "use_sim_time": True},
        "/**": {"stale_after": 0.7, "frame_id": "floor"},
        "/elsewhere/planner": {"tolerance": 0.9},
    }
    file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in blocks.items()}))
    shared = {"mission": "campus", "frame_id": "hall", "localization": "start"}
    own = {"cmd_vel": "twist", "autostart": True, "command_timeout": 0.6, "response": 0.6}
    arguments = {name: str(value) for name, value in (shared | own).items()}
    nodes = launched("planner.launch.py", **arguments, namespace="site", params_file=str(file))
    for node in nodes.values():
        start(lab, node)
    shared["stale_after"] = 0.7
    wanted = {
        "/site/planner": shared | own | {"tolerance": 0.7, "use_sim_time": True},
        "/site/monitor": shared | {"autostart": False, "use_sim_time": False},
    }
    for node, values in wanted.items():
        lab.probe.until_status(f"{node[1:]}: {'mission' if 'planner' in node else 'verdict'}")
        assert lab.probe.parameters(node, values) == values


def test_a_users_file_need_not_repeat_that_robots_wait_for_start(tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text("site: {planner: {ros__parameters: {cmd_vel: twist}}}")
    nodes = launched("planner.launch.py", mission="campus", namespace="site", params_file=str(file))
    (values,) = nodes["planner"].parameters
    assert (values["autostart"], values["cmd_vel"]) == (False, "twist")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "site.yaml"),
        ("planner: [", "not valid YAML"),
        ("planner: {cmd_vel: twist}", "ros__parameters"),
        ("planner: {ros__parameters: {cmd_vel: twits}}", "Did you mean 'twist'"),
    ],
)
def test_a_bad_parameter_file_ends_the_launch_with_the_cause(tmp_path, text, cause):
    file = tmp_path / "site.yaml"
    if text:
        file.write_text(text)
    with pytest.raises(InputError, match=cause):
        launched("planner.launch.py", mission="campus", params_file=str(file))


def test_the_simulation_launch_ends_with_the_verdict_or_with_rviz(packages):
    (packages / "rviz2").touch()
    nodes = launched("simulation.launch.py")
    assert [node.on_exit for node in nodes.values()] == ["shutdown"] * 3
    assert nodes["monitor"].parameters[0]["exit_when_done"] is True
    nodes = launched("simulation.launch.py", rviz="true", time_scale="2", frame_id="hall")
    assert nodes["monitor"].parameters[0]["exit_when_done"] is False
    rviz = nodes["rviz2"]
    assert (rviz.on_exit, rviz.parameters) == ("shutdown", [{"use_sim_time": True}])
    assert rviz.arguments == ["-d", str(ROOT / "config/trstl.rviz"), "-f", "hall"]


@pytest.mark.slow
def test_the_nodes_of_the_simulation_launch_run_a_mission(lab):
    nodes = launched("simulation.launch.py", mission="crossing", time_scale="4", **lab.files())
    processes = {name: start(lab, node) for name, node in nodes.items()}
    assert lab.summary()["satisfied"] is True
    assert processes["monitor"].wait(PATIENCE) == 0


@pytest.mark.slow
def test_the_nodes_of_the_launch_for_real_robots_wait_for_start(lab):
    arguments = {"mission": "campus", "namespace": "site", "stale_after": "3", "shift": "late"}
    nodes = launched("planner.launch.py", **arguments, **lab.files())
    processes = {name: start(lab, node) for name, node in nodes.items()}
    check_that_the_planner_waits_for_start(lab, processes["monitor"])


def check_that_the_planner_waits_for_start(lab, slow_monitor=None):
    """A monitor that is slow to get the odometry must not miss the start."""
    lab.probe.until_status("site/monitor: verdict", message="odometry of uav1, uav2")
    if slow_monitor:
        slow_monitor.send_signal(signal.SIGSTOP)
    lab.start("simulator", "__ns:=/site", mission="campus", patience=1)
    lab.probe.until_status("site/planner: agent uav2", message="is good")
    lab.probe.until_status("site/planner: mission", state="idle")
    assert lab.probe.call("/site/planner/start").success
    if slow_monitor:
        lab.probe.until_status("site/planner: mission", message="Waiting for a monitor")
        slow_monitor.send_signal(signal.SIGCONT)
    assert lab.summary()["robustness"] == pytest.approx(0.3)


def test_rviz_listens_to_the_latched_markers():
    displays = yaml.safe_load((ROOT / "config/trstl.rviz").read_text())["Visualization Manager"]
    (topic,) = (display["Topic"] for display in displays["Displays"] if "Topic" in display)
    assert (topic["Value"], topic["Durability Policy"]) == ("planner/markers", "Transient Local")


@needs_ros2
@pytest.mark.slow
def test_the_simulation_launch_runs_campus(sourced, lab):
    """`ros2 launch` exits with 0 whatever happens, so the record is the judge."""
    files = [f"{name}:={path}" for name, path in lab.files().items()]
    launch = lab.run("ros2", "launch", "trstl_planner", "simulation.launch.py", *files)
    assert lab.summary()["satisfied"] is True
    assert main(["monitor", lab.files()["out"], "--mission", "campus"]) == 0
    launch.wait(PATIENCE)
    assert launch.log.count("process has finished cleanly") == 3


@needs_ros2
@pytest.mark.slow
def test_the_launch_for_real_robots_waits_for_start(sourced, lab):
    arguments = ["mission:=campus", "namespace:=site", "stale_after:=3", "shift:=late"]
    arguments.append(f"summary:={lab.files()['summary']}")
    launch = lab.run("ros2", "launch", "trstl_planner", "planner.launch.py", *arguments)
    check_that_the_planner_waits_for_start(lab)
    launch.interrupt()
    launch.wait(PATIENCE)
    assert launch.log.count("process has finished cleanly") == 2
