"""The receding horizon, tracking and the simulated world, with no ROS."""
