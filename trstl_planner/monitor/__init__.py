"""Verdicts and robustness of traces. Start at `judge`.

It imports nothing from the planner, so it can check the planner's claims independently.
"""
