"""Each robot gets the planner that it needs: MPC for a few, inside a fleet that keeps a schedule.

`division.py` says who gets which, and `planner.py` asks the two in turn.
"""
