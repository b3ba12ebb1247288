"""The Python API, which the command calls too. Users import its names from `trstl_planner`.

Start with `planning.plan` and `monitoring.evaluate`. A name that `trstl_planner.__all__` lacks
serves the command, and may change.
"""
