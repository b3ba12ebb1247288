"""Subjects for reports, whose motions are written down rather than planned."""

import math
from dataclasses import replace

import numpy as np

from trstl_planner.logic.parser import parse
from trstl_planner.mission.loader import build_mission, parse_mission
from trstl_planner.monitor.judge import judge
from trstl_planner.monitor.stl.offline import evaluate
from trstl_planner.report.subject import Subject
from trstl_planner.traces.trace import Gap, Trace

HOSTILE = ("</script><script>alert(1)</script>", "<img src=x onerror=alert(1)>", r"$\frac{x$")


def executed(mission, commands, title="mission"):
    """The mission under each agent's inputs: one row a step, and zero once they run out."""
    columns = []
    for name, agent in mission.agents.items():
        inputs = np.zeros((mission.steps(mission.horizon) + 1, len(agent.inputs)))
        given = np.reshape(commands.get(name, []), (-1, len(agent.inputs)))
        inputs[: len(given)] = given
        states = [agent.initial_state]
        for command in inputs[:-1]:
            states.append(agent.advance(states[-1], command, mission.dt))
        columns += [states, inputs]
    trace = Trace.from_rows(mission.signals, np.hstack(columns), mission.dt)
    return Subject(title, mission.tasks, mission, trace, judge(mission, trace))


def dash(velocity, steps, wait=0, dt=0.5):
    """Inputs that cover `velocity` × `steps` × `dt`, from rest to rest."""
    push = np.array(velocity) / dt
    return [*[0 * push] * wait, push, *[0 * push] * (steps - 1), -push]


def monitored(tasks, trace, **how):
    """A log with no mission."""
    tasks = {name: parse(f) if isinstance(f, str) else f for name, f in tasks.items()}
    return Subject("log", tasks, trace=trace, verdict=evaluate(tasks, trace, **how), **how)


def junction():
    """`a` passes the middle at 5.25 s and `b` at 8.25 s. They arrive at 9.5 s and 12.5 s."""
    mission = parse_mission("""
        dt: 0.5
        horizon: 16
        workspace: {x: [-1, 11], y: [-1, 11]}
        regions: {East: {x: [9, 11], y: [4, 6]}, North: {x: [4, 6], y: [9, 11]}}
        obstacles: {Pillar: {center: [2, 8], radius: 1}}
        agents:
          a: {start: [0, 5], max_accel: 2, max_speed: 1, radius: 0.5}
          b: {start: [5, 0], max_accel: 2, max_speed: 1, radius: 0.5}
        spec:
          east: always[15, 16] (a in East)
          north: eventually[0, 14] (b in North)
    """)
    return executed(mission, {"a": dash([1, 0], 20), "b": dash([0, 1], 20, wait=6)})


def ordered(subject):
    objective = replace(subject.mission.objective, separation="ordered")
    return replace(subject, mission=replace(subject.mission, objective=objective))


def with_gap(subject, start, end, *signals):
    """The same log, in which the signals are unknown between two times."""
    trace = replace(subject.trace, gaps=(Gap(start, end, signals, "before line 7"),))
    if subject.mission is None:
        return monitored(subject.tasks, trace)
    return replace(subject, trace=trace, verdict=judge(subject.mission, trace))


def queue():
    """Three robots cross one middle in turn, 3 s apart. `b` and `c` stand until theirs."""
    mission = parse_mission("""
        dt: 0.5
        horizon: 24
        regions:
          Middle: {x: [4, 6], y: [4, 6]}
          East: {x: [9, 11], y: [4, 6]}
          North: {x: [4, 6], y: [9, 11]}
          Corner: {x: [9, 11], y: [9, 11]}
        agents:
          a: {start: [0, 5], max_accel: 2, radius: 0.5}
          b: {start: [5, 0], max_accel: 2, radius: 0.5}
          c: {start: [0, 0], max_accel: 2, radius: 0.5}
        spec:
          east: always[23, 24] (a in East)
          north: always[23, 24] (b in North)
          corner: always[20, 24] (c in Corner)
          turns: always not (a in Middle and c in Middle)
    """)
    ways = {"a": [1, 0], "b": [0, 1], "c": [1, 1]}
    return executed(mission, {n: dash(ways[n], 20, wait=6 * i) for i, n in enumerate(ways)})


