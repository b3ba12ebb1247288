"""Control synthesis: from a mission to the plan that tolerates the most timing error.

Start at `planner.py` for one open-loop plan, and at `closed_loop.py` for a running mission. Both
use `search/`, which combines the routes of the package `fleet`, the bounds of `bounds/` and the LPs
and MILP of `levels/`. `compiler/` turns formulas into that package's jobs. `paper/` is the
published MILP, and `model/` is what they all share.

A *level* is a robustness in whole steps: "satisfied, and still so with this many steps of error".
"""
