"""The anytime search for the highest level. Start at `bisection.py`.

It calls `routing.py` for routes, `heuristic.py` for LPs, and `independence.py` for MILPs.
"""
