"""Every key of a mission file. The loader and the JSON Schema are both made from this."""

from typing import get_args

import shapely

from trstl_planner.logic.tree import Formula
from trstl_planner.mission.model import Figure, Kind, Objective, Separation, Shift
from trstl_planner.mission.validation import limits
from trstl_planner.mission.validation.fields import (
    Choice,
    Either,
    Flag,
    Heading,
    Key,
    ListOf,
    Name,
    Named,
    Number,
    Record,
    Scalar,
    Text,
)
from trstl_planner.world.agents import PATH_DRIVERS, Battery
from trstl_planner.world.shapes import Shape
from trstl_planner.world.site import Station, StationKind

VERSION = 1
MAP_TOLERANCE = 0.15
#: The least horizon, in seconds, of a mission that leaves it out.
HORIZON = 60.0

POSITIVE = Number(above=0)
SECONDS = Number(least=0)
SHARE = Number(least=0, most=1)
SPAN = ListOf(Number(may_be_infinite=True), "[low, high]", 2, 2)
POINT = ListOf(Number(), "a point [x, y]", 2, 2)
VECTOR = ListOf(Number(), "a list of numbers", 1)
MATRIX = ListOf(ListOf(Number(), "a row of numbers, such as [1, 0]"), "a list of rows", 1)
RING = ListOf(POINT, "a list of at least three corners [x, y]", 3)
FILE = Text("a file's path")
FORMULA = Text("a formula", get_args(Formula), ("string", "boolean"))
FORMULAS = ListOf(FORMULA, "a list of formulas")
ROLE = Choice("region", "obstacle", "workspace")

SHAPE = Record(
    "a shape, such as {x: [0, 1], y: [0, 1]}",
    {
        "x": Key(SPAN, "A box's span along x. An axis that is left out is endless."),
        "y": Key(SPAN, "A box's span along y."),
        "z": Key(SPAN, "The heights between which any shape lies, for agents in 3-D."),
        "polygon": Key(
            Either(RING, Text("a Shapely geometry", (shapely.Geometry,))),
            "The corners in order, either way round.",
        ),
        "holes": Key(ListOf(RING, "a list of polygons"), "The holes in the polygon."),
        "center": Key(POINT, "A circle's centre."),
        "radius": Key(POSITIVE, "A circle's radius."),
        "wkt": Key(Text("well-known text"), "Any polygon or multipolygon, as well-known text."),
        "width": Key(POSITIVE, "The thickness to give the lines in wkt, such as walls."),
    },
    synonyms={"points": "polygon", "vertices": "polygon", "circle": "center", "r": "radius"},
    objects=(Shape, shapely.Geometry),
)

DYNAMICS = {
    "A": Key(MATRIX, "The matrix A of x+ = Ax + Bu + c, over one step: states by states."),
    "B": Key(MATRIX, "The matrix B: states by inputs."),
    "c": Key(VECTOR, "The constant c: one number for each state. Zero if left out."),
}

MODE = Record(
    "a mode, such as {when: level <= 1, A: [[1]]}",
    {
        "when": Key(
            Either(FORMULA, FORMULAS),
            "Linear comparisons over this agent's states and inputs. The first mode that holds is "
            "in force, and the last may leave this out.",
        ),
        **DYNAMICS,
    },
    synonyms={"guard": "when", "guards": "when", "if": "when"},
)

MODEL = Record(
    "a model, with states, inputs, A and B",
    {
        "states": Key(
            ListOf(Name(), "a list of names", 1),
            "The states' names. Those called x, y and z are a position.",
            required=True,
        ),
        "inputs": Key(ListOf(Name(), "a list of names"), "The inputs' names."),
        **DYNAMICS,
        "modes": Key(
            ListOf(MODE, "a list of modes", 1),
            "The pieces of a piecewise-affine system. Each takes the model's A, B or c unless it "
            "has its own.",
        ),
    },
)

BATTERY = Record(
    "a battery, such as {runtime: 14400, charge_time: 3600}",
    {
        "runtime": Key(POSITIVE, "The seconds of driving from full to empty.", required=True),
        "charge_time": Key(POSITIVE, "The seconds of charging from empty to full.", required=True),
        "charge": Key(SHARE, "The share of a full charge at the start.", default=Battery.charge),
        "reserve": Key(SHARE, "The least share to keep.", default=Battery.reserve),
    },
    synonyms={"level": "charge", "soc": "charge", "minimum": "reserve", "life": "runtime"},
)

