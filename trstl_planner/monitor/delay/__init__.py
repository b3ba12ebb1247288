"""Delay tolerance: a bound (`real_delay`) and Monte Carlo tests (`stress`). Start at `shifts`."""
