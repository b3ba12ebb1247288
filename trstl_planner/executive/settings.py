"""The tuning constants of the executive."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ExecutiveSettings:
    #: Timers jitter, so a tick may come this share of a period early.
    early_share: float = 0.35
    #: A longer gap between two calls, in seconds, can only be a clock that was set forward.
    clock_jump: float = 3600.0
    #: Tries at the first plan: a solver that died may work once restarted.
    attempts: int = 3
    #: Seconds within which an offer is planned or refused.
    answer_time: float = 20.0
    #: How many ended orders are remembered, besides those of the mission's file.
    kept_orders: int = 1000
    #: Seconds with nothing moving, loading or charging, after which a run that is past its end and
    #: its deadlines gives up the orders that are left.
    give_up_time: float = 300.0
    #: Seconds that a shutdown waits beyond the robots' least braking time.
    braking_spare: float = 3.0


@dataclass(frozen=True)
class SchedulerSettings:
    #: Seconds for the first plan, unless the options say. The robots wait, so it can be long.
    first_limit: float = 10.0
    #: A replan's least time limit, in steps. One that takes more than a step is late, but usable.
    least_steps: int = 2
    #: The share of the horizon for improving a plan. After that, a fresh plan is worth more.
    improvement_share: float = 0.25
    #: The search ends short of its time limit, so this share of it counts as cut off.
    cut_off_share: float = 0.8
    #: How many replans predict the next: few, so that a slow spell is soon forgotten.
    recent: int = 5


@dataclass(frozen=True)
class OverloadSettings:
    """Times are in seconds."""

    #: A gap between commands is long if it exceeds one and a half periods by this. Feedback makes
    #: up for less, and a simulator's clock may move in steps of 0.1 s.
    jitter: float = 0.05
    #: Long gaps are an overload once they add up to so much within the window.
    most_silent: float = 0.4
    window: float = 1.0
    #: The time with no long gap that ends an overload. It doubles for one that comes within
    #: `memory` of the last, since a fleet that drives costs more than one that stands.
    least_calm: float = 2.0
    most_calm: float = 16.0
    memory: float = 30.0


OVERLOAD = OverloadSettings()
EXECUTIVE = ExecutiveSettings()
SCHEDULER = SchedulerSettings()
