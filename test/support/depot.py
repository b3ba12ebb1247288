"""Two carts that take jobs, for the tests of jobs and of resuming."""

from trstl_planner import build_mission

CART = {"max_accel": 1, "max_speed": 1, "round_limits": True, "radius": 0.25}
SPOTS = {"West": [1.5, 4.5], "East": [10.5, 4.5], "Middle": [6, 1], "Dock": [6, 5]}
STAY = {"stay": "forall r in Carts (always[0, 40] (r not in Office))"}
#: No schedule describes a bound on a speed, so a mission with this task is planned by MPC.
SLOW = {"slow": "always[0, 40] (west.vx <= 5)"}


def depot(spec=STAY, horizon=40, **objective):
    regions = {name: {"center": at, "radius": 0.5} for name, at in SPOTS.items()}
    return build_mission(
        {
            "dt": 0.5,
            "horizon": horizon,
            "workspace": {"x": [0, 12], "y": [0, 6]},
            "regions": {**regions, "Office": {"x": [5, 7], "y": [2.5, 3.5]}},
            "groups": {"Carts": ["west", "east"]},
            "agents": {"west": {"start": [1, 1], **CART}, "east": {"start": [11, 1], **CART}},
            "spec": spec,
            "objective": {"kind": "holdup", "separation": "ordered", **objective},
        }
    )


def visit(place, deadline):
    return f"exists r in Carts (eventually[0, {deadline}] (r in {place}))"


def arrival(trace, robot, place):
    """When a robot first is at a spot. None if it never is."""
    x, y = SPOTS[place]
    is_there = (trace.signals[f"{robot}.x"] - x) ** 2 + (trace.signals[f"{robot}.y"] - y) ** 2
    times = trace.times[is_there <= 0.5**2]
    return times[0] if len(times) else None
