"""The running mission, with no ROS and no clock of its own. Start at `Executive.tick`.

1. `executive.py`: carry out the `commands.py` that have been submitted.
2. `execution.py`: if a replan is ready, answer its offers (`jobs.py`) and take it up.
3. The driver chooses each robot's step along its path, in the passing order.
4. `replanning/scheduler.py`: ask the planner for the next replan.
5. The driver gives the robots' commands, and `events.py` says what has changed.
6. `saver.py`: have a worker write the progress to `store.py`.

2 to 4 and 6 run once a mission step, and the rest at every tick. With no solver latency, 4
precedes 2.
"""
