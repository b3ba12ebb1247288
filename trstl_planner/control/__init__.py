"""The closed loop, with no ROS: model predictive control (MPC), a tracking controller and a
safety filter. Start at `Controller.tick` in `controller.py`. One control step goes through:

1. `tracking/estimator.py`: predict each agent's state from its newest measurement.
2. `execution.py`: if a replan is ready, make it the reference trajectory.
3. `tracking/safety_filter.py`: decide which agents may follow the reference, and which must brake.
4. `replanning/scheduler.py`: ask `synthesis.mpc` for the next replan.
5. `tracking/tracker.py`: add feedback to the planned inputs, which gives the commands.

2 to 4 run once a mission step, and 1 and 5 at every tick. With no solver latency, 4 precedes 2.
"""