AGENT = Record(
    "an agent, such as {start: [0, 0], max_accel: 1}",
    {
        "start": Key(VECTOR, "The position in 1, 2 or 3 dimensions, or a model's state.", True),
        "velocity": Key(VECTOR, "The velocity at the start. Zero if left out."),
        "max_accel": Key(POSITIVE, "The greatest acceleration, in m/s²."),
        "max_speed": Key(Number(above=0, may_be_infinite=True), "The greatest speed, in m/s."),
        "radius": Key(Number(least=0), "The body's radius in metres. Zero if left out."),
        "round_limits": Key(Flag(), "Limit the length of each vector, not each axis."),
        "drive": Key(
            Choice("holonomic", "differential"),
            "Holonomic if left out. A differential drive moves, and is limited, along its heading.",
        ),
        "heading": Key(Heading(), "The first yaw, in radians from the x axis. Zero if left out."),
        "max_turn_rate": Key(POSITIVE, "A differential drive's greatest turn rate, in rad/s."),
        "capacity": Key(
            Number(least=0), "The sum of the sizes of the orders that it can carry. 1 if left out."
        ),
        "battery": Key(BATTERY, "It runs down while the robot moves. Endless if left out."),
        "driver": Key(
            Choice("tracking", *PATH_DRIVERS),
            "tracking, the default, sends velocities or accelerations. The others send paths.",
        ),
        "deviation": Key(POSITIVE, "How far a robot that is sent paths may stray from them."),
        "serial": Key(Name(), "A VDA 5050 vehicle's serialNumber. Its name if left out."),
        "manufacturer": Key(Name(), "In place of that of the section vda5050."),
        "model": Key(MODEL, "A linear or piecewise-affine system, in place of the above."),
        "observed": Key(Flag(), "It is measured and predicted, and never commanded, as a person."),
        "forecast": Key(
            ListOf(ListOf(Number(), "a row such as [t, x, y]"), "a list of rows [t, x, y]", 1),
            "Where an observed agent is expected, and when. It keeps its velocity if left out.",
        ),
    },
    synonyms={"position": "start", "x0": "start", "max_velocity": "max_speed"}
    | {"max_vel": "max_speed", "vmax": "max_speed", "amax": "max_accel", "modes": "model"}
    | {"yaw": "heading", "theta": "heading", "max_yaw_rate": "max_turn_rate"}
    | {"max_angular_speed": "max_turn_rate", "max_vel_theta": "max_turn_rate"},
)

OBJECTIVE = Record(
    "an objective, such as {kind: async, shift: late}",
    {
        "kind": Key(Choice(*get_args(Kind)), "The robustness to maximise.", default=Objective.kind),
        "shift": Key(Choice(*get_args(Shift)), "The shifts to tolerate.", default=Objective.shift),
        "minimum": Key(
            Number(least=0), "Less robustness than this is infeasible.", default=Objective.minimum
        ),
        "separation": Key(
            Choice(*get_args(Separation)),
            "timed keeps robots apart under delay by time alone. ordered relies on the closed loop "
            "to keep the passing order, and spends all the slack on the tasks.",
            default=Objective.separation,
        ),
        "budget": Key(
            Choice(*get_args(Figure)),
            "For holdup with ordered: maximise the stalls of the whole fleet, or of every robot.",
            default=Objective.budget,
        ),
        "margin": Key(
            Number(least=0),
            "Every predicate that the plan relies on holds by this much.",
            default=Objective.margin,
        ),
    },
    synonyms={"type": "kind", "side": "shift", "direction": "shift"},
)

GEOJSON = Record(
    "a mapping with a file",
    {
        "file": Key(FILE, "The GeoJSON file, relative to the mission file.", required=True),
        "role": Key(ROLE, "What a feature is if it has no role property.", default="region"),
        "name_property": Key(Name(), "The property that names a feature.", default="name"),
        "origin": Key(
            ListOf(Number(least=-180, most=180), "[longitude, latitude]", 2, 2),
            "For a file in degrees: the longitude and latitude at which x and y are zero.",
        ),
    },
)

