"""A mission's walls and differential drives as rigid bodies in MuJoCo. Wheels move them."""

import math
from itertools import pairwise

import mujoco
import numpy as np
import shapely
from shapely.geometry.polygon import orient

#: Seconds between the firmware's updates, and the physics steps in each.
STEP, SUBSTEPS = 0.016, 4
#: In body radii, as on a TurtleBot 3 Burger: a wheel's radius, and its distance from the centre.
WHEEL, HALF_TRACK = 0.33, 0.8
#: In metres.
WALL_THICKNESS, WALL_HEIGHT = 0.05, 0.25
COLOURS = ("0.12 0.47 0.71", "1 0.5 0.05", "0.17 0.63 0.17", "0.84 0.15 0.16", "0.58 0.4 0.74")


class World:
    def __init__(self, mission) -> None:
        self.model = mujoco.MjModel.from_xml_string(_scene(mission))
        self.data = mujoco.MjData(self.model)
        mujoco.mj_forward(self.model, self.data)
        drives = enumerate(mission.differential_drives.items())
        self.robots = {name: Robot(self.data, index, agent) for index, (name, agent) in drives}
        self._names = {self.model.body(f"robot{i}").id: n for i, n in enumerate(self.robots)}
        self._floor = self.model.geom("floor").id
        #: When each pair of bodies first touched, by MuJoCo's own collision detection.
        self.contacts: dict[tuple[str, str], float] = {}

    def step(self) -> None:
        for robot in self.robots.values():
            robot.step()
        for _ in range(SUBSTEPS):
            mujoco.mj_step(self.model, self.data)
            self._note_contacts()

    def _note_contacts(self) -> None:
        for pair in (pair for pair in self.data.contact.geom.tolist() if self._floor not in pair):
            bodies = self.model.body_rootid[self.model.geom_bodyid[pair]]
            first, second = (self._names.get(body, "a wall") for body in bodies)
            self.contacts.setdefault((first, second), self.data.time)


class Robot:
    """Like a TurtleBot 3, it keeps its last command for ever, and its odometry starts at zero."""

    def __init__(self, data, index: int, agent) -> None:
        self._agent, self._body = agent, data.joint(f"robot{index}")
        self._wheels = [data.joint(f"{side}{index}") for side in ("left", "right")]
        self._motors = [data.actuator(f"{side}{index}") for side in ("left", "right")]
        self.command, self.is_stalled = (0.0, 0.0), False
        self._speed = self._rate = 0.0
        #: x, y and yaw, by the wheels' encoders.
        self.odometry = np.zeros(3)

    @property
    def pose(self) -> tuple[float, float, float]:
        """The true x, y and yaw."""
        x, y, _, w, i, j, k = self._body.qpos.tolist()
        return x, y, math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))

    @property
    def twist(self) -> tuple[float, float]:
        """The speed and the turn rate, by the wheels' encoders."""
        left, right = (float(wheel.qvel[0]) * WHEEL for wheel in self._wheels)
        return (left + right) / 2 * self._agent.radius, (right - left) / (2 * HALF_TRACK)

    def step(self) -> None:
        """The firmware: it limits the command, ramps the wheels' speeds, and reads the encoders."""
        agent, (speed, rate) = self._agent, (0.0, 0.0) if self.is_stalled else self.command
        most = agent.max_accel * STEP
        self._speed += _within(_within(speed, agent.max_speed) - self._speed, most)
        most /= HALF_TRACK * agent.radius
        self._rate += _within(_within(rate, agent.max_turn_rate) - self._rate, most)
        for motor, side in zip(self._motors, (-1, 1), strict=True):
            motor.ctrl = (self._speed / agent.radius + side * self._rate * HALF_TRACK) / WHEEL
        (speed, rate), yaw = self.twist, self.odometry[2]
        self.odometry += STEP * np.array([speed * math.cos(yaw), speed * math.sin(yaw), rate])


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def _scene(mission) -> str:
    drives = list(mission.differential_drives.values())
    solids = [shape.footprint for shape in mission.obstacles.values()]
    if mission.workspace:
        floor = mission.workspace.footprint
        solids.append(floor.envelope.buffer(WALL_THICKNESS, join_style="mitre") - floor)
    regions = [shape.footprint for shape in mission.regions.values()]
    bounds = shapely.total_bounds([*solids, *regions, *(shapely.Point(a.start) for a in drives)])
    (x, y), extent = (bounds[:2] + bounds[2:]) / 2, max(*(bounds[2:] - bounds[:2]), 2.0)
    paint = 'contype="0" conaffinity="0" rgba="0.95 0.75 0.1 1"'
    motors = (
        f'<velocity name="{side}{index}" joint="{side}{index}" kv="{2 * agent.radius**2}"/>'
        for index, agent in enumerate(drives)
        for side in ("left", "right")
    )
    return f"""
    <mujoco model="trstl_planner">
      <compiler angle="radian"/>
      <option timestep="{STEP / SUBSTEPS}" integrator="implicitfast" cone="elliptic"/>
      <statistic center="{x} {y} 0" extent="{0.8 * extent}"/>
      <visual><global azimuth="90" elevation="-60"/><headlight ambient=".4 .4 .4"/></visual>
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1" rgba="0.8 0.8 0.8 1"/>
        {_edges(solids, WALL_THICKNESS, WALL_HEIGHT, 'rgba="0.4 0.4 0.45 1"')}
        {_edges(regions, 0.02, 0.002, paint)}
        {"".join(_robot(index, agent) for index, agent in enumerate(drives))}
      </worldbody>
      <actuator>{"".join(motors)}</actuator>
    </mujoco>"""


