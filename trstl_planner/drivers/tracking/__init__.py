"""State estimation, the executor and the tracking controller. Start at `executor.py`."""
