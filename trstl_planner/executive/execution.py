"""One run of a mission: at each step, take up a replan, drive on and ask for the next."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trstl_planner.arrays import Floats
from trstl_planner.drivers.command import Commands
from trstl_planner.drivers.driver import Driver
from trstl_planner.drivers.estimate import Estimate
from trstl_planner.drivers.robots import lengths
from trstl_planner.drivers.traffic import TrafficControl
from trstl_planner.executive.batteries import Batteries
from trstl_planner.executive.checkpoint import Checkpoint
from trstl_planner.executive.events import EventSource
from trstl_planner.executive.jobs import JobList
from trstl_planner.executive.orders import Idleness
from trstl_planner.executive.overload import Overload
from trstl_planner.executive.replanning.history import History
from trstl_planner.executive.replanning.proposals import left_to_do
from trstl_planner.executive.replanning.scheduler import Replan, ReplanScheduler
from trstl_planner.executive.rulings import Rulings
from trstl_planner.executive.saver import CheckpointMaker, Saver
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.executive.signals import Signals
from trstl_planner.logic.tree import STEP_TOLERANCE
from trstl_planner.mission.model import Mission
from trstl_planner.synthesis.orders import closed_region
from trstl_planner.synthesis.results import Proposal, ReplanRequest, Task
from trstl_planner.world.shapes import Shape

_log = logging.getLogger(__name__)

#: Metres from a plan that are only rounding.
_EXACT = 1e-6
_NO_PLAN = "No plan was found that meets it."


class MissionExecution:
    """It begins when the first plan is ready."""

    def __init__(
        self,
        scheduler: ReplanScheduler,
        driver: Driver,
        saver: Saver,
        events: EventSource,
        jobs: JobList,
        batteries: Batteries,
        signals: Signals,
        first: tuple[ReplanRequest, Proposal],
        started_at: float,
    ) -> None:
        """The first request is for a later step if the mission is resumed."""
        self._scheduler, self._driver, self._saver, self._events = scheduler, driver, saver, events
        self._mission = scheduler.solver.mission
        self.started_at, self.jobs, self._batteries = started_at, jobs, batteries
        self._signals = signals
        #: What holds now, and the closed areas that the trajectory knows of.
        self._rulings = Rulings()
        self.closed_in_plan: Mapping[str, Shape] = {}
        self._idleness = Idleness(self._mission, first[0].step)
        request, self.trajectory = first
        self.promised = self.trajectory.promised
        is_over = jobs.end is not None and request.step >= jobs.end
        self.history = History(
            1 if is_over else self.trajectory.memory, request.history[:-1], request.step - 1
        )
        self.traffic = TrafficControl(self._mission, self.trajectory.schedules)
        #: Who waits for whom, and the robots that are taken to have stopped for good.
        self.waiting: dict[str, str] = {}
        self.stopped: frozenset[str] = frozenset()
        #: The tasks that the robots have been measured to fail, each with the cause.
        self._failed: dict[str, str] = {}
        #: The tasks that have been given up, each with the cause.
        self.lost: dict[str, str] = {}
        #: The jobs that the trajectory was replanned for.
        self._planned_for: Mapping[str, Task] = {}
        self._frozen_until: dict[str, int] = {}
        self._upcoming: tuple[ReplanRequest, Proposal] | None = first
        self._has_begun = self._is_held = False
        #: For each signal, the number of its agent and whether it is an input.
        kinds = [(len(one.states), len(one.inputs)) for one in self._mission.agents.values()]
        self._owners = np.repeat(range(len(kinds)), np.sum(kinds, axis=1))
        self._is_input = np.repeat([False, True] * len(kinds), np.ravel(kinds))
        self._agent_columns = np.arange(len(self._owners))
        self._measured_in = self._steps_of_stamps()
        driver.begin(self.traffic)

    @property
    def is_over(self) -> bool:
        end = self.jobs.end
        return end is not None and self.history.step >= end and not self.jobs.may_be_extended

    @property
    def has_run_out(self) -> bool:
        """Whether the robots have come to the end of a plan that MPC should have replaced."""
        planned = self.trajectory
        return bool(planned.by_mpc) and self.history.step >= planned.start + len(planned.rows)

    @property
    def _has_ended(self) -> bool:
        """Whether there is nothing more to follow. A late robot does not drive on past the end."""
        return self.is_over and (self.has_run_out or not self.trajectory.by_mpc)

    @property
    def mpc(self) -> str | None:
        """A sentence that says that the mission runs by MPC, if it does."""
        names, reason = self.trajectory.by_mpc, self.trajectory.mpc_reason
        if len(names) in (0, len(self._mission.commanded)):
            return reason and f"The mission runs by MPC, because {reason}."
        team = f"{', '.join(map(repr, names))} run{'s' * (len(names) == 1)}"
        return f"{team} by MPC, because {reason}. The other robots follow a schedule."

    def _lost_tasks(self) -> dict[str, str]:
        """Every lost task and its cause is gathered here."""
        planned = self.trajectory
        failed = (self.traffic.failures() | self._failed).items()
        self._failed = {name: cause for name, cause in failed if self.jobs.counts(name)}
        lost = {name: planned.causes.get(name, _NO_PLAN) for name in planned.lost} | self._failed
        for name, reason in planned.refused.items():
            is_known = name in self._planned_for and not self._planned_for[name].is_offer
            if is_known and name not in self.jobs.orders.statuses:
                lost.setdefault(name, reason)
        return {name: cause for name, cause in lost.items() if not self.jobs.is_cancelled(name)}

    def tick(
        self, now: float, stopping: bool, rulings: Rulings, overload: Overload
    ) -> tuple[Commands, Proposal | None]:
        """The commands, and the trajectory that was taken up if there is a new one."""
        if rulings.closed is not self._rulings.closed:
            self.traffic.close([closed_region(shape) for shape in rulings.closed.values()])
        self._rulings = rulings
        driver, period, history = self._driver, self._driver.period, self.history
        ticks_per_step = round(self._mission.dt / period)
        count = math.floor((now - self.started_at) / period + EXECUTIVE.early_share)
        count = max(count, history.step * ticks_per_step, 0)
        step, part = divmod(count, ticks_per_step)
        due, is_new_step, taken = self.started_at + count * period, step > history.step, None
        self._events.step, self._events.time = step, round(step * self._mission.dt, 9)
        self._correct_history()
        overload.check(now)
        self._is_held = rulings.is_paused or overload.is_active
        if is_new_step:
            taken = self._step(driver.estimate(step, 0.0, due - part * period, now), stopping)
        elif self.is_over:
            self.jobs.close()
        estimate = driver.estimate(step, part * period, due, now)
        if stopping or self._has_ended:
            driver.brake(estimate)
        commands = driver.commands(estimate, due, now, overload.hold)
        self._events.note_robots(estimate.stale, self.stopped)
        if is_new_step:
            inputs = self._agent_columns[self._is_input]
            history.rewrite(step, step, inputs, commands.row()[inputs])
        if is_new_step and not stopping:
            self.lost = self._lost_tasks()
            self._events.note_tasks(self.trajectory.robots, self.lost, self.jobs.counts)
            self._events.note_promise(self.trajectory.lowered)
        return commands, taken

    def collect_offers(self) -> None:
        """Between steps: take a replan that has arrived, so that its offers are answered sooner."""
        if not self.is_over and self._has_begun:
            self._collect(self.history.step + 1)

    def _correct_history(self) -> None:
        """Correct each state that was predicted from a measurement before its step, if one from
        after it has come. A robot that ignores its commands would otherwise seem to have moved."""
        steps = self._steps_of_stamps()
        is_due, self._measured_in = steps > self._measured_in, steps
        for step in set(steps[is_due & (steps <= self.history.step)].astype(int).tolist()):
            columns = self._agent_columns[
                (is_due & (steps == step))[self._owners] & ~self._is_input
            ]
            row = self._driver.row_at(self.started_at + step * self._mission.dt)
            self.history.rewrite(step, step, columns, row[columns])

    def _steps_of_stamps(self) -> Floats:
        stamps = np.fromiter(self._driver.stamps().values(), float)
        return np.floor((stamps - self.started_at) / self._mission.dt + STEP_TOLERANCE)

    def _freeze_history(self, agent: str) -> None:
        """Record a stale agent as standing where it was last measured."""
        stamp, own = self._driver.stamps()[agent], self._mission.agents[agent]
        state = own.standing(np.array(self._driver.measurements()[agent][: len(own.states)]))
        first = max(self._step_at(stamp) + 1, self._frozen_until.get(agent, 0))
        self.history.rewrite(first, self.history.step, self._mission.state_columns(agent), state)
        self._frozen_until[agent] = self.history.step

    def _step_at(self, time: float) -> int:
        return math.floor((time - self.started_at) / self._mission.dt + STEP_TOLERANCE)

    def _step(self, now: Estimate, stopping: bool) -> Proposal | None:
        """Do a step's planning. Returns the trajectory that it took up, if that is a new one."""
        self._batteries.advance(now.states, now.step - self.history.step)
        self.history.add(now.step, self._signals.fill(now.row()))
        for name in now.stale:
            self._freeze_history(name)
        if stopping or self.is_over:
            self.history.keep(1)
            self.jobs.close()
        before, self._has_begun = self.trajectory if self._has_begun else None, True
        robots, stopped = self.trajectory.robots, self.stopped
        self.jobs.advance(now.step)
        self.jobs.forget([n for n in self._planned_for if stopped.issuperset(robots.get(n, ()))])
        if (not stopping or before is None) and not self._take_up(now):
            self._replan_at_once(now)
        self._driver.step(now, stopping or self._has_ended or self._is_held)
        self._follow_orders(now)
        waited, self.waiting, self.stopped = (
            self.waiting,
            self.traffic.waiting(),
            self.traffic.stopped(),
        )
        for name, leader in self.waiting.items() - waited.items():
            _log.info("step %d: %s waits for %s", now.step, name, leader)
        if not stopping and self._scheduler.latency_steps > 0:
            self._ask(now)
        return self.trajectory if before is None or self.trajectory.start != before.start else None

    def _follow_orders(self, now: Estimate) -> None:
        jobs, planned, log = self.jobs, self.trajectory, self.jobs.orders
        log.record(self.traffic.transfers())
        if not (orders := jobs.open_orders) and not log.loads:
            return
        for name, reason in planned.refused.items():
            if name in orders and not self._planned_for[name].is_offer:
                log.end(name, "refused", reason)
        log.follow({**orders, **log.loads}, planned)
        rulings = self._rulings
        is_held = self._is_held or rulings.closed or rulings.withdrawn or now.stale
        idle = self._idleness.seconds(now, log.loads, bool(is_held) or self._batteries.is_charging)
        if idle > EXECUTIVE.give_up_time and jobs.waits_only_for_orders:
            longest = max((max(o.load_time, o.unload_time) for o in orders.values()), default=0.0)
            for name in {**orders, **log.loads} if idle > EXECUTIVE.give_up_time + longest else ():
                log.give_up(name, self.stopped, now.states)
        jobs.drop_ended_orders()

    def _replan_at_once(self, now: Estimate) -> None:
        """With no latency, a replan that is dropped for an offer is made again without it."""
        while self._scheduler.latency_steps == 0:
            asked = self._ask(now)
            if self._take_up(now) or asked in (None, self.jobs.for_planner()[0].keys()):
                return

    def _ask(self, now: Estimate) -> set[str] | None:
        """Ask for a trajectory from where the robots will be when it is ready. Returns the names
        of its jobs."""
        if self._scheduler.is_busy or self._upcoming is not None or self.is_over:
            return None
        latency, (jobs, end) = self._scheduler.latency_steps, self.jobs.for_planner()
        if end is not None:
            latency = min(latency, end - 1 - now.step)
        if latency < self._scheduler.solver.latency_steps:
            return None
        request = self._driver.request(now, latency)
        history = self.history.followed_by(self._signals.fill(request.history))
        request = replace(request, history=history, previous=self.trajectory)
        self._scheduler.ask(Replan(completed(request, self.jobs, self._batteries, self._rulings)))
        return set(jobs)

    def _collect(self, step: int) -> None:
        """Take a replan that has arrived. One that is in time for its step settles its offers."""
        if collected := self._scheduler.collect(step):
            request, answer = collected[0].request, collected[1]
            if answer.trajectory is None:
                why = answer.error or ("out of time" if answer.cut_off else "no plan found")
                _log.info("step %d: the replan failed: %s", step, why)
                return
            self._upcoming = request, answer.trajectory
            if step <= request.step:
                self.jobs.settle(request.jobs, answer.trajectory)

    def _take_up(self, now: Estimate) -> bool:
        """Commit the replan that is due, whole, or drop it."""
        self._collect(now.step)
        if self._upcoming is None or self._upcoming[0].step > now.step:
            return False
        (request, planned), self._upcoming = self._upcoming, None
        is_first = request.previous is None
        is_late = request.step < now.step and self.trajectory.by_mpc and not is_first
        if not self._is_admitted(planned, now) or (
            is_late and not self._is_on(planned, request, now)
        ):
            _log.info("step %d: dropped a late replan: the robots are not on it", now.step)
            return False
        self.jobs.settle(request.jobs, planned)
        self._saver.poll()
        # MPC plans up to the end of the run, which a refused offer must not have moved.
        is_too_long = planned.by_mpc and (request.end or 0) > (self.jobs.for_planner()[1] or 0)
        if is_too_long or not self.jobs.has_accepted(request.jobs, planned):
            _log.info("step %d: dropped a replan: it counts on a job that is not stored", now.step)
            return False
        self.trajectory, self._planned_for = planned, {} if is_first else request.jobs
        self.closed_in_plan = request.closed
        self.history.keep(1 if self.is_over else planned.memory)
        _log.info("step %d: took up a plan of robustness %g", now.step, planned.robustness)
        self.traffic.adopt(planned.schedules, request.stale)
        self._driver.follow(planned)
        return True

    def _is_admitted(self, planned: Proposal, now: Estimate) -> bool:
        if not any(schedule.assumed for schedule in planned.schedules):
            return True
        reported = self._driver.reported(now)
        # A new route lacks a transfer that ends at this very step, so it is recorded here.
        self.jobs.orders.record(reported.transfers())
        return reported.admits(planned.schedules)

    def _is_on(self, late: Proposal, request: ReplanRequest, now: Estimate) -> bool:
        """Whether the robots are on a late trajectory, or no further from it than from their own.

        Robots that are exactly on a checked trajectory do not leave it for one that is merely near.
        """
        own = distance_from(self._mission, self.trajectory, now)
        is_exact = own <= _EXACT and not request.stale and not self.has_run_out
        allowed = _EXACT if is_exact else max(self._driver.settings.tolerance, own)
        is_left = now.step < late.start + len(late.rows)
        return is_left and distance_from(self._mission, late, now) <= allowed

    def progress(self, started_at: int, origins: Mapping[str, list[float]]) -> CheckpointMaker:
        """As it is now. The slow part is left to the call that is returned."""
        step = self.history.step
        schedule = left_to_do(self.trajectory, self.traffic.progress(), step, self._failed)
        rows = None if schedule and not self.trajectory.by_mpc else self.history.rows
        charges = dict(self._batteries.charges)
        return lambda changes: Checkpoint(
            changes,
            started_at,
            step,
            schedule() if schedule else None,
            rows,
            origins,
            charges=charges,
        )


