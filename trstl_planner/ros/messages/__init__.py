"""Conversions to and from ROS messages. Start at `odometry.py`, then `publishers.py`."""
