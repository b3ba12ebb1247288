"""Collision avoidance as disjunctive linear constraints. Start at `constraints.py`."""
