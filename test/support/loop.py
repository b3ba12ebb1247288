"""An executive and a simulated world on a clock of the test's own, with faults to switch on."""

import gc
import json
import re
import resource
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from types import FunctionType, ModuleType

import numpy as np

from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.settings import Settings
from trstl_planner.executive.commands import CancelTask, OfferOrder, OfferTask, Start
from trstl_planner.executive.executive import Executive, InlineWorker
from trstl_planner.executive.replanning.solver import Answer, InlineSolver
from trstl_planner.executive.status import State
from trstl_planner.executive.store import Store
from trstl_planner.monitor.judge import judge
from trstl_planner.sim.plant import World
from trstl_planner.synthesis.length import run_length
from trstl_planner.synthesis.results import Options
from trstl_planner.traces.trace import Trace


class SlowSolver(InlineSolver):
    """The real replanner, whose answers take `lag` polls (one a step), and fail while `dead`."""

    latency_steps = 1

    def __init__(self, mission, lag=1, duration=None):
        super().__init__(mission, Options(duration=duration), run_length(mission, duration))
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


@contextmanager
def full_disk(room=0):
    """The kernel refuses this process every write beyond so many bytes of a file."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


class HeldWorker(Executor):
    """Does its work at once, unless it `is_held`. The work then waits for `finish`."""

    def __init__(self):
        self.is_held, self.waiting = False, []

    def submit(self, work, *arguments):
        self.waiting.append((future := Future(), work, arguments))
        if not self.is_held:
            self.finish()
        return future

    def finish(self):
        while self.waiting:
            future, work, arguments = self.waiting.pop(0)
            if future.set_running_or_notify_cancel():
                done = InlineWorker().submit(work, *arguments)
                if done.exception():
                    future.set_exception(done.exception())
                else:
                    future.set_result(done.result())


class Rig:
    """Agents in `mute` send no measurements, and those in `deaf` get no commands."""

    def __init__(self, solver, settings=None, now=100.0, state_file=None, **disturbances):
        self.mission = solver.mission
        self._settings = settings or Settings(max_period=self.mission.dt)
        self._state_file = state_file
        self.worker, self.store_worker = HeldWorker(), HeldWorker()
        self.launch(solver)
        timeout = max(Settings().command_timeout, self.executive.period)
        self.world = World(self.mission, timeout=timeout, **disturbances)
        self.now = now
        self.mute, self.deaf = set(), set()
        self.ticks, self._times, self._rows = [], [], []

    def launch(self, solver):
        """A new executive, which resumes or else starts."""
        self.solver = solver
        self.store = self._state_file and Store(str(self._state_file))
        self.executive = Executive(
            solver,
            Driver(self._settings),
            store=self.store,
            worker=self.worker,
            store_worker=self.store_worker,
        )
        self.executive.submit(Start(is_automatic=True))

    def restart(self, pause):
        """Abandon the executive, as if it were killed, and launch another after some seconds."""
        self.store.close()
        self.worker.waiting, self.store_worker.waiting = [], []
        self.freeze(pause)
        self.launch(SlowSolver(self.mission, duration=self.solver.options.duration))

    def freeze(self, seconds):
        """Let time pass with no tick."""
        for _ in range(round(seconds / self.executive.period)):
            self.now += self.executive.period
            self._advance({})

    def ask(self, command):
        """Run until the command has its decision."""
        answer = self.executive.submit(command)
        self.executive.decide()
        for _ in range(5000):
            if answer.done():
                return answer.result()
            self.tick()
        raise AssertionError(f"{command} has no answer")

    def set_task(self, name, formula):
        return self.ask(OfferTask(name, formula) if formula else CancelTask(name))

    def order(self, name, pick, drop, **keys):
        return self.ask(OfferOrder(name, json.dumps({"pick": pick, "drop": drop, **keys})))

    def until(self, name, state):
        """Run until an order has that state."""
        for _ in range(5000):
            if (status := self.snapshot.orders[name]).state == state:
                return status
            self.tick()
        raise AssertionError(f"{name} is {status}")

    def events(self, *kinds):
        return [event for tick in self.ticks for event in tick.events if event.kind in kinds]

    def tick(self):
        mission, world = self.mission, self.world
        for name in mission.agents.keys() - self.mute:
            self.executive.observe(name, world.state(name), self.now, self.now)
        for name in world.signals().keys() - self.mute:
            self.executive.set_signal(name, world.signals()[name])
        tick = self.executive.tick(self.now)
        self.ticks.append(tick)
        self.now += self.executive.period
        if tick.step is not None or self._rows:
            self._advance(tick.commands)
        return tick

    def _advance(self, commands):
        mission, world = self.mission, self.world
        row = world.rows()[0]
        before = {name: world.state(name) for name in mission.commanded}
        for name, command in commands.items():
            if name not in self.deaf and command.acceleration is not None:
                world.command(name, command.acceleration)
        self._times.append(world.time)
        world.advance(self.executive.period)
        for name, state in before.items():
            gained = np.split(world.state(name) - state, 2)[1]
            row[mission.input_columns(name)] = gained / self.executive.period
        self._rows.append(row)

    def run(self, seconds):
        for _ in range(round(seconds / self.executive.period)):
            self.tick()
        return self.snapshot

    def finish(self):
        """Run to the mission's end, and judge the run."""
        for _ in range(5000):
            if self.tick().state is State.FINISHED:
                return judge(self.mission, self.trace)
        raise AssertionError(f"the mission did not finish: {self.snapshot}")

    @property
    def snapshot(self):
        return self.executive.snapshot

    @property
    def trace(self):
        """The run so far, at the mission's samples."""
        stride = round(self.mission.dt / self.executive.period)
        return Trace.from_rows(
            self.mission.signals, np.array(self._rows[::stride]), self.mission.dt
        )

    def push(self, name, offset):
        """Move a robot, unknown to the executive."""
        self.world.push(name, offset)

    def stall(self, name, seconds):
        """From now on."""
        self.world.stall(name, seconds)

    def speed(self, name):
        return float(np.linalg.norm(np.split(self.world.state(name), 2)[1]))


def jobs_in(root, but=()):
    """Every name like `job7` in the strings that an object keeps alive."""
    seen, waiting = {id(one): one for one in but}, [root]
    while waiting:
        if id(one := waiting.pop()) in seen or isinstance(one, (type, ModuleType)):
            continue
        seen[id(one)] = one
        if isinstance(one, FunctionType):
            waiting += one.__closure__ or ()
        else:
            waiting += [*gc.get_referents(one), *(one if isinstance(one, dict) else ())]
    return {
        job for one in seen.values() if isinstance(one, str) for job in re.findall(r"job\d+", one)
    }
