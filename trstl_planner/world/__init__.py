"""Shapes, their convex decomposition, and dynamics. Start at `shapes` and `agents`."""
