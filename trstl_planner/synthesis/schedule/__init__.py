"""What the closed loop executes, and how that is kept up while robots run late.

A *schedule* (`fleet/schedule.py`) is a path for each robot and a passing order. `paths.py` and
`graph.py` make one from any plan. Where the tasks are visits and invariants, `replanner.py` then
repairs it with no new plan: `switching.py` changes the order, and `rerouting.py` a few paths.
"""
