"""Read a ROS 1 or ROS 2 bag without ROS. Start at `bag`."""
