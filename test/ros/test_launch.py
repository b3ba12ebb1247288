"""The package as colcon builds it, and its launch files wherever `ros2` is on the PATH."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml
from support.ros_lab import PATIENCE, ROOT

from trstl_planner.cli.main import main

needs_ros2 = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on the PATH")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    pytest.importorskip("colcon_ros")
    workspace = tmp_path_factory.mktemp("workspace")
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    shutil.copytree(ROOT, workspace / "src/trstl_planner", ignore=unwanted)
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


def test_colcon_installs_nodes_that_find_the_examples(prefix, sourced, lab):
    share = prefix / "share/trstl_planner"
    assert (prefix / "share/ament_index/resource_index/packages/trstl_planner").exists()
    for folder in ("launch", "config"):
        shipped = [p for p in (ROOT / folder).rglob("*.*") if "__pycache__" not in p.parts]
        assert all((share / path.relative_to(ROOT)).exists() for path in shipped)
    assets = {path.name for path in prefix.glob("**/report/assets/*")}
    assert assets == {path.name for path in ROOT.glob("trstl_planner/report/assets/*")}
    lab.run(prefix / "lib/trstl_planner/planner", "--ros-args", "-p", "mission:=campus")
    lab.probe.until_status("planner: mission", mission=str(share.resolve()))


def test_rviz_listens_to_the_latched_markers():
    displays = yaml.safe_load((ROOT / "config/trstl.rviz").read_text())["Visualization Manager"]
    (topic,) = (display["Topic"] for display in displays["Displays"] if "Topic" in display)
    assert (topic["Value"], topic["Durability Policy"]) == ("planner/markers", "Transient Local")


@needs_ros2
def test_the_simulation_launch_flies_campus(sourced, lab):
    """`ros2 launch` exits with 0 whatever happens, so the record is the judge."""
    files = [f"{name}:={path}" for name, path in lab.files().items()]
    launch = lab.run("ros2", "launch", "trstl_planner", "simulation.launch.py", *files)
    assert lab.summary()["satisfied"] is True
    assert main(["monitor", lab.files()["out"], "--mission", "campus"]) == 0
    launch.wait(PATIENCE)
    assert launch.log.count("process has finished cleanly") == 3


@needs_ros2
def test_the_launch_for_real_robots_waits_for_start(sourced, lab):
    arguments = ["mission:=campus", "namespace:=site", "stale_after:=3", "shift:=late"]
    arguments.append(f"summary:={lab.files()['summary']}")
    launch = lab.run("ros2", "launch", "trstl_planner", "planner.launch.py", *arguments)
    lab.start("simulator", "__ns:=/site", mission="campus", patience=1)
    lab.probe.until_status("site/planner: agent uav2", message="is good")
    lab.probe.until_status("site/monitor: verdict", state="waiting")
    lab.probe.until_status("site/planner: mission", state="idle")
    assert lab.probe.call("/site/planner/start").success
    assert lab.summary()["robustness"] == pytest.approx(0.3)
    launch.interrupt()
    launch.wait(PATIENCE)
    assert launch.log.count("process has finished cleanly") == 2
