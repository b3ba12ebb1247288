"""The tuning constants of the executive."""

from dataclasses import dataclass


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


SCHEDULER = SchedulerSettings()
