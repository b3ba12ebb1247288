"""Verdicts and robustness of traces. Start at `judge`.

It shares no logic with the planner, so it can check the planner's claims independently.
"""
