"""`python -m trstl_planner.ros NODE [--ros-args ...]`: `ros2 run` for a machine without it."""

import sys

from trstl_planner.ros.entry import NODES, main

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in NODES:
        print(f"usage: python -m {__package__} {'|'.join(NODES)} [--ros-args ...]", file=sys.stderr)
        raise SystemExit(2)
    raise SystemExit(main(sys.argv[1]))
