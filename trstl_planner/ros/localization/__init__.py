"""Places each robot's odometry in the mission's frame, as in REP 105. Start at `odometry_input`."""
