"""Upper bounds on the level, from relaxations that need no solver. Start at `travel.py`.

`schedule.py` searches for task times that travel times allow, `bottlenecks.py` and `passing.py`
bound robots that share a narrow place, and `tube.py` turns the results into tighter big Ms.
"""
