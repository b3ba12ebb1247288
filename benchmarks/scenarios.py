"""The classic kinds of STL mission, and families of missions that grow, as mission fields."""

import random
from dataclasses import replace


def box(x, y, width, height=None):
    return {"x": [x, x + width], "y": [y, y + (height or width)]}


def robot(x, y, radius=0.2, speed=1.5):
    return {"start": [x, y], "max_accel": 1.5, "max_speed": speed, "radius": radius}


def _square(horizon, agents, regions, spec, obstacles=(), size=(10, 10)):
    return {
        "dt": 0.5,
        "horizon": horizon,
        "workspace": box(0, 0, *size),
        "agents": agents,
        "regions": regions,
        "obstacles": {f"Wall{i}": shape for i, shape in enumerate(obstacles)},
        "spec": spec,
    }


def reach_avoid():
    spec = "eventually[0, 15] (a in Goal)"
    return _square(15, {"a": robot(1, 2)}, {"Goal": box(7, 8, 1)}, spec, [box(3, 4, 2)])


def either_or():
    regions = {"Left": box(1, 6, 1), "Right": box(7, 4.5, 1), "Goal": box(7, 8, 1)}
    spec = {
        "stop": "eventually[0, 10] (always[0, 2] a in Left or always[0, 2] a in Right)",
        "end": "eventually[0, 18] (a in Goal)",
    }
    return _square(18, {"a": robot(2, 2)}, regions, spec, [box(3, 4, 2)])


def narrow_passage():
    walls = [
        box(2, 4, 3, 2),
        box(5.7, 3.8, 3.5, 1.9),
        box(4.6, 0.5, 3.4, 2.6),
        box(2.2, 6.7, 2.2, 3.3),
    ]
    regions = {"North": box(7, 8, 1), "East": box(9, 1.5, 1)}
    spec = "eventually[0, 15] (a in North or a in East)"
    return _square(15, {"a": robot(3, 3)}, regions, spec, walls)


def door_puzzle():
    regions = {
        "Key1": box(1, 1, 1),
        "Key2": box(1, 8, 1),
        "Door1": box(8, 4, 1.2, 2),
        "Door2": box(10.5, 4, 1.2, 2),
        "Goal": box(13, 4.2, 1.6),
    }
    walls = [box(8, 0, 7, 4), box(8, 6, 7, 4), box(3.5, 3.5, 1, 3)]
    spec = {
        "first": "(a not in Door1) until[0, 22] (a in Key1)",
        "second": "(a not in Door2) until[0, 22] (a in Key2)",
        "goal": "eventually[0, 30] (a in Goal)",
    }
    return _square(30, {"a": robot(6, 2)}, regions, spec, walls, (15, 10))


def many_targets():
    """Five kinds of target, two of each: visit one of every kind."""
    places = [
        (1, 8),
        (8, 1),
        (3, 3),
        (8.5, 8.5),
        (6, 2),
        (1, 5),
        (4, 8),
        (8, 5),
        (6, 7),
        (0.5, 0.5),
    ]
    regions = {f"T{i}": box(x, y, 1) for i, (x, y) in enumerate(places)}
    spec = {f"kind{k}": f"eventually[0, 20] (a in T{2 * k} or a in T{2 * k + 1})" for k in range(5)}
    return _square(20, {"a": robot(5, 1)}, regions, spec, [box(4, 4.5, 2, 1.5)])