MAP = Record(
    "a mapping with a file",
    {
        "file": Key(FILE, "The Nav2 map's YAML file, relative to the mission file.", required=True),
        "tolerance": Key(
            Number(least=0),
            "How much free space, in metres, the planner may give up to straighten a ragged wall.",
            default=MAP_TOLERANCE,
        ),
        "z": Key(SPAN, "The heights of the map's obstacles. Endless if left out."),
        "role": Key(Choice("map", "keepout", "speed"), "A map, or the mask of a Nav2 filter."),
        "unit": Key(Choice("percent", "m/s"), "Of a speed mask's limits. percent if left out."),
        "base": Key(Number(), "A speed mask's limit is base + multiplier * the cell's value."),
        "multiplier": Key(Number(), "See base. In percent, they are 100 and -1 if left out."),
    },
)

TASK = Either(
    FORMULA,
    Record(
        "a mapping with a release and a formula",
        {
            "release": Key(
                Number(least=0), "The time from which the task's intervals count.", default=0.0
            ),
            "formula": Key(FORMULA, "What must hold at that time.", required=True),
        },
        synonyms={"spec": "formula", "task": "formula", "start": "release", "at": "release"},
    ),
)

STATION = Record(
    "a station, such as {position: [2, 1]}",
    {
        "position": Key(POINT, "Where a robot's centre stands, as [x, y].", required=True),
        "heading": Key(Heading(), "The yaw at which a differential drive docks, in radians."),
        "kind": Key(Choice(*get_args(StationKind)), "What it is for.", default=Station.kind),
        "tolerance": Key(
            Number(least=0.02),
            "The radius of the station's region, in metres.",
            default=Station.tolerance,
        ),
    },
    synonyms={"center": "position", "at": "position", "pose": "position", "x": "position"}
    | {"yaw": "heading", "theta": "heading", "type": "kind", "radius": "tolerance"},
)

ZONE = Record(
    "a zone's rules, such as {max_speed: 0.4}",
    {
        "max_speed": Key(POSITIVE, "The greatest speed in it, in m/s."),
        "one_way": Key(Heading(), "A heading in radians. No velocity has a component against it."),
        "capacity": Key(Number(least=1, is_whole=True), "The most robots in it at one time."),
        "group": Key(Name(), "The group that the rules bind. Every robot if left out."),
    },
    synonyms={"speed": "max_speed", "speed_limit": "max_speed", "direction": "one_way"}
    | {"heading": "one_way", "max_robots": "capacity", "robots": "group"},
    misplaced=dict.fromkeys(
        SHAPE.keys,
        "A shape goes under 'regions'. Under 'zones', the region's name gives it rules: "
        "max_speed, one_way or capacity.",
    ),
)

ORDER = Record(
    "an order, such as {pick: P1, drop: D1}",
    {
        "pick": Key(Name(), "The station or region where it is loaded.", required=True),
        "drop": Key(Name(), "The station or region where it is unloaded.", required=True),
        "release": Key(SECONDS, "The time from which it may be loaded. Zero if left out."),
        "within": Key(
            Number(above=0, may_be_infinite=True),
            "The seconds from the release to the end of unloading. No deadline if left out.",
        ),
        "load_time": Key(SECONDS, "The seconds of standing in pick. Zero if left out."),
        "unload_time": Key(SECONDS, "The seconds of standing in drop. Zero if left out."),
        "size": Key(POSITIVE, "How much of a robot's capacity it takes. 1 if left out."),
        "priority": Key(Number(is_whole=True), "A higher one comes first. Zero if left out."),
        "group": Key(Name(), "The group whose robots may take it. Every robot if left out."),
    },
    synonyms={"from": "pick", "pickup": "pick", "source": "pick", "origin": "pick"}
    | {"to": "drop", "dropoff": "drop", "destination": "drop", "delivery": "drop"}
    | {"deadline": "within", "due": "within", "start": "release", "release_time": "release"}
    | {"load": "load_time", "unload": "unload_time", "prio": "priority"},
)

