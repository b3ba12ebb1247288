"""Takes jobs on, refuses or cancels them, and moves them away from robots that have stalled.

Cheapest insertion ranks the robots. The best few are then routed, and the whole graph's prediction
decides: no task that is on time may become late.
"""

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from trstl_planner.arrays import Floats
from trstl_planner.synthesis.fleet.instance import Instance
from trstl_planner.synthesis.schedule.jobs.insertion import Insertion, insertions
from trstl_planner.synthesis.schedule.memo import Subtask
from trstl_planner.synthesis.schedule.repair import Proposal, Repair, pause_after
from trstl_planner.synthesis.settings import SCHEDULE

_log = logging.getLogger(__name__)


def still_able(subtask: Subtask, instance: Instance, positions: Floats, step: int) -> Subtask:
    """Without the members that have broken one of its invariants, so that it is too late for them.

    `positions` is by step and robot, and ends at `step`.
    """
    members, first = list(subtask.members), step + 1 - len(positions)
    for rule in subtask.ways[0].invariants:
        if rule.since is None and all(rule.region in way.kept_in for way in subtask.ways):
            ends = (max(math.ceil(t) - first, 0) for t in (rule.first.base, rule.last.base + 1))
            seen = positions[slice(*ends), members]
            depths = instance.core.depths(rule.region, seen.reshape(-1, 3))
            broken = (depths.reshape(seen.shape[:2]) < 0).sum(axis=0)
            members = [
                robot
                for robot, has_broken in zip(members, broken, strict=True)
                if not has_broken or robot == subtask.robot
            ]
    return replace(subtask, members=tuple(members))


