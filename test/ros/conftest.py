import importlib.util
import os
import subprocess
import sys
from unittest import mock

import pytest

# A message then refuses a field of the wrong type, which it would otherwise send as garbage.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


def pytest_collect_file(file_path, parent):
    """Without ROS this folder is skipped, with the reason."""
    if importlib.util.find_spec("rclpy") is None and file_path.name.startswith("test_"):
        pytest.skip("ROS 2 is not installed: add the 'ros' extra")


@pytest.fixture
def lab(tmp_path):
    from support.ros_lab import ROOT, Lab

    from trstl_planner.ros.processes import free_domain, local_environment

    with free_domain() as domain:
        environment = local_environment(domain) | {
            "PYTHONFAULTHANDLER": "1",
            "ROS_LOG_DIR": str(tmp_path),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
            # Shared memory would pass between network namespaces, and outlive a killed process.
            "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        }
        # Each node would otherwise compile the package again, which is half of its start.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        with mock.patch.dict(os.environ, environment, clear=True):
            lab = Lab(tmp_path)
            yield lab
            lab.close()


@pytest.fixture
def built(lab, tmp_path_factory, monkeypatch):
    """Gives this process and the nodes a package of messages that the wheels lack."""
    from support.ros_lab import ROOT

    def provide(package):
        folder = tmp_path_factory.getbasetemp() / "messages"
        if importlib.util.find_spec(package) is None and not (folder / package).exists():
            script = ROOT / "test/support/messages_build.py"
            subprocess.run([sys.executable, script, folder, package], check=True)
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    return provide
