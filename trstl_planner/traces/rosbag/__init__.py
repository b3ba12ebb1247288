"""Read a rosbag2 without ROS. Start at `bag`."""
