"""One level at a time: a feasibility MILP that decides it, and LPs that find a trajectory at it.

Start at `meta_agent.py`. `encode.py` writes the MILP, and `exact.py` solves it with lazy collision
constraints. `fit.py` is the LP, and `smoothing.py` runs it in sequence.
"""
