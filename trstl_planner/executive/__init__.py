"""The closed loop, with no ROS. Start at `Controller.tick` in `controller.py`. One control step:

1. `tracking/estimator.py`: predict each agent's state from its newest measurement.
2. `execution.py`: if a replan is ready, take it up.
3. `tracking/executor.py`: choose each robot's step along its path, in the passing order.
4. `replanning/scheduler.py`: ask `synthesis/closed_loop.py` for the next replan.
5. `tracking/tracker.py`: add feedback to the step's inputs, which gives the commands.

2 to 4 run once a mission step, and 1 and 5 at every tick. With no solver latency, 4 precedes 2.
"""
