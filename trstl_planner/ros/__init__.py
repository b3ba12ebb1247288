"""Thin ROS 2 nodes around `executive`: the only importer of rclpy. Start at `nodes/planner.py`."""
