"""Thin nodes around `control`: the only importer of rclpy."""
