"""Shapes, their half-planes, and the agents' dynamics."""
