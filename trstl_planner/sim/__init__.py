"""Simulated robots, with delays, stalls and noise. Start at `simulate.py`."""