class Dispatcher:
    """For one replan. `least` is the slack, in steps, that a job must have to be accepted."""

    def __init__(self, repair: Repair, dt: float, least: float) -> None:
        self._repair, self._dt, self._least = repair, dt, least

    def cancel(self, tasks: Collection[str]) -> None:
        repair = self._repair
        owners = enumerate(repair.state.itineraries)
        changed = {r: own.without(tasks) for r, own in owners if not own.tasks.isdisjoint(tasks)}
        repair.subtasks = [one for one in repair.subtasks if one.task not in tasks]
        if changed:
            repair.adopt(repair.judge(repair.state.with_itineraries(changed)))
            self._outdate(changed.keys())

    def _outdate(self, robots: Collection[int]) -> None:
        attempts = self._repair.attempts
        self._repair.attempts = replace(attempts, outdated=attempts.outdated.union(robots))

    def admit(self, subtasks: Sequence[Subtask], may_refuse: bool) -> str | None:
        """Take a task on, or say why not. One that may not be refused waits if it has no place."""
        repair = self._repair
        repair.level = 0  # Visits that last longer than they must can be shortened.
        before = repair.judge(repair.state), set(repair.affected), repair.attempts
        repair.current, placed = before[0], []
        for subtask in subtasks:
            least = self._least if may_refuse else -math.inf
            robot, reason = self._place(subtask, self._options(subtask), least)
            if robot is None and may_refuse:
                repair.current, repair.affected, repair.attempts = before
                return reason
            placed.append(self._tried(replace(subtask, robot=robot)))
        repair.subtasks += [one for one in placed if one.robot is None or len(one.members) > 1]
        return None

    def review(self) -> None:
        """Find a robot for one subtask that has none, or whose robot is stalled or late."""
        repair = self._repair
        repair.subtasks = [one for one in repair.subtasks if not self._is_settled(one)]
        due = [
            one for one in repair.subtasks if one.retry <= repair.step and self._needs_robot(one)
        ]
        if not due:
            return
        subtask = min(due, key=lambda one: one.retry)
        options = self._options(subtask)
        least = self._least_to_move(subtask, options)
        robot, reason = self._place(subtask, options, least)
        repair.subtasks.remove(subtask)
        if robot is not None:
            _log.info("step %d: task %s goes to robot %d", repair.step, subtask.task, robot)
            subtask = replace(subtask, robot=robot, failures=0)
        elif not self._is_stalled(subtask.robot) or any(one.slack >= least for one in options):
            _log.info("step %d: task %s does not move. %s", repair.step, subtask.task, reason)
            subtask = replace(subtask, failures=subtask.failures + 1)
        repair.subtasks.append(self._tried(subtask))

    def _least_to_move(self, subtask: Subtask, options: Sequence[Insertion]) -> float:
        """A stall may never end, so the last moment at which another robot is in time is taken.
        If it does end, the job has little slack and can move back."""
        if subtask.robot is None:
            return -math.inf
        slack = self._repair.current.slacks.get(subtask.task, -math.inf)
        best = max((one.slack for one in options), default=math.inf)
        is_last_chance = self._is_stalled(subtask.robot) and best * self._dt < SCHEDULE.low_slack
        return min(slack + SCHEDULE.least_move / self._dt, 0.0 if is_last_chance else math.inf)

    def _tried(self, subtask: Subtask) -> Subtask:
        return replace(subtask, retry=self._repair.step + pause_after(subtask.failures))

    def _is_settled(self, subtask: Subtask) -> bool:
        """Whether its robot has begun it, or is the only one left. Or it is over, with no robot."""
        state, robot, way = self._repair.state, subtask.robot, subtask.ways[0]
        if robot is None:
            return not way.keeping(way.visits, self._repair.step).tasks
        own = [n for n, v in state.itineraries[robot].visits.items() if v.task == subtask.task]
        has_begun = state.progress.begun[robot] < math.inf and state.progress.stage[robot] in own
        is_whole = any(len(own) == len(way.visits) for way in subtask.ways)
        return len(subtask.members) < 2 or not own or has_begun or not is_whole

    def _is_stalled(self, robot: int | None) -> bool:
        steps = 0 if robot is None else self._repair.state.progress.stalled[robot]
        return bool(steps * self._dt >= SCHEDULE.least_stall)

    def _needs_robot(self, subtask: Subtask) -> bool:
        slack = self._repair.current.slacks.get(subtask.task, math.inf) * self._dt
        return (
            subtask.robot is None or self._is_stalled(subtask.robot) or slack < SCHEDULE.low_slack
        )

    def _options(self, subtask: Subtask) -> list[Insertion]:
        state = self._repair.judge(self._repair.state).state
        able = [r for r in subtask.members if r != subtask.robot and state.progress.spread[r] < 0]
        return insertions(self._repair, state, replace(subtask, members=tuple(able)))

    def _place(
        self, subtask: Subtask, found: Sequence[Insertion], least: float
    ) -> tuple[int | None, str]:
        """Give it to a robot with which it has at least that slack. Or else say why not."""
        repair, task, old = self._repair, subtask.task, subtask.robot
        taken = {} if old is None else {old: repair.state.itineraries[old].without({task})}
        reasons = []
        for option in [one for one in found if one.slack >= least][: SCHEDULE.most_tries]:
            changed = {**taken, option.robot: option.itinerary}
            proposal = repair.propose(changed, [option.robot], subtask.failures)
            reasons.append(self._objection(proposal, task, option.robot, least))
            if proposal is not None and not reasons[-1]:
                repair.adopt(proposal)
                self._outdate(taken.keys() - proposal.rerouted)
                return option.robot, ""
        if not subtask.members:
            return None, "Every robot that could do it breaks it where it is now."
        if not found:
            return None, "No robot has a way to do it."
        return None, reasons[0] if reasons else self._too_late(max(o.slack for o in found), least)

    def _objection(self, proposal: Proposal | None, task: str, robot: int, least: float) -> str:
        repair = self._repair
        if proposal is None:
            return "No route was found among the other robots."
        pending = proposal.state.pending(robot, proposal.prediction.times[robot])
        if any(d.task == task and d.latest.base < t and repair.is_for_good(t) for d, t in pending):
            return "A robot that has stopped is in the way."
        if (slack := proposal.slacks.get(task, math.inf)) < least:
            return self._too_late(slack, least)
        if lost := _newly_late(repair.current.slacks, proposal.slacks, task):
            return f"It would make {', '.join(map(repr, lost))} late."
        return ""

    def _too_late(self, slack: float, least: float) -> str:
        if slack < 0:
            return f"The soonest robot would be {-slack * self._dt:.1f} s late."
        return (
            f"It would have {slack * self._dt:.1f} s to spare, and the objective's minimum is "
            f"{least * self._dt:g} s."
        )


def _newly_late(before: Mapping[str, float], after: Mapping[str, float], new: str) -> list[str]:
    return [t for t, slack in after.items() if t != new and slack < 0 <= before.get(t, 0.0)]
