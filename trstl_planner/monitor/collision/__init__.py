"""Continuous collision detection with a bounding-volume hierarchy. Start at `clearance`."""
