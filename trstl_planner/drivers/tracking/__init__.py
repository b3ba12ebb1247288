"""State estimation, references and the tracking controller. Start at `driver.py`."""
