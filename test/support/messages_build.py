"""`python messages_build.py FOLDER PACKAGE` builds what we use of tf2_msgs or nav2_msgs, which ROS
installs have and the wheels lack.

The wheels' own rosidl generators write the C and Python sources, and gcc compiles them. The folder
then belongs on PYTHONPATH.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
from rosidl_adapter.action import convert_action_to_idl
from rosidl_adapter.msg import convert_msg_to_idl
from rosidl_generator_c.cli import GenerateC
from rosidl_generator_py.cli import GeneratePython
from rosidl_generator_type_description.cli import HashTypeDescription
from rosidl_typesupport_c.cli import GenerateCTypesupport
from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

NAME = sys.argv[2]
#: Each package's one interface, with the fields that it has in Jazzy.
INTERFACE, DEFINITION = {
    "tf2_msgs": ("msg/TFMessage.msg", "geometry_msgs/TransformStamped[] transforms\n"),
    "nav2_msgs": (
        "action/FollowPath.action",
        "nav_msgs/Path path\nstring controller_id\nstring goal_checker_id\n"
        "string progress_checker_id\n---\nstd_msgs/Empty result\nuint16 error_code\n"
        "string error_msg\n---\nfloat32 distance_to_goal\nfloat32 speed\n",
    ),
}[NAME]
USED_MESSAGES = ("geometry_msgs", "std_msgs", "builtin_interfaces", "nav_msgs")
USED_MESSAGES += ("action_msgs", "service_msgs", "unique_identifier_msgs")
TYPE_SUPPORTS = ("rosidl_typesupport_fastrtps_c", "rosidl_typesupport_introspection_c")
PREFIX = Path(sys.prefix)


def generate(package):
    """The `rosidl` command would do this, but it fails on the wheels' duplicate entry points."""
    os.environ["AMENT_PREFIX_PATH"] = str(PREFIX)
    definition = Path(INTERFACE)
    (package / definition.parent).mkdir(parents=True)
    (package / definition).write_text(DEFINITION)
    convert = convert_msg_to_idl if definition.suffix == ".msg" else convert_action_to_idl
    convert(package, NAME, definition, package / definition.parent)
    used = [PREFIX / "share" / name for name in USED_MESSAGES]
    job = (NAME, [f"{package}:{definition.with_suffix('.idl')}"], used, package)
    hashes = HashTypeDescription("hash").generate_type_hashes(*job)
    GenerateC("c").generate(*job, type_description_files=hashes)
    for source in package.glob("*/detail/*__type_support.c"):  # Introspection takes this name too.
        source.rename(source.with_suffix(".own.c"))
    GenerateFastRTPSCTypesupport("fastrtps").generate(*job)
    GenerateIntrospectionCTypesupport("introspection").generate(*job)
    GenerateCTypesupport("c", typesupport_implementations=list(TYPE_SUPPORTS)).generate(*job)
    GeneratePython("py", typesupport_implementations=["rosidl_typesupport_c"]).generate(*job)


def compile_extension(package):
    """One library has all the code. ROS and Python open others by their names, which link to it."""
    link(
        package / "libown.so",
        *package.rglob("*.c"),
        *package.rglob("*.cpp"),
        "-Wl,-soname,libown.so",
    )
    libraries = ["-Wl,--no-as-needed,-rpath,$ORIGIN", package / "libown.so"]
    for name in (f"lib{NAME}__{kind}.so" for kind in TYPE_SUPPORTS):
        link(package / name, *libraries[:2], f"-Wl,-soname,{name}")
        libraries.append(package / name)
    link(package / f"{NAME}_s__rosidl_typesupport_c.so", *libraries)


def link(library, *inputs):
    headers = [library.parents[1], PREFIX / "include", *(PREFIX / "include").iterdir()]
    headers += [sysconfig.get_path("include"), np.get_include()]
    kinds = ["rosidl_generator_c", "rosidl_generator_py", *TYPE_SUPPORTS]
    needed = [*(f"{used}__{kind}" for used in USED_MESSAGES for kind in kinds), *TYPE_SUPPORTS]
    needed += ["rosidl_typesupport_c", "rosidl_runtime_c", "rcutils", "fastcdr", "stdc++"]
    command = ["gcc", "-shared", "-fPIC", "-o", library, *inputs, f"-L{PREFIX / 'lib'}"]
    command += [*(f"-I{folder}" for folder in headers), *(f"-l{name}" for name in needed)]
    subprocess.run(command, check=True)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve() / NAME
    generate(target)
    compile_extension(target)