def _edges(areas, thickness: float, height: float, attributes: str) -> str:
    """A box along the inside of each edge."""
    boxes = []
    for polygon in map(orient, shapely.get_parts(areas)):
        for ring in (polygon.exterior, *polygon.interiors):
            for a, b in pairwise(np.array(ring.coords)):
                yaw, length = math.atan2(*(b - a)[::-1]), math.dist(a, b)
                x, y = (a + b) / 2 + np.array([-math.sin(yaw), math.cos(yaw)]) * thickness / 2
                size = f"{max(length, 1e-6) / 2} {thickness / 2} {height / 2}"
                place = f'pos="{x} {y} {height / 2}" euler="0 0 {yaw}"'
                boxes.append(f'<geom type="box" size="{size}" {place} {attributes}/>')
    return "".join(boxes)


def _robot(index: int, agent) -> str:
    """A cylinder of the agent's radius, on two wheels and two casters."""
    r, (x, y), inertia = agent.radius, agent.start, 0.4 * agent.radius**2
    wheels = (
        f"""<body pos="0 {sign * HALF_TRACK * r} 0">
          <joint name="{side}{index}" axis="0 1 0" armature="{0.05 * r * r}"/>
          <geom type="ellipsoid" size="{WHEEL * r} {0.1 * r} {WHEEL * r}" mass="0.03"
                rgba="0.1 0.1 0.1 1"/>
        </body>"""
        for side, sign in (("left", 1), ("right", -1))
    )
    casters = (
        f"""<geom size="{0.1 * r}" pos="{ahead * r} 0 {(0.105 - WHEEL) * r}" mass="0.01"
                  condim="1" priority="1"/>"""
        for ahead in (-0.8, 0.8)
    )
    return f"""
    <body name="robot{index}" pos="{x} {y} {WHEEL * r}" euler="0 0 {agent.heading}">
      <freejoint name="robot{index}"/>
      <inertial pos="{-0.1 * r} 0 {0.2 * r}" mass="1" diaginertia="{inertia} {inertia} {inertia}"/>
      <geom type="cylinder" size="{r} {0.4 * r}" pos="0 0 {0.4 * r}"
            rgba="{COLOURS[index % len(COLOURS)]} 1"/>
      <geom type="box" size="{0.4 * r} {0.1 * r} 0.002" pos="{0.5 * r} 0 {0.8 * r}"
            contype="0" conaffinity="0" rgba="1 1 1 1"/>
      {"".join(wheels)}{"".join(casters)}
    </body>"""
