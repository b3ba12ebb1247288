"""Watch the planner drive differential robots in MuJoCo, over ROS 2 on this machine only.

MuJoCo's own poses and contacts judge the run. The status is 0 if the mission holds, and else 1.
"""

import argparse
import contextlib
import os
import sys

import numpy as np

import trstl_planner as trstl
from examples.mujoco_fleet.run import run
from examples.mujoco_fleet.world import World
from trstl_planner.cli.flags import not_negative, positive
from trstl_planner.mission.examples import find_mission
from trstl_planner.ros.processes import free_domain, local_environment
from trstl_planner.sim.stalls import Stalls


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m examples.mujoco_fleet", description=__doc__)
    parser.add_argument("mission", nargs="?", default="turtlebots")
    parser.add_argument("--stall", action="append", default=[], metavar="AGENT=AT+FOR")
    parser.add_argument("--latency", type=not_negative, default=0.1, metavar="S")
    parser.add_argument("--localization", choices=("pose", "start"), default="pose")
    parser.add_argument("--time-scale", type=positive, default=1.0, metavar="X")
    parser.add_argument("--headless", action="store_true", help="open no window")
    parser.add_argument("--out", metavar="FILE.csv", help="record the true poses")
    return parser.parse_args()


@contextlib.contextmanager
def window(world: World, headless: bool):
    """Gives a function that draws the world, and says whether the window is still open."""
    if not headless and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        print("There is no display, so no window is opened.", file=sys.stderr)
        headless = True
    if headless:
        yield lambda: True
        return
    from mujoco.viewer import launch_passive

    with launch_passive(world.model, world.data, show_left_ui=False, show_right_ui=False) as viewer:

        def show() -> bool:
            viewer.sync()
            return viewer.is_running()

        yield show


def true_trace(mission: trstl.Mission, record) -> trstl.Trace:
    times = np.arange(0, record.times[-1] + mission.dt / 2, mission.dt)
    signals = {}
    for name, poses in record.poses.items():
        for axis, values in zip(("x", "y", "yaw"), np.unwrap(poses, axis=0).T, strict=True):
            signals[f"{name}.{axis}"] = np.interp(times, record.times, values)
    return trstl.make_trace(times, signals)


def main(args: argparse.Namespace) -> int:
    mission = trstl.load_mission(find_mission(args.mission))
    stalls = Stalls.parse(args.stall, ()).scripted
    for name in (*mission.agents, *stalls):
        if name not in mission.differential_drives or not mission.agents[name].radius:
            cause = f"'{name}' is not a differential drive with a radius."
            raise trstl.InputError(cause, mission.source)
    world = World(mission)
    with free_domain() as domain, window(world, args.headless) as show:
        environment = local_environment(domain)
        os.environ.clear()
        os.environ.update(environment)
        given = {"latency": args.latency, "localization": args.localization}
        record = run(mission, world, stalls=stalls, speed=args.time_scale, show=show, **given)
    if not record.times:
        return 1
    trace = true_trace(mission, record)
    if args.out:
        trstl.write_trace(args.out, trace)
    verdict = trstl.evaluate(mission, trace)
    for name, task in verdict.tasks.items():
        print(f"{name}: { {True: 'satisfied', False: 'violated', None: 'open'}[task.satisfied] }")
    touched = [f"{first} and {second}" for first, second in world.contacts]
    print(f"Contacts in MuJoCo: {', '.join(touched) or 'none'}")
    return 0 if verdict.satisfied and not touched else 1


if __name__ == "__main__":
    try:
        sys.exit(main(arguments()))
    except trstl.TrstlError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