ORDERS = Named(ORDER, "orders by id", limit=limits.ORDERS)

LANES = Record(
    "a mapping with a file",
    {
        "file": Key(FILE, "The graph's file, relative to the mission file.", required=True),
        "level": Key(Name(), "The level of an Open-RMF nav graph that has several."),
    },
)

VDA5050 = Record(
    "a mapping with a broker, a manufacturer and a map_id",
    {
        "broker": Key(Text("a URL"), "mqtt://HOST:PORT, or with TLS mqtts://HOST:PORT.", True),
        "manufacturer": Key(Name(), "As it is in the vehicles' topics.", required=True),
        "map_id": Key(Name(), "The vehicles' mapId for the mission's map.", required=True),
        "interface": Key(Name(), "The first level of the topics.", default="uagv"),
        "action_parameters": Key(
            Named(Scalar(), "values by key"), "Those of each pick and drop, such as loadType."
        ),
    },
    synonyms={"url": "broker", "host": "broker", "mapid": "map_id", "map": "map_id"},
    misplaced=dict.fromkeys(
        ("username", "password"), "Set TRSTL_MQTT_USERNAME and TRSTL_MQTT_PASSWORD instead."
    ),
)

SHAPES = Named(SHAPE, "shapes by name", limit=limits.SHAPES)

MISSION = Record(
    "a mission: a mapping with dt, horizon, agents and spec",
    {
        "version": Key(Number(least=1, most=VERSION), "The format's version.", default=VERSION),
        "dt": Key(POSITIVE, "The time between samples, in seconds.", required=True),
        "horizon": Key(POSITIVE, "How far the planner looks ahead, in seconds."),
        "workspace": Key(SHAPE, "The shape that every agent's body stays within."),
        "regions": Key(SHAPES, "The shapes that formulas name."),
        "obstacles": Key(SHAPES, "The shapes that no agent touches, at or between samples."),
        "geojson": Key(
            Either(FILE, GEOJSON, ListOf(Either(FILE, GEOJSON), "a list of them")),
            "Regions, obstacles or the workspace from GeoJSON.",
        ),
        "map": Key(
            Either(FILE, MAP, ListOf(Either(FILE, MAP), "a list of them", 1)),
            "Obstacles from one Nav2 map or several. A cell that any of them blocks is blocked.",
        ),
        "stations": Key(
            Named(STATION, "stations by name", limit=limits.SHAPES),
            "Places to stand. Each is also a region.",
        ),
        "zones": Key(Named(ZONE, "zones by the name of a region"), "Rules on regions."),
        "lanes": Key(
            Either(FILE, LANES),
            "A Nav2 route graph or an Open-RMF nav graph, which robots keep to.",
        ),
        "agents": Key(
            Named(AGENT, "agents by name", 1, limits.AGENTS), "The agents, by name.", required=True
        ),
        "signals": Key(
            Named(Number(), "first values by name", limit=limits.AGENTS),
            "Values from outside that formulas read, such as an alarm, each with its first value.",
        ),
        "groups": Key(
            Named(ListOf(Name(), "a list of at least one agent", 1), "groups by name"),
            "Sets of agents, for exists, forall, any(), all() and at_least().",
        ),
        "constraints": Key(
            Either(FORMULAS, FORMULA), "Convex comparisons over states and inputs, at every step."
        ),
        "spec": Key(
            Either(FORMULA, Named(TASK, "tasks by name", 1), ListOf(TASK, "a list", 1)),
            "One formula, or named tasks that must all hold.",
        ),
        "orders": Key(
            Either(ORDERS, FILE), "Loads to carry from place to place, or a CSV file of them."
        ),
        "vda5050": Key(VDA5050, "How the robots with 'driver: vda5050' are reached."),
        "objective": Key(OBJECTIVE, "What the planner maximises."),
    },
    synonyms={"robots": "agents", "tasks": "spec", "formula": "spec", "specification": "spec"}
    | {"step": "dt", "timestep": "dt", "duration": "horizon", "areas": "regions"}
    | {"teams": "groups", "fleets": "groups", "jobs": "spec"},
)

#: A mission needs these, unless it has `orders`.
TASK_KEYS = ("horizon", "spec")
