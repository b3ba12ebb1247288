"""The optimisation problem that every method shares. Start at `problem.py`.

The formula goes through `normal_form.py` and `goals.py` to `graph.py`, which unrolls it over time.
`dynamics.py` and `motion.py` give the rows of the dynamics, and `collision/` those of the map.
"""
