"""Jobs, robots and a site in; a schedule out. Nothing here knows temporal logic.

`core/__init__.pyi` lists the types. `roadmap.py` and `assignment.py` serve the search for a first
schedule, and `replanning/planner.py` keeps one up while it runs.
"""
