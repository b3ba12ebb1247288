"""Model predictive control (MPC): one replan of a running mission. Start at `replanner.py`."""