def completed(
    request: ReplanRequest, jobs: JobList, batteries: Batteries, rulings: Rulings
) -> ReplanRequest:
    """The robots' part of a request with the rest, as it will be at the request's step."""
    (tasks, end), (loads, ended) = jobs.for_planner(), jobs.orders.after(request.transfers)
    return replace(
        request,
        jobs={n: one for n, one in tasks.items() if not (n in ended or jobs.orders.has_ended(n))},
        cancelled=jobs.cancelled,
        end=end,
        loads=loads,
        charges=dict(batteries.charges),
        **vars(rulings),
    )


def distance_from(mission: Mission, planned: Proposal, now: Estimate) -> float:
    """The most metres that an agent is from a plan, or will be after a step if that is more."""
    errors = now.row() - planned.rows[min(now.step - planned.start, len(planned.rows) - 1)]
    counts = now.is_measured & ~now.is_stale & now.robots.mask(planned.by_mpc or now.robots.names)
    position, velocity, _ = now.robots.split(errors)[:, counts]
    distances = [
        0.0,
        *lengths(position).tolist(),
        *lengths(position + velocity * mission.dt).tolist(),
    ]
    for name in now.of_models.keys() - now.stale.keys():
        error = errors[mission.state_columns(name)]
        distances.append(math.hypot(*error[mission.agents[name].position_indices]))
    return max(distances)
