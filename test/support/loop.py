"""A controller and a simulated world on a clock of the test's own, with faults to switch on."""

import numpy as np

from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.controller import Controller
from trstl_planner.executive.replanning.solver import Answer, InlineSolver
from trstl_planner.executive.status import State
from trstl_planner.monitor.judge import judge
from trstl_planner.sim.plant import World
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace


class SlowSolver(InlineSolver):
    """The real replanner, whose answers take `lag` polls (one a step), and fail while `dead`."""

    latency_steps = 1

    def __init__(self, mission, lag=1, duration=None):
        super().__init__(mission, Options(), run_length(mission, duration))
        self.lag = lag
        self.dead = False
        self.requests = []
        self._wait = 0

    def submit(self, request, time_limit):
        self.requests.append(request)
        self._wait = self.lag
        if self.dead:
            self.replace_answer(Answer(None, 0.0, error="dead"))
        else:
            super().submit(request, time_limit)

    def replace_answer(self, answer):
        self._answer = answer

    def poll(self):
        self._wait -= 1
        return super().poll() if self._wait <= 0 else None


class Rig:
    """Agents in `mute` send no measurements, and those in `deaf` get no commands."""

    def __init__(self, solver, settings=None, now=100.0, **disturbances):
        self.mission = solver.mission
        self.solver = solver
        self.controller = Controller(solver, settings or Settings(max_period=self.mission.dt))
        timeout = max(Settings().command_timeout, self.controller.period)
        self.world = World(self.mission, timeout=timeout, **disturbances)
        self.now = now
        self.mute, self.deaf = set(), set()
        self.ticks, self._times, self._rows = [], [], []
        self.controller.start()

    def tick(self):
        mission, world = self.mission, self.world
        for name in mission.agents.keys() - self.mute:
            self.controller.measure(name, world.state(name), self.now, self.now)
        tick = self.controller.tick(self.now)
        self.ticks.append(tick)
        self.now += self.controller.period
        if tick.step is None and not self._rows:
            return tick
        row = np.zeros(len(mission.signals))
        before = {name: world.state(name) for name in mission.agents}
        for name, command in tick.commands.items():
            if name not in self.deaf and command.acceleration is not None:
                world.command(name, command.acceleration)
        self._times.append(world.time)
        world.advance(self.controller.period)
        for name, state in before.items():
            row[mission.state_columns(name)] = state
            gained = np.split(world.state(name) - state, 2)[1]
            row[mission.input_columns(name)] = gained / self.controller.period
        self._rows.append(row)
        return tick

    def run(self, seconds):
        for _ in range(round(seconds / self.controller.period)):
            self.tick()
        return self.status

    def finish(self):
        """Run to the mission's end, and judge the run."""
        for _ in range(5000):
            if self.tick().state is State.FINISHED:
                return judge(self.mission, self.trace)
        raise AssertionError(f"the mission did not finish: {self.status}")

    @property
    def status(self):
        return self.controller.status(self.now - self.controller.period)

    @property
    def trace(self):
        """The run so far, at the mission's samples."""
        stride = round(self.mission.dt / self.controller.period)
        return Trace.from_rows(
            self.mission.signals, np.array(self._rows[::stride]), self.mission.dt
        )

    def push(self, name, offset):
        """Move a robot, unknown to the controller."""
        self.world._bodies[name].state[: len(offset)] += offset

    def speed(self, name):
        return float(np.linalg.norm(np.split(self.world.state(name), 2)[1]))
