"""What happens in a run, each in a sentence, and the notes that sum a run up."""

import logging
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

_log = logging.getLogger(__name__)

EventKind = Literal[
    "task_accepted",
    "task_refused",
    "task_cancelled",
    "task_moved",
    "task_lost",
    "task_recovered",
    "order_loaded",
    "order_unloaded",
    "order_at_risk",
    "order_failed",
    "operator",
    "robot_stale",
    "robot_back",
    "robot_stopped",
    "robot_moving",
    "robot_fault",
    "link",
    "promise_lowered",
    "mpc",
    "solver_error",
    "overloaded",
    "on_time",
]

#: The most events that wait for a tick, and that a summary keeps.
_MOST_WAITING, _MOST_KEPT = 10_000, 200
#: The most notes of one kind, but for lost tasks, and the note on the rest.
_MOST_NAMED = 3
_NOTED: dict[EventKind, str] = {
    "mpc": "",
    "overloaded": "",
    "robot_stale": "More robots went stale: {} in all.",
    "robot_stopped": "More robots stopped for good: {} in all.",
    "task_moved": "More tasks moved to another robot: {} in all.",
    "promise_lowered": "",
    "task_lost": "",
    "solver_error": "The solver failed in more ways: {} in all.",
}


@dataclass(frozen=True)
class Event:
    kind: EventKind
    #: On the mission's clock, in steps and in seconds. 0 until it starts.
    step: int
    time: float
    sentence: str
    robot: str | None = None
    task: str | None = None


class EventSource:
    """Makes events of decisions, and of the differences between one tick and the next."""

    def __init__(self) -> None:
        self._waiting: deque[Event] = deque(maxlen=_MOST_WAITING)
        self.reset()

    def reset(self) -> None:
        """For a new run."""
        self.step, self.time = 0, 0.0
        self._stale: Collection[str] = ()
        self._stopped: Collection[str] = ()
        self._lost: Collection[str] = ()
        self._robots: dict[str, tuple[str, ...]] = {}
        self._mpc: str | None = None
        self._error: str | None = None
        self._lowered: str | None = None

    def add(
        self, kind: EventKind, sentence: str, robot: str | None = None, task: str | None = None
    ) -> None:
        _log.info("step %d: %s", self.step, sentence)
        self._waiting.append(Event(kind, self.step, self.time, sentence, robot, task))

    def take(self) -> tuple[Event, ...]:
        events = tuple(self._waiting)
        self._waiting.clear()
        return events

    @property
    def _at(self) -> str:
        return f"at {self.time:g} s"

    def note_robots(self, stale: Collection[str], stopped: Collection[str]) -> None:
        for name in _new(stale, self._stale):
            self.add("robot_stale", f"'{name}' went stale {self._at}.", name)
        for name in _new(self._stale, stale):
            self.add("robot_back", f"'{name}' was measured again {self._at}.", name)
        for name in _new(stopped, self._stopped):
            sentence = f"'{name}' was taken to have stopped for good {self._at}."
            self.add("robot_stopped", sentence, name)
        for name in _new(self._stopped, stopped):
            self.add("robot_moving", f"'{name}' moved again {self._at}.", name)
        self._stale, self._stopped = stale, stopped

    def note_tasks(
        self,
        robots: Mapping[str, tuple[str, ...]],
        lost: Mapping[str, str],
        counts: Callable[[str], bool],
    ) -> None:
        """`counts` is False for a task that is cancelled or forgotten. One that has no robot for
        now keeps its last."""
        robots = {task: own for task, own in robots.items() if counts(task)}
        for task, own in robots.items():
            if (before := self._robots.get(task)) and (new := _new(own, before)):
                change = f"from {_listed(_new(before, own) or before)} to {_listed(new)}"
                self.add("task_moved", f"Task '{task}' moved {change} {self._at}.", new[0], task)
        for task in [task for task in lost if task not in self._lost]:
            sentence = f"Task '{task}' was given up {self._at}. {lost[task]}"
            self.add("task_lost", sentence, task=task)
        for task in [task for task in self._lost if task not in lost and counts(task)]:
            self.add("task_recovered", f"Task '{task}' can be met again {self._at}.", task=task)
        self._robots = {task: own or self._robots.get(task, ()) for task, own in robots.items()}
        self._lost = lost

    def note_promise(self, lowered: str | None) -> None:
        if lowered and lowered != self._lowered:
            self.add("promise_lowered", lowered)
        self._lowered = lowered

    def note_overload(self, gap: float, calm: float) -> None:
        self.add(
            "overloaded",
            f"The planner was overloaded {self._at}, and sent no command for {gap:.2f} s. "
            f"The robots are held until it has kept time for {calm:g} s.",
        )

    def note_recovery(self) -> None:
        self.add("on_time", f"The planner kept time again {self._at}, and the robots go on.")

    def note_planner(self, mpc: str | None, error: str | None) -> None:
        if mpc and mpc != self._mpc:
            self.add("mpc", mpc)
        if error and error != self._error:
            self.add("solver_error", f"The solver failed {self._at}: {error}")
        self._mpc, self._error = mpc, error


def _new(names: Collection[str], before: Collection[str]) -> list[str]:
    return sorted(name for name in names if name not in before)


def _listed(names: Iterable[str]) -> str:
    return " and ".join(f"'{name}'" for name in names)


class RunSummary:
    """The events that a run's verdict does not show: of each kind, one for each robot or task."""

    def __init__(self, most: int | None = _MOST_KEPT) -> None:
        self._most = most
        self._kept: dict[tuple[EventKind, str | None], Event] = {}

    @property
    def events(self) -> tuple[Event, ...]:
        return tuple(self._kept.values())

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            subject = event.task or event.robot or event.sentence.partition(": ")[2]
            if event.kind == "robot_moving":
                self._kept.pop(("robot_stopped", subject), None)
            elif event.kind == "promise_lowered":
                self._kept[event.kind, None] = event
            elif event.kind in ("task_moved", "mpc"):
                self._kept[event.kind, subject] = event
            elif event.kind in _NOTED:
                self._kept.setdefault((event.kind, subject), event)
            if self._most is not None and len(self._kept) > self._most:
                del self._kept[next(key for key in self._kept if key[0] != "mpc")]


def lowering_in(events: Iterable[Event]) -> str | None:
    return next((event.sentence for event in events if event.kind == "promise_lowered"), None)


def notes_on(events: Collection[Event], lost: Collection[str]) -> Iterator[str]:
    """Sentences on a summary's events. Of the tasks that were given up, only `lost` are named."""
    for kind, more in _NOTED.items():
        own = [e for e in events if e.kind == kind and (kind != "task_lost" or e.task in lost)]
        yield from (event.sentence for event in own[: _MOST_NAMED if more else None])
        if more and len(own) > _MOST_NAMED:
            yield more.format(len(own))
