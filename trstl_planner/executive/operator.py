"""Carries out an operator's commands.

Each takes effect at once, since safety may depend on it, and is answered once it is stored. The
answer to a closure also waits for a replan, to name what the closure endangers.
"""

from concurrent.futures import Future
from dataclasses import dataclass

from trstl_planner.executive.commands import CloseArea, Decision, OperatorCommand
from trstl_planner.executive.events import EventSource
from trstl_planner.executive.execution import MissionExecution
from trstl_planner.executive.rulings import Rulings
from trstl_planner.executive.saver import Saver
from trstl_planner.executive.settings import EXECUTIVE
from trstl_planner.mission.model import Mission


@dataclass(frozen=True, eq=False)
class _Closure:
    command: CloseArea
    answer: Future[Decision]
    #: When it was made, and what was lost or at risk before.
    step: int
    troubled: frozenset[str]


class Operator:
    """`run` is None unless the mission is running."""

    def __init__(self, saver: Saver, events: EventSource) -> None:
        self._saver, self._events = saver, events
        self.rulings = Rulings()
        self._closures: list[_Closure] = []

    def carry_out(
        self,
        command: OperatorCommand,
        answer: Future[Decision],
        mission: Mission,
        run: MissionExecution | None,
    ) -> None:
        self.rulings, decision = self.rulings.after(command, mission)
        self._saver.rulings = self.rulings
        if not decision.accepted:
            answer.set_result(decision)
        elif run and isinstance(command, CloseArea):
            self._closures.append(_Closure(command, answer, run.history.step, _troubled(run)))
        else:
            self._confirm(command, answer, decision)

    def poll(self, mission: Mission, run: MissionExecution | None) -> None:
        """Answer the closures that a replan has seen, or will not see in time."""
        for one in list(self._closures):
            name, shape = one.command.name, one.command.shape
            if run is None or self.rulings.closed.get(name) is not shape:
                decision = Decision(True, "Closed.")
            elif run.closed_in_plan.get(name) is shape:
                decision = _closed(one, mission, run)
            elif run.history.step > one.step + mission.steps(EXECUTIVE.answer_time):
                decision = Decision(True, "Closed. No replan has yet shown what that endangers.")
            else:
                continue
            self._closures.remove(one)
            self._confirm(one.command, one.answer, decision)

    def _confirm(self, command: OperatorCommand, answer: Future[Decision], said: Decision) -> None:
        subject = getattr(command, "name", getattr(command, "robot", None))
        prefix = f"'{subject}': " if subject else ""
        self._events.add("operator", prefix + said.sentence, getattr(command, "robot", None))
        self._saver.confirm(answer, said)


def _troubled(run: MissionExecution) -> frozenset[str]:
    return frozenset({*run.lost, *run.trajectory.at_risk})


def _closed(closure: _Closure, mission: Mission, run: MissionExecution) -> Decision:
    if run.mpc:
        return Decision(True, "Closed. Robots stop before it, but MPC plans no way round it.")
    area, log = closure.command.shape.footprint, run.jobs.orders
    shut = {name for name, shape in mission.regions.items() if area.covers(shape.footprint)}
    names = {*(_troubled(run) - closure.troubled), *log.needing(shut)}
    listed = f" It endangers {', '.join(map(repr, sorted(names)))}." if names else ""
    return Decision(True, f"Closed.{listed}", endangered=tuple(sorted(names)))
