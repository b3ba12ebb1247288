"""Multi-agent path finding (MAPF): routes on a roadmap, then a passing order, then trajectories.

Start at `router.py`. `itineraries.py` turns each robot's tasks into visits, and `core/` holds the
search itself, in C++. Nothing here proves anything, and whatever it returns is checked.
"""
