"""The planner, simulator and monitor nodes. Start at `base.py`, which has their loop."""
