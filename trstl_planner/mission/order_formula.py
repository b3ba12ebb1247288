"""An order as a formula, in the grammar of tasks."""

import math

from trstl_planner.logic.printer import label, show_interval, signal_label
from trstl_planner.logic.tree import Interval
from trstl_planner.mission.model import Mission
from trstl_planner.mission.orders import Order
from trstl_planner.world.site import STANDING_SPEED


def order_formula(mission: Mission, order: Order) -> str:
    """What must hold at time 0 for one of the order's carriers to serve it in time.

    Predicates are linear, so the limit on a standing robot's speed is an octagon round the circle,
    and a docking heading is left out. So are capacities and turns, which bind several orders.
    """
    carriers = mission.carriers(order)
    for group, members in mission.groups.items():
        if set(members) == set(carriers):
            return f"exists r in {label(group)} ({_served_by('r', order, mission)})"
    return " or ".join(f"({_served_by(name, order, mission)})" for name in carriers) or "false"


def _served_by(robot: str, order: Order, mission: Mission) -> str:
    """Loading and then unloading both lie in one window, which nesting alone cannot say.

    Either loading starts in the window's first half and unloading follows within half a window, or
    the same from the other end, or each is in its own half (Bouyer, Chevalier and Markey).
    """

    def span(first: float, last: float) -> str:
        return show_interval(Interval(round(first * mission.dt, 9), round(last * mission.dt, 9)))

    times = order.release, order.load_time, order.unload_time
    release, load, unload = (Interval(time).steps(mission.dt)[0] for time in times)
    loads = f"always{span(0, load)} ({_stands(robot, order.pick)})"
    unloads = f"always{span(0, unload)} ({_stands(robot, order.drop)})"
    if math.isinf(order.deadline):
        then = f"eventually{span(load, math.inf)} ({unloads})"
        return f"eventually{span(release, math.inf)} ({loads} and {then})"
    if (slack := mission.steps(order.deadline) - release - load - unload) < 0:
        return "false"
    half = slack - slack // 2
    early = f"eventually{span(release, release + slack - half)}"
    late = f"eventually{span(release + load + half, release + load + slack)}"
    gap = span(load, load + half)
    return (
        f"{early} ({loads} and eventually{gap} ({unloads})) or "
        f"{late} ({unloads} and once{gap} ({loads})) or "
        f"({early} ({loads}) and {late} ({unloads}))"
    )


def _stands(robot: str, place: str) -> str:
    vx, vy = (f"abs({signal_label(f'{robot}.{axis}')})" for axis in ("vx", "vy"))
    slow = f"{vx} <= {STANDING_SPEED} and {vy} <= {STANDING_SPEED}"
    diagonal = f"{vx} + {vy} <= {math.ceil(STANDING_SPEED * math.sqrt(2) * 1e4) / 1e4}"
    return f"{label(robot)} in {label(place)} and {slow} and {diagonal}"
