"""State estimation, the tracking controller and the safety filter. Start at `tracker.py`."""
