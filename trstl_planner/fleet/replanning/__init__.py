"""Keeping a schedule up while robots run late and jobs come and go. Start at `planner.py`."""