def wanderers(rng, count=4, steps=24):
    """Robots that start apart and drive at random in a small space."""
    dimensions = rng.choice([1, 2, 2, 2, 3])
    agents = {
        f"r{i}": {
            "start": [1.1 * i, *(rng.uniform(-1, 1) for _ in range(dimensions - 1))],
            "max_accel": 99,
            "radius": rng.choice([0.2, 0.4]),
        }
        for i in range(count)
    }
    mission = build_mission(
        {
            "dt": 0.5,
            "horizon": steps / 2,
            "regions": {"Home": {"x": [0, 2]}},
            "agents": agents,
            "spec": {name: f"eventually[4, 7] ({name} in Home)" for name in agents},
        }
    )

    def trips():
        for _ in range(3):
            velocity = [rng.gauss(0, 0.9) for _ in range(dimensions)]
            yield from dash(velocity, rng.randint(1, 3), wait=rng.randint(0, 3))

    return executed(mission, {name: list(trips()) for name in agents})


def mixed():
    """Agents in one, two and three dimensions and a model, on a concave map with a hole."""
    mission = parse_mission("""
        dt: 0.5
        horizon: 8
        regions:
          Ring:
            wkt: POLYGON ((0 0, 8 0, 8 3, 6 3, 6 6, 0 6, 0 0), (2 2, 4 2, 4 4, 2 4, 2 2))
          Perch: {center: [9, 5], radius: 1, z: [3, 5]}
          Far: {x: [10, 12]}
        agents:
          cart: {start: [5], max_accel: 2}
          rover: {start: [1, 1], max_accel: 2, max_speed: 1.5, radius: 0.3, round_limits: true}
          drone: {start: [3, 5, 1], max_accel: 2, radius: 0.3}
          tank: {model: {states: [level], inputs: [flow], A: [[0.9]], B: [[0.1]]}, start: [0]}
        constraints: [abs(tank.flow) <= 5]
        spec:
          ring: always[0, 6] (rover in Ring and rover not in Far)
          perch: eventually[0, 8] (drone in Perch and cart in Far)
          fill: (cart.x - rover.x >= 2) until[2, 7] (2 <= tank.level <= 4)
    """)
    commands = {"cart": dash([1], 12), "rover": dash([1, 0], 10), "tank": [4] * 12}
    return executed(mission, {**commands, "drone": dash([1, 0, 0.5], 12)})


def fleet(count=20):
    """Robots that cross one circle's middle in turn."""
    angles = [math.pi * i / count for i in range(count)]
    ways = {f"robot{i}": np.array([math.cos(a), math.sin(a)]) for i, a in enumerate(angles)}
    mission = build_mission(
        {
            "dt": 0.5,
            "horizon": count + 14,
            "regions": {f"{n}_bay": {"center": 10 * way, "radius": 0.7} for n, way in ways.items()},
            "agents": {
                n: {"start": -10 * way, "max_accel": 4, "radius": 0.2} for n, way in ways.items()
            },
            "spec": {n: f"eventually[0, {count + 14}] ({n} in {n}_bay)" for n in ways},
        }
    )
    return executed(mission, {n: dash(2 * ways[n], 20, 2 * i) for i, n in enumerate(ways)})


def hostile():
    """Every name is one that HTML or Matplotlib would take for markup."""
    script, image, maths = HOSTILE
    mission = build_mission(
        {
            "dt": 0.5,
            "horizon": 4,
            "regions": {script: {"x": [2, 4], "y": [-1, 1]}, maths: {"x": [0, 1], "y": [2, 3]}},
            "obstacles": {image: {"x": [2, 9], "y": [2, 3]}},
            "agents": {"__proto__": {"start": [0, 0], "max_accel": 2}},
            "spec": {
                image: f'always[3, 4] (__proto__ in "{script}")',
                maths: f'always (__proto__ not in "{maths}")',
            },
        }
    )
    return executed(mission, {"__proto__": dash([1, 0], 6)}, title=script)


def long_log(samples=200_000):
    times = np.arange(samples) * 0.01
    speed = np.sin(times / 40)
    speed[samples // 3] = 2.5
    trace = Trace(times, {"speed": speed, "load": np.cos(times / 90)})
    return monitored({"spec": "always (speed > 2 implies eventually[0, 1] (load < 2))"}, trace)
