"""One build script for both colcon and pip. The name, version and people come from package.xml."""

import os
import runpy
import shlex
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

MANIFEST = ElementTree.parse("package.xml")
NAME = MANIFEST.findtext("name")
MESSAGES = ["diagnostic", "geometry", "nav", "sensor", "trajectory", "visualization"]
NODES = ["planner", "simulator", "monitor", "watchdog"]
COMPILER_FLAGS = ["-std=c++17", "-O2", "-g0", "-pthread", "-fvisibility=hidden", "-Wall", "-Wextra"]
# The user's flags come last, so that they win over these.
COMPILER_FLAGS += shlex.split(os.environ.get("CXXFLAGS", ""))
CORE = Path(NAME, "fleet", "core")
DIGEST = runpy.run_path(f"{NAME}/fleet/core/build.py")["source_digest"]()


def ros_wheels(prefix):
    """ROS 2 itself as wheels, for a machine with no ROS install."""
    messages = [f"{prefix}-{kind}-msgs" for kind in MESSAGES]
    return [f"{prefix}-rclpy[fastrtps]", f"{prefix}-std-srvs", *messages]


def pybind11_headers():
    """Those of the Python package, which pip provides. Under colcon the system's are used."""
    found = find_spec("pybind11")
    return ["-isystem", str(Path(found.origin).with_name("include"))] if found else []


def shared(folder):
    """Every file below `folder`, bound for the same place below share/."""
    files = sorted(p for p in Path(folder).rglob("*.*") if "__pycache__" not in p.parts)
    return [(f"share/{NAME}/{path.parent.as_posix()}", [path.as_posix()]) for path in files]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    ext_modules=[
        Extension(
            f"{NAME}.fleet.core._native",
            sources=[path.as_posix() for path in sorted(CORE.rglob("*.cpp"))],
            depends=[path.as_posix() for path in sorted(CORE.rglob("*.hpp"))],
            define_macros=[("SOURCE_DIGEST", f'"{DIGEST}"')],
            extra_compile_args=[*COMPILER_FLAGS, *pybind11_headers()],
            extra_link_args=["-pthread"],
        )
    ],
    package_data={
        "": [
            "py.typed",
            "*.pyi",
            "*.json",
            "*.html",
            "*.css",
            "*.js",
            "assets/*",
            "assets/*/*",
            "*.cpp",
            "*/*.hpp",
        ]
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        # Where `ros2 run` looks. pip ignores the usual redirect of console scripts to there.
        (f"lib/{NAME}", [f"scripts/{node}" for node in NODES]),
        *shared("launch"),
        *shared("config"),
    ],
    entry_points={"console_scripts": [f"trstl = {NAME}.cli.main:main"]},
    install_requires=[
        "highspy>=1.8",
        "matplotlib>=3.6",
        "numpy>=1.26",
        "pillow>=9.1",
        "pulp>=2.9",
        "pyyaml>=6",
        "rosbags>=0.11",
        "shapely>=2.0",
    ],
    extras_require={
        "ros": ros_wheels("ros"),
        "ros-jazzy": ros_wheels("ros-jazzy"),
        "server": ["aiohttp>=3.9"],
        "vda5050": ["aiohttp>=3.9", "paho-mqtt>=1.6"],
        "dev": [
            "aiohttp>=3.9",
            "clang-format~=23.1",
            "colcon-ros",
            "hypothesis",
            "import-linter>=2.6",
            "jsonschema",
            "mujoco>=3.1",
            "mypy~=2.5.0",
            "paho-mqtt>=2",
            "pybind11",
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
            "ruff~=0.17.8",
            "schemathesis>=4",
            "selenium",
            "types-PyYAML",
            "types-shapely",
            "vda5050-sdk",
        ],
        "mujoco": ["mujoco>=3.1"],
        "bench": ["aiohttp>=3.9", "paho-mqtt>=1.6", "rtamt", "selenium"],
    },
)
