"""Thin ROS 2 nodes around `control`: the only importer of rclpy. Start at `nodes/planner.py`."""
