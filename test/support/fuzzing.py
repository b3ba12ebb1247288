"""Runs a state machine on fixed cases, or with `TRSTL_STATE_MACHINE_SECONDS` on new ones."""

import os
import time
import traceback

from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

SECONDS = float(os.environ.get("TRSTL_STATE_MACHINE_SECONDS", 0))
CASES = settings(
    max_examples=8,
    stateful_step_count=15,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def failures_of(machine):
    """How many new cases failed. The steps of each are printed. A fixed case that fails raises."""
    if not SECONDS:
        run_state_machine_as_test(machine, settings=settings(CASES, derandomize=True))
    failures, end = 0, time.monotonic() + SECONDS
    while time.monotonic() < end:
        try:
            longer = settings(CASES, derandomize=False, stateful_step_count=40)
            run_state_machine_as_test(machine, settings=longer)
        except Exception as error:
            failures += 1
            place = traceback.format_tb(error.__traceback__)[-2:]
            print(*place, repr(error), *getattr(error, "__notes__", ()), sep="\n", flush=True)
    return failures
