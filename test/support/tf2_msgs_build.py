"""`python tf2_msgs_build.py FOLDER` builds TFMessage, which ROS installs have and the wheels lack.

The wheels' own rosidl generators write the C and Python sources, and gcc compiles them. The folder
then belongs on PYTHONPATH.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
from rosidl_adapter.msg import convert_msg_to_idl
from rosidl_generator_c.cli import GenerateC
from rosidl_generator_py.cli import GeneratePython
from rosidl_generator_type_description.cli import HashTypeDescription
from rosidl_typesupport_c.cli import GenerateCTypesupport
from rosidl_typesupport_fastrtps_c.cli import GenerateFastRTPSCTypesupport
from rosidl_typesupport_introspection_c.cli import GenerateIntrospectionCTypesupport

NAME = "tf2_msgs"
DEFINITION = "geometry_msgs/TransformStamped[] transforms\n"
USED_MESSAGES = ("geometry_msgs", "std_msgs", "builtin_interfaces")
#: Each type support, and the source that is generated for it.
TYPE_SUPPORTS = {
    "rosidl_typesupport_fastrtps_c": "msg/detail/tf_message__type_support_c.cpp",
    "rosidl_typesupport_introspection_c": "msg/detail/tf_message__type_support.c",
}
PREFIX = Path(sys.prefix)


def generate(package):
    """The `rosidl` command would do this, but it fails on the wheels' duplicate entry points."""
    os.environ["AMENT_PREFIX_PATH"] = str(PREFIX)
    definition = Path("msg/TFMessage.msg")
    (package / "msg").mkdir(parents=True)
    (package / definition).write_text(DEFINITION)
    convert_msg_to_idl(package, NAME, definition, package / "msg")
    used = [PREFIX / "share" / name for name in USED_MESSAGES]
    job = (NAME, [f"{package}:msg/TFMessage.idl"], used, package)
    hashes = HashTypeDescription("hash").generate_type_hashes(*job)
    GenerateC("c").generate(*job, type_description_files=hashes)
    GenerateFastRTPSCTypesupport("fastrtps").generate(*job)
    GenerateIntrospectionCTypesupport("introspection").generate(*job)
    GenerateCTypesupport("c", typesupport_implementations=list(TYPE_SUPPORTS)).generate(*job)
    GeneratePython("py", typesupport_implementations=["rosidl_typesupport_c"]).generate(*job)


def compile_extension(package):
    """ROS opens each type support by its name. The extension links to them, so they are found."""
    own = {f"lib{NAME}__{kind}.so": package / source for kind, source in TYPE_SUPPORTS.items()}
    for name, source in own.items():
        link(package / name, source, f"-Wl,-soname,{name}")
    rest = {*package.rglob("*.c"), *package.rglob("*.cpp")} - set(own.values())
    libraries = ["-Wl,--no-as-needed,-rpath,$ORIGIN", *(package / name for name in own)]
    link(package / f"{NAME}_s__rosidl_typesupport_c.so", *sorted(rest), *libraries)


def link(library, *inputs):
    headers = [library.parents[1], PREFIX / "include", *(PREFIX / "include").iterdir()]
    headers += [sysconfig.get_path("include"), np.get_include()]
    kinds = ["rosidl_generator_c", "rosidl_generator_py", *TYPE_SUPPORTS]
    needed = [*(f"geometry_msgs__{kind}" for kind in kinds), *TYPE_SUPPORTS]
    needed += ["rosidl_typesupport_c", "rosidl_runtime_c", "rcutils", "fastcdr", "stdc++"]
    command = ["gcc", "-shared", "-fPIC", "-o", library, *inputs, f"-L{PREFIX / 'lib'}"]
    command += [*(f"-I{folder}" for folder in headers), *(f"-l{name}" for name in needed)]
    subprocess.run(command, check=True)


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve() / NAME
    generate(target)
    compile_extension(target)
