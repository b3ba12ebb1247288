"""A mission in which each differential drive is a holonomic robot that can do all that it can.

A drive's `max_accel` is along its heading, and a bend adds up to speed × turn rate across it. Plans
keep both together within `max_accel`, so only this mission's bounds hold for the true robots.
"""

import math
from dataclasses import replace

from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.model.dynamics import ROUND_SIDES
from trstl_planner.world.agents import DifferentialDrive, DoubleIntegrator


def relaxed(mission: Mission) -> Mission:
    drives = {name: _holonomic(robot) for name, robot in mission.differential_drives.items()}
    return replace(mission, agents={**mission.agents, **drives})


def _holonomic(robot: DifferentialDrive) -> DoubleIntegrator:
    """Its limits are wider still, so that the model's polygons lie around the true circles."""
    scale = 1 / math.cos(math.pi / ROUND_SIDES)
    accel = math.hypot(robot.max_accel, robot.max_speed * robot.max_turn_rate)
    limits = accel * scale, robot.max_speed * scale
    return DoubleIntegrator(robot.name, robot.start, robot.velocity, *limits, robot.radius, True)
