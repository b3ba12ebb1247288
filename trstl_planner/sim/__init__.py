"""Simulated robots, with delays and noise. Start at `simulate.py`."""
