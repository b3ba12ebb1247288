"""When the MPC problem is solved, for how long and in which process. Start at `scheduler.py`."""
