"""The optimisation problem that every method shares. Start at `problem.py`.

The formula goes through `normal_form.py` and `goals.py` to `graph.py`, which unrolls it over time.
`dynamics.py` bounds each agent's motion. `motion.py` gives its rows, and `collision/` the map's.
"""