def swap(count):
    """Robots change sides through a gap that fits one of them."""
    agents, regions, spec = {}, {}, {}
    for i in range(count):
        side, y = i % 2, 2 + 3 * (i // 2) if count > 2 else 3.5
        agents[f"r{i}"] = robot(1.5 + 7 * side, y, radius=0.3)
        regions[f"G{i}"] = box(8 - 7.5 * side, y - 0.75, 1.5)
        spec[f"t{i}"] = f"always[19, 20] (r{i} in G{i})"
    return _square(20, agents, regions, spec, [box(4.8, 0, 0.4, 3), box(4.8, 4, 0.4, 3)], (10, 7))


CLASSICS = {
    "reach-avoid": reach_avoid,
    "either-or": either_or,
    "narrow passage": narrow_passage,
    "door puzzle": door_puzzle,
    "many targets": many_targets,
    "two robots swap": lambda: swap(2),
    "four robots swap": lambda: swap(4),
}


def warehouse(count):
    """Robots leave both ends of a hall, pick from a shelf in an aisle, and park at the far end."""
    rng, rows = random.Random(count), max(5, count // 4)
    racks = [box(x, 2.5 + 3.5 * row, 8, 1) for row in range(rows) for x in (5, 17)]
    height = 3.5 * rows + 2.5
    lanes = [height * (i + 0.5) / ((count + 1) // 2) for i in range((count + 1) // 2)]
    bays = [rng.sample(lanes, len(lanes)) for _ in range(2)]
    agents, regions, spec = {}, {}, {}
    for i in range(count):
        side, lane = i % 2, i // 2
        agents[f"r{i}"] = robot(1 + 28 * side, lanes[lane], radius=0.3)
        aisle = 3.5 * min(rows, round((lanes[lane] - 1.25) / 3.5))
        regions[f"Shelf{i}"] = box(rng.uniform(5, 11) + 12 * side, aisle + 0.3, 2, 1.9)
        regions[f"Bay{i}"] = box(27 - 25.5 * side, bays[side][lane] - 0.7, 1.5, 1.4)
        spec[f"order{i}"] = (
            f"eventually[0, 16] (r{i} in Shelf{i}) and always[44, 45] (r{i} in Bay{i})"
        )
    return _square(45, agents, regions, spec, racks, (30, height))


def escorted(count):
    """The warehouse, in which two more robots cross the hall and stay within 3 m of each other."""
    fields = warehouse(count - 2)
    fields["agents"] |= {"lead": robot(15, 1, radius=0.3), "escort": robot(13.6, 1, radius=0.3)}
    fields["regions"]["Far"] = box(13.5, fields["workspace"]["y"][1] - 2.2, 3, 2)
    fields["spec"] |= {
        "cross": "eventually[0, 45] (lead in Far)",
        "link": "always[0, 45] (abs(lead.x - escort.x) + abs(lead.y - escort.y) <= 3)",
    }
    return fields


def teams(count):
    """Pairs of drones, each with a campus of its own to cover."""
    agents, regions, spec = {}, {}, {}
    for t in range(count // 2):
        x, y = 15 * (t % 10), 15 * (t // 10)
        agents[f"a{t}"] = {"start": [x + 1, y + 3], "max_accel": 20}
        agents[f"b{t}"] = {"start": [x + 8, y + 3], "max_accel": 20}
        regions |= {
            f"S{t}": box(x + 6, y + 1, 4),
            f"P{t}": box(x + 5, y + 8, 2, 1),
            f"D{t}": box(x, y + 9, 1),
        }
        spec[f"cover{t}"] = f"always[0, 3.5] (any(a{t}, b{t}) in S{t})"
        spec[f"carry{t}"] = (
            f"eventually[1, 2] always[0, 0.5] (b{t} in P{t}) and always[3, 3.5] (b{t} in D{t})"
        )
    return {"dt": 0.1, "horizon": 5, "agents": agents, "regions": regions, "spec": spec}


def finer(times):
    """The either-or mission with this many times the steps."""
    fields = either_or()
    return {**fields, "dt": fields["dt"] / times}


def forest(count):
    """One robot crosses a field of pillars."""
    rng, side = random.Random(count), round(count**0.5 + 0.49)
    cells = rng.sample([(i, j) for i in range(side) for j in range(side)], count)
    pitch = 16 / side
    pillars = [
        box(
            2 + pitch * (i + rng.uniform(0, 0.2)),
            2 + pitch * (j + rng.uniform(0, 0.2)),
            pitch * 0.35,
        )
        for i, j in cells
    ]
    spec = "always[24, 25] (a in Goal)"
    return _square(25, {"a": robot(1, 1)}, {"Goal": box(18, 18, 2)}, spec, pillars, (20, 20))


def jittered(mission, seed, metres=0.1):
    """The mission with every start moved a little."""
    rng = random.Random(seed)
    agents = {
        name: replace(agent, start=tuple(x + rng.uniform(-metres, metres) for x in agent.start))
        for name, agent in mission.agents.items()
    }
    return replace(mission, agents=agents)
